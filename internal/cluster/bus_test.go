package cluster_test

import (
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// succession is two CAs, each of which has issued one certificate for all of a test's addresses.
type succession struct {
	*rig.Rig
	old, next certs.Spec
}

const busTLS = "tls: {ca: bus-ca.pem, cert: bus.pem, key: bus.key}"

func newSuccession(t *testing.T, addresses ...string) *succession {
	t.Parallel()
	s, names := &succession{Rig: rig.New(t)}, []string{"node"}
	for _, address := range addresses {
		names = append(names, rig.Host(s.Address(address)))
	}
	for _, spec := range []*certs.Spec{&s.old, &s.next} {
		authority := certs.Authority{Dir: t.TempDir()}
		kit.Must(authority.Create(time.Hour))
		*spec = kit.Must(authority.Issue(time.Hour, names...))
	}
	s.install(s.old)
	return s
}

func (s *succession) install(spec certs.Spec) {
	s.Write("bus-ca.pem", kit.Read(spec.CA))
	s.Write("bus.pem", kit.Read(spec.Cert))
	s.Write("bus.key", kit.Read(spec.Key))
}

func (s *succession) node(name, section string) (*rig.Gateway, func()) {
	c := rig.Config{Node: name, Top: "cluster: {secret: a-long-shared-secret, " + section + ", " + busTLS + "}"}
	g := s.Start(c)
	return g, func() { kit.Check(s.T, g.Reload(c)) }
}

func awaitPeers(t *testing.T, n int, nodes ...*rig.Gateway) {
	t.Helper()
	for _, g := range nodes {
		kit.Eventually(t, fmt.Sprint(n, " peers"), func() bool { return g.State().Cluster.Live() == n })
	}
}

func TestPairRejoinsAfterAChangeOfCA(t *testing.T) {
	s := newSuccession(t, "to1", "to2")
	to1, to2 := s.Link("to1", "bus1"), s.Link("to2", "bus2")
	one, _ := s.node("1", "listen: '${bus1}', peers: '${to2}'")
	two, _ := s.node("2", "listen: '${bus2}', peers: '${to1}'")
	awaitPeers(t, 1, one, two)

	s.install(s.next) // with no reload
	to1.Close()
	to2.Close()
	awaitPeers(t, 0, one, two)
	s.Link("to1", "bus1")
	s.Link("to2", "bus2")
	awaitPeers(t, 1, one, two)
}

func TestNodesRejoinAnOutsideNATSAfterAChangeOfCA(t *testing.T) {
	s := newSuccession(t, "bus")
	start := func() *server.Server {
		host, port, _ := net.SplitHostPort(s.Address("bus"))
		identity := kit.Must(certs.Load(certs.Spec{CA: filepath.Join(s.Dir, "bus-ca.pem"), Cert: filepath.Join(s.Dir, "bus.pem"), Key: filepath.Join(s.Dir, "bus.key")}))
		outside := kit.Must(server.NewServer(&server.Options{Host: host, Port: kit.Must(strconv.Atoi(port)), TLSConfig: identity.Server(false, nil), TLSTimeout: 20, NoSigs: true, NoLog: true}))
		outside.Start()
		t.Cleanup(outside.Shutdown)
		return outside
	}
	outside := start()
	one, reloadOne := s.node("1", "url: 'tls://${bus}'")
	two, reloadTwo := s.node("2", "url: 'tls://${bus}'")
	awaitPeers(t, 1, one, two)

	outside.Shutdown()
	s.install(s.next)
	reloadOne()
	reloadTwo()
	awaitPeers(t, 0, one, two)
	start()
	awaitPeers(t, 1, one, two)
}
