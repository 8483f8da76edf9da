package screens_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/browser"
	"github.com/poigate/poigate/internal/testkit/rig"
)

const secret = "secret: a-long-shared-secret"

var (
	first  = settings{Top: `cluster: {listen: "${nats}", peers: "${nats2}", ` + secret + "}\n"}
	second = settings{Node: "2", Top: `cluster: {listen: "${nats2}", peers: "${nats}", ` + secret + "}\n"}
)

// pair starts the second node, and waits until the two are in step.
func (w *world) pair(s settings) *rig.Gateway {
	other := w.Start(s.config())
	kit.Eventually(w.T, "the pair", func() bool {
		mine, theirs := w.State().Cluster.Peers, other.State().Cluster.Peers
		return len(mine) == 1 && mine[0].CaughtUp && len(theirs) == 1 && theirs[0].CaughtUp
	})
	return other
}

func TestTheOverviewShowsTheWholePath(t *testing.T) {
	w, s := empty(t), first
	w.Issue(400*24*time.Hour, "gateway")
	s.Top += `tunnels: {name: island-edge, listen: "${tunnel}", peers: edge, tls: {ca: ca.pem, cert: gateway.pem, key: gateway.key}}`
	w.Gateway = w.Start(s.config())
	differing := second
	differing.WSP = "circle: tight"
	other := w.pair(differing)

	w.a.Play(sim.Near(50).After(30 * time.Millisecond))
	w.Ask(rig.Initial())
	w.Standby().Ask(rig.Rebid())
	w.Standby().As("ali-east", "wrong").Ask(rig.Rebid())
	w.HELD("http://psap:pw@${held}/held", rig.HELDRequest("geodetic"))
	w.HTTP(http.MethodPost, "http://finder:wrong@${held}/held", "")
	w.s.Play(sim.Error(6))
	w.Ask(southernCall())
	b := w.console(browser.Open(t), "")
	row := func(section, text string) string {
		return b.Eval(fmt.Sprintf(`[...document.querySelectorAll("%s tr")].map(row => row.innerText).find(row => row.includes(%q))`, section, text))
	}
	b.Await("#nodes", "differs")
	kit.Has(t, row("#clients", "primary"), "ALI", "east", " ago", "never")
	kit.Has(t, row("#clients", "standby"), "✕", "password")
	kit.Has(t, row("#clients", "psap"), "HELD", " ago", "never")
	kit.Has(t, row("#clients", "finder"), "not yet", "✕")
	kit.Has(t, row("#clients", "ims"), "SIP", "not yet")
	kit.Has(t, row("#nodes", "differs"), "in contact", "test", "north")
	kit.Has(t, b.Text("#tunnels"), "island-edge", "down")
	kit.Has(t, b.Text("#reload"), "No reload")
	kit.Has(t, row("#carriers", "north"), "100.0% of 1", "median")
	kit.Equal(t, "north's hour and day", strings.Count(row("#carriers", "north"), "100.0% of 1"), 2)
	kit.Has(t, row("#carriers", "south"), "0.0% of 1")

	// From here on the page keeps itself current.
	w.invite("6135550144")
	b.Await("#carriers", "100.0% of 2")
	kit.Has(t, row("#clients", "ims"), " ago")
	broken := s
	broken.WSP = "circle: round"
	kit.Fails(t, w.Reload(broken.config()))
	b.Await("#reload", "Reload failed")
	kit.Has(t, b.Text("#reload"), `unknown value "round"`)
	kit.Has(t, b.Text("#announce"), "reload_failed")
	b.Inspect("overview")
	s.WSP = differing.WSP
	kit.Check(t, w.Reload(s.config()))
	b.Await("#reload", "Reloaded")
	b.Await("#nodes", "agrees")
	kit.Has(t, row("#history", "reload_failed"), "cleared")
	other.Stop()
	w.AwaitAlarm(alarm.PeerLost, true)
	b.Await("#nodes", "silent")
	b.Dark()
	b.Inspect("overview-dark")

	b.Follow(`nav [href="/alarms"]`)
	kit.Has(t, b.Text("#history"), "raised", "cleared", "reload_failed", "peer_lost")
	b.Inspect("alarms")
	b.Follow(`nav [href="/"]`)
	b.TabTo("#pause")
	b.Type(" ")
	const refreshes = `performance.getEntriesByType("resource").filter(r => r.initiatorType == "fetch").length`
	paused := b.Text("#live")
	b.Until(fmt.Sprint(refreshes, " > ", number(b, refreshes)+1))
	kit.Equal(t, "while paused", b.Text("#live"), paused)
	w.Stop()
	b.Await("#stale", "No contact")
}

// busy has one call of north's with all that can happen in it, and a failed one of south's.
func busy(t *testing.T) *world {
	w := start(t, settings{})
	w.a.Play(sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 68).After(100 * time.Millisecond))
	w.invite(rig.Number)
	w.journaled("", journal.Filter{Kind: gateway.Invite}, 1)
	w.a.Play(at(200, 90, 140).After(50 * time.Millisecond))
	w.Ask(rig.Rebid())
	w.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller + "&location_floor=7")
	w.Ask(rig.Rebid())
	w.s.Play(sim.Error(6).Replacing("</result>", "</result><add_info><![CDATA["+markup+"]]></add_info>"))
	w.Ask(southernCall())
	w.journaled("", journal.Filter{}, 5)
	return w
}

// walk visits each page of the console by keyboard.
func walk(w *world, b browser.Browser, at func(page string)) {
	t := w.T
	b.Go(w.Expand("http://${admin}/calls/1"))
	at("login")
	kit.Equal(t, "a wrong password", b.Submit("noc\tguess\r"), http.StatusUnauthorized)
	b.Submit("noc\tpw\r")
	kit.Has(t, b.Text("main"), "north", "south")
	b.Follow(`nav [href="/calls"]`)
	at("calls")
	b.Submit("613-555-0142\r")
	kit.Has(t, b.Text("#found"), "INVITE", "ims")
	kit.Lacks(t, b.Text("#found"), southern)
	b.Follow(`#found [href="/calls/1"]`)
	kit.Has(t, b.Text("h1"), "1 INVITE, 2 requests, 1 fix")
	for i, want := range [][]string{{"INVITE", "171 m", "location"}, {"rebid", "140 m"}, {"fix", "12 m"}, {"rebid", "12 m"}} {
		kit.Has(t, b.Text(fmt.Sprintf("#story tbody tr:nth-child(%d)", i+1)), want...)
	}
	kit.Equal(t, "the rules", b.Eval(`[...document.querySelectorAll("#story .rule code")].map(c => c.innerText).filter((_, i, all) => i < 2 || i == all.length - 1)`), "location,location,handset")
	kit.Has(t, b.Text("main"), "ellipse of 120.0 by 40.0 m", "within 171 m", "45°25′17.40″N", "resid 4 UNKNOWN SUBSCRIBER")
	// At 30 degrees the ellipse is 212 m from north to south, under a circle 342 m across.
	kit.Equal(t, "to scale", b.Eval(`(drawing.querySelector(".native").getBBox().height / drawing.querySelector(".network").getBBox().height).toFixed(2)`), "0.62")
	b.Follow("#story tbody tr:last-child a")
	kit.Has(t, b.Text("main"), "floor 7", "<pwd>[removed]</pwd>", "<CircularArea")
	kit.Lacks(t, b.Text("main"), "east-secret")
	at("call")

	b.Follow(`nav [href="/calls"]`)
	b.TabTo("[name=failed]")
	b.Submit(" \r")
	b.Follow("#found a")
	kit.Equal(t, "add_info", b.Text("#info"), markup)
	kit.Equal(t, "images", b.Eval("document.images.length"), "0")
	at("call-failed")

	w.journaled("", journal.Filter{Kind: journal.Lookup, Number: southern}, 3)
	b.Follow(`nav [href="/audit"]`)
	at("audit")
	b.Submit("noc\t0143\r")
	kit.Has(t, b.Text("#looks"), "noc", southern, "opened its call", "saw it in a list")
	kit.Lacks(t, b.Text("#looks"), string(rig.Number))

	b.Follow(`nav [href="/reports"]`)
	at("reports")
	b.Follow("main button")
	kit.Has(t, b.Text("body"), "north", "POSITION METHOD FAILURE")
	at("report")
	kit.Equal(t, "no such call", b.Go(w.Expand("http://${admin}/calls/999")), http.StatusNotFound)
	at("problem")
	b.Follow("header button")
	kit.Has(t, b.Text("h1"), "Log in")
}

func TestEveryPageOfTheConsole(t *testing.T) {
	w := busy(t)
	b := browser.Open(t)
	walk(w, b, b.Inspect)
}

func TestTheConsoleNeedsNoScript(t *testing.T) {
	w := busy(t)
	walk(w, browser.Open(t).WithoutScripts(), func(string) {})
}

func TestReportsAndPushesAreInTheStory(t *testing.T) {
	w := empty(t)
	w.GMLC("ali", sim.Error(4)) // any 200 takes a push
	c := settings{WSP: "reports: {sources: 127.0.0.0/8}"}.config()
	c.ALI = `push_url: "http://${ali}/", push_esrds: "613511*"`
	w.Gateway = w.Start(c)
	w.HTTP(http.MethodPost, "http://${mlp}/", sim.Result(`<emerep ver="3.2.0"><eme_event eme_trigger="EME_ORG">`+
		sim.Pos(rig.Initial(), sim.Position(sim.Circle(sim.Home, 900), 90))+"</eme_event></emerep>"))
	w.journaled("", journal.Filter{Kind: gateway.Report}, 1)
	release := make(chan struct{})
	w.a.Play(sim.Near(50).When(release))
	pending := w.Send(rig.Initial())
	w.AwaitCalls(w.a, 1)
	pending.Vanish()
	close(release)
	push := w.journaled("", journal.Filter{Kind: gateway.Push}, 1)[0]
	w.journaled("", journal.Filter{Kind: gateway.Call}, 1)
	kit.Has(t, w.operator("", "noc").get(fmt.Sprint("http://${admin}/calls/", push.ID)).Body, "1 request, 1 report, 1 push", "not taken by")
}

func rows(t *testing.T, export rig.Response) [][]string {
	t.Helper()
	kit.Has(t, export.Header.Get("Content-Disposition"), "poigate-audit.csv")
	return kit.Must(csv.NewReader(strings.NewReader(strings.TrimPrefix(export.Body, "\uFEFF"))).ReadAll())[1:]
}

func TestACallIsFoundFromEitherNode(t *testing.T) {
	w := start(t, first)
	other := w.pair(second)
	w.Ask(rig.Initial())
	w.journaled("", journal.Filter{}, 1)
	w.a.Play(sim.Near(45))
	other.Ask(rig.Rebid())
	w.journaled("2", journal.Filter{}, 1)

	b := w.console(browser.Open(t), "2")
	b.Follow(`nav [href="/calls"]`)
	b.Submit("0142\r")
	kit.Has(t, b.Text("#found"), "150 m", "45 m")
	b.Inspect("calls-pair")
	b.Follow("#found tbody tr:last-child a")
	kit.Has(t, b.Text("h1"), "2 requests")
	kit.Has(t, b.Text(".messages"), "<radius>150</radius>")
	kit.Equal(t, "the first node's entry, at the second's address", b.Eval("location.host"), w.Address("admin2"))
	link := b.Eval("location.pathname + location.search")

	noc := w.operator("", "noc")
	w.journaled("2", journal.Filter{Kind: journal.Lookup}, 3)
	kit.Has(t, noc.post("http://${admin}/calls", "number", "6135550142").Body, "150 m", "45 m")
	kit.Has(t, noc.get("http://${admin}"+link).Body, "2 requests", "150&lt;/radius")
	kit.Has(t, noc.post("http://${admin}/audit", "export", "csv").Body, "opened its call")

	w.Stop()
	other.AwaitAlarm(alarm.PeerLost, true)
	noc = w.operator("2", "noc")
	found := noc.post("http://${admin2}/calls", "number", "0142").Body
	kit.Has(t, found, "45 m", "is left out: it is not in contact")
	kit.Lacks(t, found, "150 m")
	kit.Equal(t, "the lost node's entry", noc.get("http://${admin2}"+link).Status, http.StatusServiceUnavailable)
	kit.Has(t, noc.post("http://${admin2}/audit", "export", "csv").Body, "Nothing was exported", `value="csv partial"`)
	kit.Has(t, fmt.Sprint(rows(t, noc.post("http://${admin2}/audit", "export", "csv partial"))), "opened its call")
}

func TestAReleasedPeerIsNamedAsLeftOut(t *testing.T) {
	w := start(t, first)
	program, err := proc.Released(t.Context())
	if errors.Is(err, proc.ErrNoHistory) {
		t.Skipf("needs %v", err)
	}
	kit.Check(t, err)
	kit.Background(t, nil, program, "serve", "--config", w.Write("released.yaml", rig.Config{Node: "2", Top: second.Top}.Text()))
	kit.Eventually(t, "the pair", func() bool { return w.State().Cluster.Live() == 1 })
	w.Ask(rig.Initial())
	w.journaled("", journal.Filter{}, 1)
	noc := w.operator("", "noc")
	kit.Has(t, noc.post("http://${admin}/calls", "number", "0142").Body, w.Address("nats2")+" is left out", "150 m")
	kit.Has(t, noc.get("http://${admin}/").Body, "not told")
	w.Rig.ALI("2").Ask(rig.Rebid()).Circle(150)
}

func TestAnExportHasEveryLookOfBothNodesOnce(t *testing.T) {
	w := start(t, first)
	nodes, began := []*rig.Gateway{w.Gateway, w.pair(second)}, time.Now().Add(-time.Hour)
	const each = 1300
	for i := range 2 * each { // seven share each millisecond, so a batch ends within one
		look := journal.Look{Time: began.Add(time.Duration(i/7) * time.Millisecond), Person: "=ann", WSP: "north", Number: rig.Number, What: fmt.Sprint(i)}
		nodes[i%2].Record(look.Record(fmt.Sprint("look", i)))
	}
	for _, node := range nodes {
		for written := uint64(100); written <= each; written += 100 {
			kit.Eventually(t, "the journal", func() bool { return node.State().Journal.Written >= written })
		}
	}
	noc, seen := w.operator("", "noc"), map[string]bool{}
	var export rig.Response
	kit.Eventually(t, "a whole export", func() bool { // it is refused while a busy machine keeps the peer from answering in time
		export = noc.post("http://${admin}/audit", "export", "csv", "person", "=ANN")
		return export.Status != http.StatusConflict
	})
	exported := rows(t, export)
	for _, row := range exported {
		seen[row[6]] = true
	}
	kit.Equal(t, "rows", len(exported), 2*each)
	kit.Equal(t, "different rows", len(seen), 2*each)
	kit.Equal(t, "a name like a formula", exported[0][2], "'=ann")
	w.journaled("", journal.Filter{Kind: journal.Lookup, Client: "noc"}, 1)
	kit.Has(t, noc.post("http://${admin}/audit", "export", "json", "person", "noc").Body, `"version": 1`, "exported the audit")
	kit.Has(t, noc.post("http://${admin}/audit", "from", "yesterday").Body, "is not a time like")
}

func TestTheReleasedJournalOpensInTheConsole(t *testing.T) {
	w, released := empty(t), kit.Project("internal", "records", "journal", "testdata", "released.db")
	reader := kit.Must(journal.Open(t.Context(), kit.Write(t, w.Dir, "copy.db", kit.Read(released))))
	defer reader.Close()
	entries := kit.Must(reader.Find(t.Context(), journal.Filter{}, journal.All))
	kit.Equal(t, "it has entries", len(entries) > 1, true)
	kit.Check(t, os.Mkdir(filepath.Join(w.Dir, "state"), 0o700))
	kit.Write(t, w.Dir, "state/"+journal.FileName, kit.Read(released))
	c := settings{}.config()
	c.Top = strings.Replace(c.Top, "journal: {}", "journal: {erase_after: 3650d}", 1)
	w.Gateway = w.Start(c)
	noc := w.operator("", "noc")
	list := noc.get("http://${admin}/calls").Body
	for _, e := range entries {
		link := fmt.Sprint("/calls/", e.ID)
		kit.Has(t, list, link+`"`)
		page := noc.get("http://${admin}" + link)
		kit.Equal(t, link, page.Status, http.StatusOK)
		if e.Story != nil {
			kit.Has(t, page.Body, strings.TrimPrefix(string(e.Number), "+"), e.Story.Transaction)
			kit.Equal(t, link+": messages", strings.Count(page.Body, "<pre"), len(e.Story.Messages()))
		}
	}
}
