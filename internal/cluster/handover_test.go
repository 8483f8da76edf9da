package cluster_test

import (
	"log/slog"
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

func TestStoppingNodeHandsOverWhatItNeverShared(t *testing.T) {
	t.Parallel()
	addresses := []string{kit.Address(), kit.Address()}
	var nodes [2]*cluster.Cluster
	var known [2]atomic.Int64
	for i := range nodes {
		nodes[i] = kit.Must(cluster.New(cluster.Settings{Label: addresses[i], Listen: addresses[i], Peers: addresses, Secret: secret}, slog.New(slog.DiscardHandler)))
		cluster.Register(nodes[i], "figure", func(n int64, _ time.Duration) { known[i].Store(n) }, func() []int64 { return []int64{known[i].Load()} })
		kit.Check(t, nodes[i].Start())
	}
	t.Cleanup(nodes[1].Close)
	started := time.Now()
	kit.Eventually(t, "both catch-ups", func() bool {
		one, two := nodes[0].Status().Peers, nodes[1].Status().Peers
		return len(one)+len(two) == 2 && one[0].KnownUpTo.After(started) && two[0].KnownUpTo.After(started)
	})
	known[0].Store(42)
	nodes[0].Close()
	kit.Eventually(t, "the hand-over", func() bool { return known[1].Load() == 42 })
}

func TestCatchUpOfManyMessagesLosesOnlyWhatJSONCannotCarry(t *testing.T) {
	t.Parallel()
	const count = 50000
	addresses, figures := []string{kit.Address(), kit.Address()}, make([]float64, count)
	for i := range figures {
		figures[i] = 1
	}
	figures[0], figures[7], figures[count-1] = math.NaN(), math.Inf(1), math.NaN()
	var learnt atomic.Int64
	for i, known := range [][]float64{figures, nil} {
		node := kit.Must(cluster.New(cluster.Settings{Label: addresses[i], Listen: addresses[i], Peers: addresses, Secret: secret}, slog.New(slog.DiscardHandler)))
		var asked atomic.Bool
		cluster.Register(node, "figure", func(n float64, _ time.Duration) { learnt.Add(int64(n)) }, func() []float64 {
			if asked.Swap(true) {
				return nil
			}
			return known
		})
		kit.Check(t, node.Start())
		t.Cleanup(node.Close)
	}
	kit.Eventually(t, "the catch-up", func() bool { return learnt.Load() == count-3 })
}

func TestLocationThatComesWhileANodeStopsIsPushedByItsPeer(t *testing.T) {
	p := world(t)
	release, push := make(chan struct{}), p.GMLC("push", func(sim.Seen) []byte { return sim.OK("") })
	p.a.Play(sim.Near(50).When(release))
	one, two := member("", "listen: '${nats}', peers: '${nats2}'"), member("2", "listen: '${nats2}', peers: '${nats}'")
	one.ALI, two.ALI = `push_url: "http://${dead}/"`, `push_url: "http://${push}/"`
	p.one, p.two = p.Start(one), p.Start(two)
	inStep(t, p.one, p.two)

	pending := p.one.Send(rig.Initial())
	p.AwaitCalls(p.a, 1)
	pending.Vanish()
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		p.one.Stop()
	}()
	kit.Eventually(t, "the stop to begin", func() bool { return !p.one.State().Ready })
	close(release)
	<-stopped

	kit.Has(t, string(p.AwaitCalls(push, 1).Body), "<radius>50<")
	kit.Equal(t, "taken", p.two.Logged(gateway.Push, 1).Taken, true)
}

func TestLoneNodePushesBeforeItStops(t *testing.T) {
	p := world(t)
	push := p.GMLC("push", func(sim.Seen) []byte { return sim.OK("") })
	g := p.Start(rig.Config{ALI: `push_url: "http://${push}/"`})
	p.lose(g)
	g.Stop()
	kit.Equal(t, "pushes", len(push.Calls()), 1)
}
