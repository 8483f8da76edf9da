package cluster_test

import (
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

const secret = "a-long-shared-secret"

func member(node, section string) rig.Config {
	return rig.Config{Node: node, Top: rig.Bridge(node) + "cluster: {secret: " + secret + ", " + section + "}", WSP: "reports: {sources: 127.0.0.0/8}"}
}

// The first node is named "", so that the rig's defaults reach it.
var first, second = member("", "listen: '${nats}', peers: '${to2}'"), member("2", "listen: '${nats2}', peers: '${to1}'")

type pair struct {
	*rig.Rig
	one, two *rig.Gateway
	a        *sim.GMLC
	links    [2]*sim.Link
}

func world(t *testing.T) *pair {
	t.Parallel()
	p := &pair{Rig: rig.New(t)}
	p.a = p.GMLC("a", sim.Near(50))
	p.GMLC("b", sim.Error(4))
	return p
}

func newPair(t *testing.T) *pair {
	p := world(t)
	p.links = [2]*sim.Link{p.Link("to1", "nats"), p.Link("to2", "nats2")}
	p.one, p.two = p.Start(first), p.Start(second)
	inStep(t, p.one, p.two)
	return p
}

// inStep waits until each node has had a later word from every other.
func inStep(t *testing.T, nodes ...*rig.Gateway) {
	t.Helper()
	now := time.Now()
	kit.Eventually(t, "the nodes to be in step", func() bool {
		return !slices.ContainsFunc(nodes, func(g *rig.Gateway) bool {
			peers := slices.DeleteFunc(g.State().Cluster.Peers, func(p cluster.Peer) bool { return !p.KnownUpTo.After(now) })
			return len(peers) != len(nodes)-1
		})
	})
}

func (p *pair) partition() (heal func()) {
	first, second := p.links[0].Cut(), p.links[1].Cut()
	p.T.Cleanup(first)
	p.T.Cleanup(second)
	return func() { first(); second() }
}

// lose has a node's location, of 50 m, go untaken. The GMLC then says 77 m.
func (p *pair) lose(g *rig.Gateway) {
	release, calls, lines := make(chan struct{}), len(p.a.Calls()), len(g.Log.Lines(gateway.Call))
	p.a.Play(sim.Near(50).When(release))
	pending := g.Send(rig.Initial())
	p.AwaitCalls(p.a, calls+1)
	pending.Vanish()
	close(release)
	g.Logged(gateway.Call, lines+1)
	p.a.Play(sim.Near(77))
}

func TestKeptLocationOutlivesItsNode(t *testing.T) {
	p := newPair(t)
	p.lose(p.one)
	inStep(t, p.one, p.two)
	p.one.Stop()
	p.two.Standby().Ask(rig.Initial()).Circle(50)
	p.two.AwaitAlarm(alarm.PeerLost, true)
}

func TestPeersKnowWhoTookALocation(t *testing.T) {
	p := newPair(t)
	p.one.Ask(rig.Initial()).Circle(50)
	p.a.Play(sim.Near(77))
	inStep(t, p.one, p.two)
	p.two.Standby().Ask(rig.Initial()).Circle(77)
}

func TestPeersLocationIsOneMoreLeg(t *testing.T) {
	p := newPair(t)
	p.a.Play(sim.Silence)
	waiting := p.two.Send(rig.Rebid())
	p.AwaitCalls(p.a, 1)
	inStep(t, p.one, p.two)
	p.a.Play(sim.Near(50))
	p.one.Ask(rig.Rebid()).Circle(50)
	waiting.Wait().Circle(50)
}

func TestTwinThatOneNodeDeliveredIsDeliveredOnBoth(t *testing.T) {
	p := newPair(t)
	release := make(chan struct{})
	p.a.Play(sim.Near(50).When(release))
	kept, dropped := p.one.Send(rig.Initial()), p.two.Send(rig.Initial())
	p.AwaitCalls(p.a, 2)
	dropped.Vanish()
	close(release)
	kept.Wait().Circle(50)
	p.two.Logged(gateway.Call, 1)
	inStep(t, p.one, p.two)
	p.a.Play(sim.Near(77))
	p.two.Ask(rig.Initial()).Circle(77) // a new call
	p.two.Logged(gateway.Call, 2)
	kit.Equal(t, "undelivered", len(p.two.Log.Lines(gateway.Undelivered)), 0)
}

func TestRestartedNodeCatchesUpOnEverything(t *testing.T) {
	p := newPair(t)
	p.two.Stop()
	p.lose(p.one)
	p.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	uri := p.HELD("http://psap:pw@${held}/held", rig.HELDRequest("locationURI")).URI
	p.two = p.Start(second)
	inStep(t, p.one, p.two)
	p.one.Stop()
	kit.Equal(t, "the URI, the emergency and the fix", rig.Tell(p.HELD(strings.Replace(uri, p.Address("held"), "psap:pw@${held2}", 1), "<locationRequest/>")), "12 m handset validated")
	p.two.Standby().Ask(rig.Initial()).Circle(12)
	kit.Equal(t, "via", p.two.Logged(gateway.Call, 1).Via, gateway.Replay)
}

func TestReleaseReachesThePeer(t *testing.T) {
	p := newPair(t)
	p.lose(p.one)
	inStep(t, p.one, p.two)
	p.HTTP(http.MethodPost, "http://${mlp2}/", sim.Result(`<emerep><eme_event eme_trigger="EME_REL">`+sim.Pos(rig.Initial(), "")+"</eme_event></emerep>"))
	inStep(t, p.one, p.two)
	p.one.Standby().Ask(rig.Initial()).Circle(77)
}

func TestNothingStaleComesOutOfAPartition(t *testing.T) {
	p := newPair(t)
	brief := second
	brief.Top += "\ntimers: {hold: 1s}"
	kit.Check(t, p.two.Reload(brief))
	heal := p.partition()
	p.lose(p.one)
	p.one.Ask(rig.Rebid()).Circle(77)
	time.Sleep(1200 * time.Millisecond) // longer than the hold, with the news of it in transit

	release := make(chan struct{})
	p.a.Play(sim.Near(99).When(release))
	rebid := p.two.Send(rig.Rebid())
	p.AwaitCalls(p.a, 3)
	heal()
	inStep(t, p.one, p.two)
	close(release)
	rebid.Wait().Circle(99)
	p.two.Standby().Ask(rig.Initial()).Circle(99)
}

func TestCutOffNodeDoesNotAssumeThatItsTwinFailed(t *testing.T) {
	p := newPair(t)
	p.partition()
	p.lose(p.one)
	p.one.Ask(rig.Initial()).Circle(77)
}

func TestRestartedPeerCannotSayThatATwinFailed(t *testing.T) {
	p := newPair(t)
	p.two.Stop() // to the first node, that is no different from a partition
	p.lose(p.one)
	p.two = p.Start(second)
	kit.Eventually(t, "word from the new run", func() bool {
		peers := p.one.State().Cluster.Peers
		return len(peers) == 1 && peers[0].KnownUpTo.After(p.two.State().Started)
	})
	p.one.Ask(rig.Initial()).Circle(77)
}

func TestDoubtAboutATwinReachesARestartedNode(t *testing.T) {
	p := newPair(t)
	p.two.Stop()
	p.lose(p.one)
	p.two = p.Start(second)
	inStep(t, p.one, p.two)
	p.two.Ask(rig.Initial()).Circle(77)
}

func TestThreeNodesOverTLS(t *testing.T) {
	p := world(t)
	var nodes []*rig.Gateway
	p.Issue(time.Hour, "node", rig.Host(p.Address("n1")), rig.Host(p.Address("n2")), rig.Host(p.Address("n3")))
	for _, n := range []string{"1", "2", "3"} {
		nodes = append(nodes, p.Start(member(n, "listen: '${n"+n+"}', peers: ['${n1}', '${n2}', '${n3}'], tls: {ca: ca.pem, cert: node.pem, key: node.key}")))
	}
	inStep(t, nodes...)
	kit.Equal(t, "expected peers", nodes[0].State().Cluster.Expected, 2)
	nodes[1].Stop()
	p.lose(nodes[0])
	inStep(t, nodes[0], nodes[2])
	nodes[0].Stop()
	nodes[2].Standby().Ask(rig.Initial()).Circle(50)
}

func TestExternalNATSSeesNoCallerAndCannotForge(t *testing.T) {
	p := world(t)
	host, port, _ := net.SplitHostPort(p.Address("nats"))
	section := "url: 'nats://${nats}', token: t"
	p.one, p.two = p.Start(member("", section)), p.Start(member("2", section))
	stranger := member("3", section)
	stranger.Top = strings.Replace(stranger.Top, secret, "another-long-secret", 1)
	three := p.Start(stranger)
	p.a.Play(sim.Near(30))
	p.one.Ask(rig.Rebid()).Circle(30) // with no NATS yet

	outside := kit.Must(server.NewServer(&server.Options{Host: host, Port: kit.Must(strconv.Atoi(port)), Authorization: "t", NoSigs: true, NoLog: true}))
	outside.Start()
	t.Cleanup(outside.Shutdown)
	inStep(t, p.one, p.two)
	spy := kit.Must(nats.Connect(outside.ClientURL(), nats.Token("t"), nats.NoEcho()))
	defer spy.Close()
	kit.Must(spy.Subscribe(">", func(m *nats.Msg) {
		kit.Lacks(t, string(m.Data), string(rig.Number), "45.42")
		_, _ = spy.Publish(m.Subject, m.Data), spy.Publish(m.Subject, m.Data[1:]) // a replay, and damage
	}))
	kit.Check(t, spy.Flush())
	p.lose(p.one)
	inStep(t, p.one, p.two)
	p.two.Standby().Ask(rig.Initial()).Circle(50)
	three.Standby().Ask(rig.Initial()).Circle(77)
	kit.Check(t, spy.Drain())
}
