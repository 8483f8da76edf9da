package gateway_test

import (
	"io"
	"testing"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

func beat() translate.Request { return rig.Within(1, translate.Heartbeat(translate.MSISDN)) }

func TestHeartbeatPassesEndToEnd(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b, s := r.GMLC("a", sim.Silence), r.GMLC("b", sim.Silence), r.GMLC("s", sim.Silence)
	g := r.Start(rig.Config{
		WSP: "msid_type: MDN, msid_format: e164", WSPs: []string{rig.South},
		ALIs: []string{"{name: tied, sources: 127.0.0.0/8, credentials: {id: tied, password: x, wsp: north}}"},
	})
	g.Ask(beat()).Resid(4, `<msid type="MSISDN">0000000000<`, "<esrd>0000000000<")
	g.Logged(gateway.Heartbeat, 1)
	kit.Equal(t, "msid", a.Heartbeats()[0].MSID, translate.MSID{Type: translate.MDN, Value: "0000000000"})

	tied := g.As("tied", "x")
	a.OnHeartbeat(sim.Error(3))
	tied.Ask(beat()).Resid(4)
	b.OnHeartbeat(sim.Silence)
	tied.Ask(beat()).Resid(3)
	a.Stop()
	kit.Equal(t, "bytes from a WSP that is down", len(kit.Must(io.ReadAll(tied.Send(beat()).Conn))), 0)
	kit.Equal(t, "heartbeats at south", len(s.Heartbeats()), 1)
	kit.Equal(t, "rows", g.State().Gateway.Rows, 0)
}

func TestOwnHeartbeatsRaiseAndClearAlarms(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := r.GMLC("a", sim.Near(50)), r.GMLC("b", nil)
	hook := r.GMLC("hook", func(sim.Seen) []byte { return sim.OK("") })
	g := r.Start(rig.Config{Top: "heartbeat: {interval: 50ms, warn_after: 300ms}\ntimers: {connect: 100ms}\nalarms: {webhook: {url: 'http://${hook}/'}}"})
	g.AwaitAlarm(gateway.GMLCSilent, true)
	kit.Equal(t, "critical with one GMLC up", g.HasAlarm(gateway.WSPDown), false)
	kit.Has(t, string(r.AwaitCalls(hook, 1).Body), `"state":"raised"`, `"alarm":"gmlc_silent"`, `"subject":"north/b"`)
	kit.Has(t, g.Metrics(), `poigate_gmlc_up{gmlc="b",wsp="north"} 0`, `poigate_alarm{alarm="gmlc_silent",severity="warning",subject="north/b"} 1`)

	a.Stop()
	g.AwaitAlarm(gateway.WSPDown, true)
	kit.Check(t, a.Start())
	kit.Check(t, b.Start())
	g.AwaitAlarm(gateway.WSPDown, false)
	g.AwaitAlarm(gateway.GMLCSilent, false)
}

func TestWSPDownIsCriticalAtOnceAndStillAsked(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	g := r.Start(rig.Config{})
	pending := g.Send(rig.Initial())
	g.AwaitAlarm(gateway.WSPDown, true)
	r.GMLC("a", sim.Near(50))
	pending.Wait().Circle(50)
}
