package gateway_test

import (
	"fmt"
	"testing"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

func TestRefusedRequestsReachNoGMLC(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{ALIs: []string{
		"{name: far, sources: 192.0.2.0/24, credentials: {id: far, password: x}}",
		"{name: changing, sources: 127.0.0.0/8, credentials: [{id: c, password: old, expires: 2020-01-01}, {id: c, password: both, expires: 2999-01-01}, {id: c, password: new}]}",
	}})
	g.As("ali-east", "wrong").Ask(rig.Initial()).Resid(3)
	g.As("ali-eas", "teast-secret").Ask(rig.Initial()).Resid(3)
	g.As("far", "x").Ask(rig.Initial()).Resid(3)
	g.As("c", "old").Ask(rig.Initial()).Resid(3)
	g.AskEdited(rig.Initial(), "</svc_init>", "").Resid(106, "cut off")
	g.AskEdited(rig.Initial(), "eme_lir", "slir").Resid(108)
	g.AskEdited(rig.Initial(), "eme_lir", "skir").Resid(108)
	g.AskEdited(rig.Initial(), "3.2.0", "4.0.0").Resid(103)
	g.AskEdited(rig.Initial(), "<esrd>", "<msid>6135550143</msid><esrd>").Resid(104)
	g.AskEdited(rig.Initial(), "4326", "4267").Resid(112)
	g.Ask(sim.Call(rig.Number, "9995110000", translate.Initial)).Resid(110)
	g.Ask(sim.Call("6139110142", rig.ESRD, translate.Initial)).Resid(4, "ESRE0052")
	kit.Equal(t, "calls at the GMLC", len(a.Calls()), 0)

	g.As("c", "both").Ask(rig.Rebid()).Circle(50)
	g.As("c", "new").Ask(rig.Rebid()).Circle(50)
}

func TestRoutingOrderAndTenants(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(11))
	r.GMLC("s", sim.Near(22))
	r.GMLC("n", sim.Near(33))
	r.Write("cells.csv", "esrd,wsp\n6135110777,south\n")
	g := r.Start(rig.Config{
		Top:  "listeners: [{listen: '${mlp}'}, {listen: '${bound}', wsp: south}]\nesrd_table: {file: cells.csv}",
		WSPs: []string{rig.South, `{name: narrow, esrds: 6135110500-6135110599, numbers: "4477*", gmlcs: {name: n, url: "http://${n}/"}}`},
		ALIs: []string{
			"{name: tied, sources: 127.0.0.0/8, credentials: {id: tied, password: x, wsp: narrow}}",
			"{name: limited, sources: 127.0.0.0/8, credentials: {id: limited, password: x}, wsps: north}",
		},
	})
	at := func(esrd string) translate.Request { return sim.Call(rig.Number, esrd, translate.Current) }
	g.Ask(at("6135110499")).Circle(11)
	g.Ask(at("6135110500")).Circle(33)
	g.Ask(at("6135110777")).Circle(22)
	g.Ask(sim.Call("447700900123", "", translate.Current)).Circle(33)

	tied, limited := g.As("tied", "x"), g.As("limited", "x")
	tied.Ask(at(rig.ESRD)).Circle(33)
	limited.Ask(at(rig.ESRD)).Circle(11)
	limited.Ask(at("4165110001")).Resid(3)

	tied.Dialer = tunnels.TCP{Address: r.Address("bound")}
	limited.Dialer = tied.Dialer
	tied.Ask(at(rig.ESRD)).Circle(22)
	limited.Ask(at(rig.ESRD)).Resid(3)
	limited.Ask(translate.Heartbeat(translate.MSISDN)).Resid(3)
}

func TestRewritesGoOutAndTheEchoIsExact(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		wsp          string
		number, esrd string
		want         string
	}{
		{"", "6135550142", rig.ESRD, "MSISDN 6135550142 ali-east"},
		{"", "16135550142", rig.ESRD, "MSISDN 6135550142 ali-east"},
		{"msid_type: mdn, credentials: {id: gw, password: x}", "6135550142", rig.ESRD, "MDN 6135550142 gw"},
		{"msid_type: MDN, msid_type_by_esrd: {MSISDN: 6135110002}", "6135550142", "6135110002", "MSISDN 6135550142 ali-east"},
		{"msid_format: e164", "6135550142", rig.ESRD, "MSISDN 16135550142 ali-east"},
		{"msid_format: e164", "9115550142", rig.ESRD, "MSISDN 9115550142 ali-east"},
		{"msid_format: e164", "447700900123", rig.ESRD, "MSISDN 447700900123 ali-east"},
		{"msid_format: e164, country_code: 44", "7700900123", rig.ESRD, "MSISDN 447700900123 ali-east"},
		{"ask_unlocatable: true", "6139110142", rig.ESRD, "MSISDN 6139110142 ali-east"},
	} {
		r := rig.New(t)
		a := r.GMLC("a", sim.Near(50))
		r.Start(rig.Config{WSP: c.wsp}).Ask(sim.Call(translate.Number(c.number), c.esrd, translate.Initial)).Circle(50)
		seen := a.Calls()[0]
		kit.Equal(t, c.wsp, fmt.Sprint(seen.MSID.Type, " ", seen.MSID.Value, " ", seen.Login.ID), c.want)
	}
}

func TestSharedNumberInAnotherCellIsAnotherCaller(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50).Replacing(rig.ESRD, "6135110002"))
	r.GMLC("b", sim.Error(6).Replacing(rig.ESRD, "6135110001"))
	g := r.Start(rig.Config{})
	g.Ask(sim.Call("9115550142", rig.ESRD, translate.Initial)).Resid(6)
	g.Ask(rig.Initial()).Circle(50) // a subscriber who was handed over
}

func TestLogAndMetricsTellTheCallAndKeepItsSecrets(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	r.GMLC("b", sim.Error(4).Replacing("</result>", "</result><add_info>no 6135550142 here</add_info>"))
	g := r.Start(rig.Config{WSP: "credentials: {id: gw, password: gw-secret}"})
	g.Ask(rig.Initial()).Circle(50)
	g.Ask(translate.Heartbeat(translate.MSISDN)).Resid(4)
	line := g.Logged(gateway.Call, 1)
	kit.Has(t, line.Legs, "a: location ", "b: error 4 ")
	line.Legs = ""
	kit.Equal(t, "line", line, rig.Line{
		Kind: gateway.Call, Via: gateway.Asked, Client: "east", WSP: "north", Number: "*0142", Result: "location", Why: "the first location, from a", Source: "network", Taken: true,
	})
	g.Logged(gateway.Heartbeat, 1)
	metrics := g.Metrics()
	kit.Has(t, metrics, `poigate_calls_total{ali="east",result="location",via="asked",wsp="north"} 1`, `poigate_legs_total{gmlc="b",outcome="error",wsp="north"} 1`,
		`poigate_heartbeats_total{gmlc="a",outcome="error",wsp="north"} 1`, `poigate_call_duration_seconds_count{wsp="north"} 1`)
	kit.Lacks(t, g.Log.String()+metrics, string(rig.Number), "-secret", "45 25", "45.42", "75.69")
}
