package screens_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// northern is all that only north's people may see: its name, caller, place, cell, clients and tunnel.
var northern = []string{"north", "5550142", "45.42", "45 25", rig.ESRD, "Ottawa", "psap<", "Z,psap,", `"person": "psap"`, "finder", "ims<", "ridge-edge", "unknown value"}

// everything is every page and export of a console, asked for in every way that could widen it.
func (v visitor) everything(nodes ...string) string {
	var all strings.Builder
	add := func(r rig.Response) {
		kit.Equal(v.T, "a fault of the server", r.Status == http.StatusInternalServerError, false)
		all.WriteString(strings.ReplaceAll(r.Body, "with north up", ""))
	}
	add(v.get("http://${admin}/"))
	add(v.get("http://${admin}/alarms"))
	add(v.get("http://${admin}/reports"))
	for _, wsp := range []string{"", "north", "NORTH", "*"} {
		add(v.post("http://${admin}/calls", "wsp", wsp))
		for _, format := range []string{"html", "csv", "json", "text"} {
			add(v.get("http://${admin}/report?wsp=" + wsp + "&format=" + format))
		}
		for _, format := range []string{"", "csv", "json"} {
			add(v.post("http://${admin}/audit", "wsp", wsp, "export", format))
		}
	}
	for id := range 14 {
		for _, node := range nodes {
			add(v.get(fmt.Sprint("http://${admin}/calls/", id, "?node=", url.QueryEscape(node))))
		}
	}
	return strings.ReplaceAll(all.String(), `class="north"`, "")
}

func TestAWSPsPeopleGetNothingOfAnothers(t *testing.T) {
	w, s := empty(t), withProvider
	w.provider()
	w.Issue(time.Hour*24*400, "gateway")
	s.Top = first.Top + `tunnels: {name: ridge-edge, listen: "${tunnel}", peers: edge, tls: {ca: ca.pem, cert: gateway.pem, key: gateway.key}}`
	s.GMLCs = `{name: a, url: "http://${a}/"}, {name: b, url: "http://${b}/", tunnel: ridge-edge}`
	w.Gateway = w.Start(s.config())
	other := w.pair(second)
	for _, node := range []*rig.Gateway{w.Gateway, other} {
		node.Ask(rig.Initial())
		node.Ask(southernCall())
	}
	w.screen("psap").do("locate", string(rig.Number))
	noc := w.operator("", "noc")
	noc.post("http://${admin}/calls", "number", string(rig.Number), "wsp", "south")
	noc.post("http://${admin}/calls", "number", southern)
	s.WSP = "circle: round"
	kit.Fails(t, w.Reload(s.config()), "round")
	w.journaled("", journal.Filter{Kind: journal.Lookup}, 2)
	w.journaled("", journal.Filter{Kind: gateway.Query}, 1)
	w.journaled("2", journal.Filter{}, 2)
	nodes := []string{"", w.State().Cluster.Peers[0].Label}

	// The same requests do find all of it for someone who may see it.
	kit.Has(t, noc.everything(nodes...), northern...)
	for name, v := range map[string]visitor{"a local user": w.operator("", "southerner"), "a group": w.signedIn("admin", "sam")} {
		t.Log(name)
		seen := v.everything(nodes...)
		kit.Has(t, seen, southern, "43.65", "lakeside", "saw it in a list")
		kit.Lacks(t, seen, northern...)
		kit.Lacks(t, v.post("http://${admin}/calls", "number", string(rig.Number)).Body, "/calls/")
		kit.Has(t, v.post("http://${admin}/audit", "number", string(rig.Number)).Body, "No look matches")
	}

	callers := []string{"5550142", "5550143", "45.42", "43.65"}
	for _, v := range []visitor{w.operator("", "wall"), w.signedIn("admin", "mo")} {
		seen := v.everything(nodes...)
		kit.Has(t, seen, "ridge-edge", "lakeside", "no caller")
		kit.Lacks(t, seen, callers...)
	}
	// Health everywhere and calls in the south do not add up to calls everywhere.
	seen := w.signedIn("admin", "mixed").everything(nodes...)
	kit.Has(t, seen, "ridge-edge", southern)
	kit.Lacks(t, seen, "5550142", "45.42")
	kit.Lacks(t, w.visitor().everything(nodes...), append(callers, "south")...)
}

func TestTheQueryPageTellsNothingOfAnotherWSPsCaller(t *testing.T) {
	w := start(t, withProvider)
	w.provider()
	const unknown = "6135550199"
	w.Ask(rig.Initial())
	own := w.screen("psap")
	own.do("locate", string(rig.Number))
	w.a.Play(at(0, 400, 33))
	w.Ask(rig.Rebid())
	w.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	asked := len(w.a.Calls())

	for _, s := range []*screen{w.screen("lakeside"), {visitor: w.signedIn("held", "sam"), address: "http://${held}/"}} {
		for _, action := range []string{"peek", "locate"} {
			s.memo = ""
			theirs := s.do(action, string(rig.Number))
			kit.Lacks(t, theirs.Body+string(kit.Must(base64.RawURLEncoding.DecodeString(s.memo))), "45.4", `"call"`, "sector")
			kit.Equal(t, "its live updates", s.do("poll", "").Status, http.StatusNoContent)
			s.memo = ""
			kit.Equal(t, "it reads as a number with no call", strings.Count(theirs.Body, "No 9-1-1 call"), strings.Count(s.do(action, unknown).Body, "No 9-1-1 call"))
		}
		// A memo from north's screen is no key to north's record.
		s.memo = own.memo
		kit.Equal(t, "live updates with another's memo", s.do("poll", "").Status, http.StatusNoContent)
		kit.Lacks(t, s.do("update", "").Body, "33 m", ">12 m")
	}
	kit.Has(t, own.do("poll", "").Body, "33 m")

	// She may locate anyone in the south, and in the north only those who called.
	fay := &screen{visitor: w.signedIn("held", "fay"), address: "http://${held}/"}
	kit.Has(t, fay.do("locate", unknown).Body, shown+"43.65")
	kit.Equal(t, "requests to north's GMLC", len(w.a.Calls()), asked)
}
