package gateway_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/tunnels"
)

func caller(i int) translate.Number {
	return translate.Number(fmt.Sprintf("%d55501%02d", 200+i/100, i%100))
}

func placeOf(number translate.Number) geo.Point {
	n := kit.Must(strconv.Atoi(string(number)))
	return geo.Point{Lat: 40 + float64(n%100)/10, Lon: -70 - float64(n/1e7-200)}
}

func descriptors() int { return len(kit.Must(os.ReadDir("/dev/fd"))) }

// Not parallel: it counts the whole process's goroutines and descriptors.
func TestHundredsOfCallersEachGetTheirOwnAnswerAndLeaveNothingBehind(t *testing.T) {
	const callers = 300
	r, release := rig.New(t), make(chan struct{})
	a := r.GMLC("a", sim.Script(func(s sim.Seen) []byte { return sim.Fix(sim.Circle(placeOf(s.MSID.Value), 50), 90)(s) }).When(release))
	r.GMLC("b", sim.Silence)
	g := r.Start(rig.Config{Top: "timers: {hold: 300ms}"})
	runtime.GC()
	goroutines, sockets := goleak.IgnoreCurrent(), descriptors()

	var pending []rig.Pending
	for i := range callers {
		request := sim.Call(caller(i), rig.ESRD, translate.Initial)
		pending = append(pending, g.Send(request), g.Standby().Send(request))
	}
	g.AwaitOpen(len(pending))
	close(release)
	var all sync.WaitGroup
	for i, p := range pending {
		if i%7 == 0 {
			p.Vanish()
		} else {
			all.Go(func() { p.Wait().At(placeOf(p.Request.MSID.Value), 50) })
		}
	}
	all.Wait()
	kit.Equal(t, "requests to the GMLC", len(a.Calls()), callers)
	kit.Eventually(t, "no transaction, connection or socket", func() bool {
		s := g.State().Gateway
		return s.Transactions+s.Connections == 0 && descriptors() <= sockets
	})
	goleak.VerifyNone(t, goroutines)
}

func TestCallsInASurgeFareAsTheyWouldAlone(t *testing.T) {
	t.Parallel()
	const waiting = 150
	r, release := rig.New(t), make(chan struct{})
	a, b := r.GMLC("a", sim.Near(50).When(release)), r.GMLC("b", sim.Error(4).When(release))
	g := r.Start(rig.Config{Top: "timers: {grace: 100ms}", WSP: "credentials: [{id: gw, password: old}, {id: gw, password: new}]"})
	var surge []rig.Pending
	for i := range waiting {
		surge = append(surge, g.Send(sim.Call(caller(i), rig.ESRD, translate.Initial)))
	}
	r.AwaitCalls(a, waiting)
	r.AwaitCalls(b, waiting)

	b.Play(sim.Error(4))
	a.Play(func(s sim.Seen) []byte {
		if s.Login.Password == "old" {
			return sim.Error(3)(s)
		}
		return sim.Near(77)(s)
	})
	g.Ask(rig.Rebid()).Circle(77)
	a.Play(func(sim.Seen) []byte { return []byte("H") })
	g.Ask(rig.Rebid()).Resid(1, "malformed HTTP")
	a.Play(sim.Silence)
	g.Ask(rig.Within(1, rig.Rebid())).Resid(7)

	close(release)
	for _, p := range surge {
		p.Wait().Circle(50)
	}
}

func TestFloodTowardOneWSPStarvesNoOther(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	r.GMLC("a", sim.Near(50).When(release))
	r.GMLC("s", sim.Near(22))
	g := r.Start(rig.Config{Top: "limits: {transactions: 18}", WSPs: []string{rig.South}})
	var flood []rig.Pending
	for i := range 16 {
		flood = append(flood, g.Send(sim.Call(caller(i), rig.ESRD, translate.Initial)))
	}
	g.AwaitOpen(16)
	g.Ask(rig.Initial()).Resid(101)
	g.Ask(translate.Heartbeat(translate.MSISDN)).Resid(101)
	g.Ask(sim.Call(rig.Number, "4165110001", translate.Initial)).Circle(22)
	g.AwaitAlarm(alarm.Overloaded, true)
	close(release)
	for _, p := range flood {
		p.Wait().Circle(50)
	}
}

func TestRowsAreBoundedAndTheNewestLocationsStay(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{Top: "limits: {held: 5}\ntimers: {hold: 4m, replay: 1m}\nhandset: {listen: '${els}'}"})
	for i := range 20 {
		release := make(chan struct{})
		a.Play(sim.Near(50).When(release))
		pending := g.Send(sim.Call(caller(i), rig.ESRD, translate.Initial))
		r.AwaitCalls(a, i+1)
		pending.Vanish()
		close(release)
		g.Logged(gateway.Call, i+1)
	}
	kit.Equal(t, "records", g.State().Gateway.Rows, 5)
	a.Play(sim.Near(77))
	g.Standby().Ask(sim.Call(caller(19), rig.ESRD, translate.Initial)).Circle(50)
	g.Standby().Ask(sim.Call(caller(0), rig.ESRD, translate.Initial)).Circle(77)
}

func TestIdleConnectionsKeepNoCallOut(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	a := r.GMLC("a", sim.Near(50).When(release))
	g := r.Start(rig.Config{Top: "limits: {transactions: 4, connections: 8}"})
	oldest := g.Send(rig.Initial())
	r.AwaitCalls(a, 1)
	for i := range 40 {
		g.SendRaw(rig.Initial(), "POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\n"[:i%38])
	}
	newest := g.Send(rig.Rebid())
	r.AwaitCalls(a, 2)
	kit.Eventually(t, "the idle ones to be closed", func() bool { return g.State().Gateway.Connections == 8 })
	close(release)
	oldest.Wait().Circle(50)
	newest.Wait().Circle(50)
}

type dialerFunc func(context.Context) (net.Conn, error)

func (f dialerFunc) Dial(ctx context.Context) (net.Conn, error) { return f(ctx) }

type handsetsFunc func(translate.MSID) (translate.Position, bool)

func (f handsetsFunc) Fix(m translate.MSID) (translate.Position, bool) { return f(m) }

// bare runs a gateway with nothing around it, and with b's dialer replaced.
func bare(r *rig.Rig, b tunnels.Dialer, handsets gateway.Handsets) *gateway.Gateway {
	p := kit.Must(config.Load(r.Write("bare.yaml", rig.Config{Top: "timers: {connect: 1s}"}.Text()))).Policy
	dialers := map[*policy.Endpoint]tunnels.Dialer{p.WSPs[0].GMLCs[0]: tunnels.TCP{Address: r.Address("a")}, p.WSPs[0].GMLCs[1]: b}
	return serveBare(r, gateway.Options{}, gateway.Setup{Policy: p, Dialers: dialers, Handsets: handsets})
}

func serveBare(r *rig.Rig, options gateway.Options, setup gateway.Setup) *gateway.Gateway {
	g, listener := gateway.New(options, setup), kit.Must(tunnels.Listen(r.Address("mlp")))
	var serving sync.WaitGroup
	serving.Go(func() { g.Serve(listener, r.Address("mlp")) })
	r.T.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
		g.Close()
	})
	return g
}

func TestPanicGivesOneALIResid1(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	r.GMLC("a", sim.Near(50).When(release))
	g := bare(r, dialerFunc(func(context.Context) (net.Conn, error) { panic("in a leg") }), handsetsFunc(func(m translate.MSID) (translate.Position, bool) {
		if m.Value == rig.Number {
			panic("in a transaction")
		}
		return translate.Position{}, false
	}))
	ali := r.ALI("")
	victim, twin, other := ali.Send(rig.Initial()), ali.Standby().Send(rig.Initial()), ali.Send(sim.Call("6135550143", rig.ESRD, translate.Initial))
	close(release)
	victim.Wait().Resid(1, "a fault in the gateway")
	twin.Wait().Resid(1)
	other.Wait().Circle(50)
	kit.Eventually(t, "the slots to be free", func() bool { return g.Status().Transactions == 0 })
}

func TestRunningOutOfPortsMarksNoGMLCDown(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	g := bare(r, dialerFunc(func(context.Context) (net.Conn, error) { return nil, tunnels.ErrExhausted }), nil)
	r.ALI("").Ask(rig.Initial()).Resid(1, "GMLC a: connection refused", "GMLC b: the gateway is out of descriptors or ports")
	gmlcs := g.Status().WSPs[0].GMLCs
	kit.Equal(t, "a", gmlcs[0].Fault, "connection refused")
	kit.Equal(t, "b", gmlcs[1].Fault, "")
}
