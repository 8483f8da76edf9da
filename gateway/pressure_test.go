package gateway_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

func TestStrangerIsRefusedWithoutItsBody(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	text := strings.Replace(rig.Config{}.Text(), "127.0.0.0/8", "192.0.2.0/24", 1)
	g := r.Start(rig.Config{})
	kit.Check(t, g.Node.Reload(func() (*config.Config, error) { return config.Load(r.Write("far.yaml", text)) }))
	const post = "POST / HTTP/1.1\r\nContent-Length: "
	for raw, status := range map[string]int{
		post + "250000\r\n\r\n":                                 http.StatusOK,
		post + "900\r\n\r\n<svc_init>":                          http.StatusOK,
		post + "250000\r\nExpect: 100-continue\r\n\r\n":         http.StatusOK,
		post + "250000\r\n\r\n" + strings.Repeat("x", 249_999):  http.StatusOK,
		post + "250000\r\n\r\n<svc_result><emerep>":             http.StatusForbidden,
		"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n": http.StatusOK,
	} {
		kit.Equal(t, "status", g.SendRaw(rig.Initial(), raw).Wait().Resid(3).Status, status)
	}
}

func TestOneALISetCannotTakeEverySlot(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	r.GMLC("a", onlyTheCaller(release))
	g := r.Start(rig.Config{Top: "limits: {transactions: 18}", ALIs: []string{rig.West}})
	defer close(release)
	west := g.As("ali-west", "west-secret")
	for i := range 16 {
		west.Send(sim.Call(caller(i), rig.ESRD, translate.Initial))
	}
	g.AwaitOpen(16)
	west.Ask(rig.Initial()).Resid(101)
	g.Ask(rig.Initial()).Circle(50)
}

func onlyTheCaller(others <-chan struct{}) sim.Script {
	return func(s sim.Seen) []byte {
		if s.MSID.Value == rig.Number {
			return sim.Near(50)(s)
		}
		return sim.Near(50).When(others)(s)
	}
}

func query(r *rig.Rig, number translate.Number, padding int) net.Conn {
	body := strings.Replace(rig.HELDRequest("geodetic"), string(rig.Number), string(number), 1) + strings.Repeat(" ", padding)
	request := kit.Must(http.NewRequestWithContext(r.T.Context(), http.MethodPost, r.Expand("http://${held}/held"), strings.NewReader(body)))
	request.SetBasicAuth("finder", "pw")
	request.Close = true
	conn := kit.Must(tunnels.TCP{Address: r.Address("held")}.Dial(r.T.Context()))
	r.T.Cleanup(func() { _ = conn.Close() })
	kit.Check(r.T, request.Write(conn))
	return conn
}

func TestHELDPortCarriesASurgeAndLeavesRoomForAnALI(t *testing.T) {
	t.Parallel()
	const share = 560
	r, release := rig.New(t), make(chan struct{})
	r.GMLC("a", onlyTheCaller(release))
	g := r.Start(rig.Config{Top: rig.Bridge("") + fmt.Sprintf("limits: {transactions: %d}", share/8*9), GMLCs: `{name: a, url: "http://${a}/"}`})
	var waiting []net.Conn
	for i := range share {
		waiting = append(waiting, query(r, caller(i), 0))
	}
	g.AwaitOpen(share)
	kit.Lacks(t, string(kit.Must(io.ReadAll(query(r, caller(share), 0)))), "radius")
	g.Ask(rig.Initial()).Circle(50)
	close(release)
	for _, conn := range waiting {
		kit.Has(t, string(kit.Must(io.ReadAll(conn))), "radius")
	}
	kit.Has(t, string(kit.Must(io.ReadAll(query(r, rig.Number, 60_000)))), "radius")
}

func TestSlowHELDClientsKeepNoCallOut(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{Top: rig.Bridge("") + "limits: {transactions: 4, connections: 8}"})
	kept := pipeline(g, rig.Initial())
	kept.Next().Circle(50)
	for range 40 {
		conn := kit.Must(tunnels.TCP{Address: r.Address("held")}.Dial(t.Context()))
		defer func() { _ = conn.Close() }()
		kit.Must(io.WriteString(conn, "POST /held HTTP/1.1\r\nHost: lis\r\nContent-Length: 900\r\n\r\n"))
	}
	kit.Eventually(t, "the slow ones to be closed", func() bool { return g.State().Gateway.Connections == 8 })
	kit.Must(kept.Write(sim.Post(g.Write(rig.Rebid()))))
	kept.Wait().Circle(50)
}

func padded(ali rig.ALI, r translate.Request) string {
	return "POST / HTTP/1.1\r\n" + sized(string(ali.Write(r))+strings.Repeat(" ", 250_000))
}

func TestLargeRequestsPastTheirShareAreRefused(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	r.GMLC("a", onlyTheCaller(release))
	g := r.Start(rig.Config{Top: "limits: {memory: 128MiB}", ALIs: []string{rig.West}})
	west := g.As("ali-west", "west-secret")
	greedy := west.SendRaw(rig.Initial(), "")
	for i := range 100 {
		go func() { _, _ = io.WriteString(greedy, padded(west, sim.Call(caller(i), rig.ESRD, translate.Initial))) }()
	}
	kit.Eventually(t, "its share to be taken", func() bool { return g.State().Gateway.Transactions > 15 })
	g.SendRaw(rig.Initial(), padded(g.ALI, rig.Initial())).Wait().Circle(50)
	last := -1
	kit.Eventually(t, "the reading to stop", func() bool {
		time.Sleep(200 * time.Millisecond)
		now := g.State().Gateway.Transactions
		defer func() { last = now }()
		return now == last
	})
	close(release)
	answers, _ := io.ReadAll(greedy.Conn)
	if located := strings.Count(string(answers), "<radius>50<"); located < 15 || last > 50 {
		t.Errorf("%d were open at once, and %d located", last, located)
	}
}

func TestUnfinishedAnswersTakeOnlyTheirGMLCsShare(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50).Replacing("</svc_result>", strings.Repeat(" ", 200_000)+"</svc_result>"))
	dribbler := kit.Must(net.Listen("tcp", r.Address("s")))
	defer func() { _ = dribbler.Close() }()
	g := r.Start(rig.Config{Top: "limits: {memory: 128MiB}", WSPs: []string{rig.South}})
	for i := range 20 {
		g.Send(sim.Call(caller(i), "4165110001", translate.Initial))
		conn := kit.Must(dribbler.Accept())
		defer func() { _ = conn.Close() }()
		_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\n\r\n"+strings.Repeat("x", 250_000))
	}
	kit.Has(t, g.Logged(gateway.Call, 1).Why, "too many large answers")
	g.Ask(rig.Initial()).Circle(50)
}

func TestQuotedPasswordGoesNoFurther(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Silence)
	r.GMLC("s", sim.Error(3).Replacing("</result>", "</result><add_info>not gw/s0uth&amp;1234567 but next-one</add_info>"))
	south := strings.TrimSuffix(rig.South, "}") + `, credentials: [{id: gw, password: "s0uth&1234567"}, {id: gw, password: next-one}]}`
	g := r.Start(rig.Config{GMLCs: `{name: a, url: "http://${a}/"}`, WSPs: []string{south}})
	var all string
	for script, resid := range map[*sim.Script]translate.Resid{
		new(sim.Error(3).Replacing("</result>", "</result><add_info>bad login east-secret</add_info>")):                   3,
		new(sim.Error(3).Replacing("</result>", "</result><add_info>"+strings.Repeat(".", 491)+"east-secret</add_info>")): 3,
		new(sim.Error(599).Replacing("</result>", "EAST-SECRET</result>")):                                                599,
		new(sim.Near(50).Replacing("<radius>50", "<radius>"+strings.Repeat("x", 31)+"east-secret")):                       1,
		new(sim.Script(func(sim.Seen) []byte { return sim.OK("<east-secret></html>") })):                                  1,
	} {
		a.Play(*script)
		all += string(g.Ask(rig.Rebid()).Resid(resid).Body)
	}
	all += string(g.Ask(sim.Call(rig.Number, "4165110001", translate.Initial)).Resid(3, "not gw/[removed] but [removed]").Body)
	g.Logged(gateway.Call, 6)
	kit.Lacks(t, strings.ToLower(all+g.Log.String()+fmt.Sprint(g.State().Gateway)), "east-sec", "s0uth", "next-one")
}

func TestPasswordsInAReportOrABrokenRequestGoNoFurther(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	east := r.GMLC("east", accept)
	g := r.Start(rig.Config{
		WSP: "reports: {sources: 127.0.0.0/8, credentials: {id: gmlc, password: report-secret}}", ALI: `push_url: "http://${east}/"`, ALIs: []string{rig.West},
	})
	failure := `<poserr><result resid="3">UNAUTHORIZED</result><add_info>report-secret, west-secret</add_info>` + sim.Now() + "</poserr>"
	r.HTTP(http.MethodPost, "http://gmlc:report-secret@${mlp}/", emerep("EME_ORG", rig.Initial(), failure))
	kit.Has(t, string(r.AwaitCalls(east, 1).Body), "[removed], [removed]")

	answer := g.AskEdited(rig.Initial(), "east-secret", "east<hidden>secret").Resid(106, "pwd")
	g.Logged(gateway.Rejected, 1)
	kit.Lacks(t, string(answer.Body)+g.Log.String(), "hidden", "-secret")
}

func TestDeadALIDelaysNoOtherSetsPush(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	west := r.GMLC("west", func(sim.Seen) []byte { return sim.OK(strings.Repeat("x", 100_000)) })
	g := r.Start(rig.Config{
		WSP: reporting, ALI: `push_url: "http://${dead}/", push_esrds: 6135110001`,
		ALIs: []string{strings.TrimSuffix(rig.West, "}") + `, push_url: "http://${west}/", push_esrds: 6135110002}`},
	})
	here := sim.Position(sim.Circle(sim.Home, 50), 90)
	for first := 0; first < 1100; first += 100 {
		var entries string
		for i := range 100 {
			entries += sim.Pos(sim.Call(caller(first+i), rig.ESRD, ""), here)
		}
		r.HTTP(http.MethodPost, reportURL, sim.Result(`<emerep ver="3.2.0"><eme_event eme_trigger="EME_ORG">`+entries+"</eme_event></emerep>"))
	}
	kit.Has(t, g.Logged(gateway.Report, 1).Why, "too many")
	r.HTTP(http.MethodPost, reportURL, emerep("EME_ORG", sim.Call(rig.Number, "6135110002", ""), here))
	r.AwaitCalls(west, 1)
	kit.Eventually(t, "west's push to be taken", func() bool {
		return slices.ContainsFunc(g.Log.Lines(gateway.Report), func(l rig.Line) bool { return l.Client == "west" && l.Taken })
	})
}

func TestPasswordThatIsAFigureChangesNoLocation(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	r.Start(rig.Config{WSP: `credentials: [{id: gw, password: "50"}, {id: gw, password: radius}]`}).Ask(rig.Initial()).Circle(50)
}

func TestFailedHandshakeIsRecordedAsARefusal(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "node")
	g := r.Start(rig.Config{Top: `listeners: {listen: "${mlp}", tls: {cert: node.pem, key: node.key}}`})
	_, err := tls.Dial("tcp", r.Address("mlp"), &tls.Config{ServerName: "node"})
	kit.Fails(t, err, "certificate")
	kit.Has(t, g.Logged(gateway.Rejected, 1).Why, "TLS handshake failed")
}
