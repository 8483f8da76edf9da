package tunnels_test

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/poigate/poigate/certs"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/tunnels"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var carriers = []tunnels.Carrier{tunnels.QUIC, tunnels.TLSOnly}

// pki has good identities named gateway and edge, and each of them spoilt in three ways.
type pki struct{ ours, theirs certs.Authority }

func newPKI(t *testing.T) pki {
	p := pki{certs.Authority{Dir: t.TempDir()}, certs.Authority{Dir: t.TempDir()}}
	kit.Must(p.ours.Create(time.Hour))
	kit.Must(p.theirs.Create(time.Hour))
	return p
}

var spoilt = map[string]string{"expired": "expired", "unknown": "unknown authority", "misnamed": "stranger"}

func (p pki) identity(name, fault string) *certs.Identity {
	authority, lifetime := p.ours, time.Hour
	switch fault {
	case "expired":
		lifetime = -time.Minute
	case "unknown":
		authority = p.theirs
	case "misnamed":
		name = "stranger"
	}
	spec := kit.Must(authority.Issue(lifetime, name))
	spec.CA = filepath.Join(p.ours.Dir, "ca.pem")
	return kit.Must(certs.Load(spec))
}

func open(t *testing.T, route tunnels.Route, identity *certs.Identity, peer string, targets ...string) *tunnels.Tunnel {
	tunnel := kit.Must(tunnels.Open(route, tunnels.Trust{Identity: identity, Peers: []string{peer}, Targets: targets}, nil))
	t.Cleanup(tunnel.Close)
	return tunnel
}

func awaitPaths(t *testing.T, tunnel *tunnels.Tunnel, n int) {
	t.Helper()
	kit.Eventually(t, fmt.Sprint(n, " paths"), func() bool { return len(tunnel.Status().Paths) == n })
}

// echo answers each connection's first line with itself, after before returns.
func echo(t *testing.T, before func()) string {
	listener := kit.Must(tunnels.Listen(kit.Address()))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				line, _ := bufio.NewReaderSize(conn, 64).ReadString('\n')
				before()
				_, _ = io.WriteString(conn, line)
				_ = conn.Close()
			}()
		}
	}()
	return listener.Addr().String()
}

func say(t *testing.T, dialer tunnels.Dialer, line string) error {
	conn, err := dialer.Dial(t.Context())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	_, _ = io.WriteString(conn, line+"\n")
	heard, err := io.ReadAll(conn)
	if err == nil && string(heard) != line+"\n" {
		return fmt.Errorf("said %q, heard %q", line, heard)
	}
	return err
}

func TestEitherEndDialsAndCausesStayDistinct(t *testing.T) {
	t.Parallel()
	p := newPKI(t)
	for _, carrier := range carriers {
		for _, edgeDials := range []bool{false, true} {
			address, gmlc, dead, unlisted := kit.Address(), echo(t, func() {}), kit.Address(), echo(t, func() { t.Error("an unlisted address was reached") })
			near, far := tunnels.Route{Dial: []string{address}, Carrier: carrier}, tunnels.Route{Listen: address}
			if edgeDials {
				near, far = far, near
			}
			gateway := open(t, near, p.identity("gateway", ""), "edge")
			kit.Equal(t, "before there is an edge", say(t, tunnels.Through{Tunnel: gateway, Target: gmlc}, "x"), tunnels.ErrTunnelDown)
			edge := open(t, far, p.identity("edge", ""), "gateway", gmlc, dead)
			awaitPaths(t, gateway, 1)
			awaitPaths(t, edge, 1)
			kit.Equal(t, "carrier", gateway.Status().Paths[0].Carrier, carrier)

			kit.Check(t, say(t, tunnels.Through{Tunnel: gateway, Target: gmlc}, "hello"))
			refused := say(t, tunnels.Through{Tunnel: gateway, Target: dead}, "x")
			_, unsent := errors.AsType[tunnels.NotConnected](refused)
			kit.Equal(t, "refused, and not sent", unsent && errors.Is(refused, tunnels.ErrRefused), true)
			kit.Fails(t, say(t, tunnels.Through{Tunnel: gateway, Target: unlisted}, "x"), "does not list")
			kit.Fails(t, say(t, tunnels.Through{Tunnel: edge, Target: unlisted}, "x"), "does not list")
			kit.Eventually(t, "no streams", func() bool { return gateway.Status().Streams+edge.Status().Streams == 0 })

			gateway.SetTrust(tunnels.Trust{Identity: p.identity("gateway", ""), Peers: []string{"another"}})
			awaitPaths(t, gateway, 0)
		}
	}
}

func TestFallsBackToTCPWhereUDPIsBlocked(t *testing.T) {
	t.Parallel()
	p, address, gmlc := newPKI(t), kit.Address(), echo(t, func() {})
	blackHole := kit.Must(net.ListenPacket("udp", address))
	defer func() { _ = blackHole.Close() }()
	open(t, tunnels.Route{Listen: address, Carrier: tunnels.TLSOnly}, p.identity("edge", ""), "gateway", gmlc)
	gateway := open(t, tunnels.Route{Dial: []string{address}, Carrier: tunnels.Auto}, p.identity("gateway", ""), "edge")
	awaitPaths(t, gateway, 1)
	kit.Equal(t, "carrier", gateway.Status().Paths[0].Carrier, tunnels.TLSOnly)
	kit.Check(t, say(t, tunnels.Through{Tunnel: gateway, Target: gmlc}, "hello"))
}

func TestTunnelRefusesABadCertificateAtEachEnd(t *testing.T) {
	t.Parallel()
	p := newPKI(t)
	for _, carrier := range carriers {
		for fault, cause := range spoilt {
			for _, judgeDials := range []bool{false, true} {
				address := kit.Address()
				judge, culprit := tunnels.Route{Listen: address}, tunnels.Route{Dial: []string{address}, Carrier: carrier}
				if judgeDials {
					judge, culprit = culprit, judge
				}
				ends := []*tunnels.Tunnel{open(t, judge, p.identity("gateway", ""), "edge"), open(t, culprit, p.identity("edge", fault), "gateway")}
				kit.Eventually(t, fmt.Sprint(carrier, " to say ", cause), func() bool { return strings.Contains(ends[0].Status().Fault, cause) })
				for _, end := range ends {
					kit.Equal(t, "paths", len(end.Status().Paths), 0)
					end.Close()
				}
			}
		}
	}
}

func TestTLSRefusesABadCertificateAtEachEnd(t *testing.T) {
	t.Parallel()
	p := newPKI(t)
	handshake := func(client, server *certs.Identity) (names []string, clientErr, serverErr error) {
		listener := kit.Must(tunnels.Listen(kit.Address()))
		defer func() { _ = listener.Close() }()
		listener.SetTLS(server.Server(false, nil))
		var serving sync.WaitGroup
		serving.Go(func() {
			conn := kit.Must(listener.Accept()).(*tls.Conn)
			serverErr, names = conn.Handshake(), tunnels.PeerNames(new(conn.ConnectionState()))
			_ = conn.Close()
		})
		conn, clientErr := tunnels.TLS{Over: tunnels.TCP{Address: listener.Addr().String()}, Identity: client, Peer: "gmlc"}.Dial(t.Context())
		if serving.Wait(); clientErr == nil {
			_ = conn.Close()
		}
		return names, clientErr, serverErr
	}
	for fault, cause := range spoilt {
		_, refusal, _ := handshake(p.identity("gateway", ""), p.identity("gmlc", fault))
		kit.Fails(t, refusal, cause)
		kit.Equal(t, "dialling again is pointless", errors.Is(refusal, tunnels.ErrRejected), true)
		// A listener leaves the name to the policy.
		names, _, refusal := handshake(p.identity("gateway", fault), p.identity("gmlc", ""))
		kit.Has(t, fmt.Sprint(refusal, names), cause)
	}
}

func TestTwoThousandRequestsWaitInOneTunnel(t *testing.T) {
	const requests = 2000
	p := newPKI(t)
	for _, carrier := range carriers {
		var arrived atomic.Int32
		release, address := make(chan struct{}), kit.Address()
		gmlc := echo(t, func() {
			if arrived.Add(1) == requests {
				close(release)
			}
			select {
			case <-release:
			case <-t.Context().Done():
			}
		})
		open(t, tunnels.Route{Listen: address}, p.identity("edge", ""), "gateway", gmlc)
		gateway := open(t, tunnels.Route{Dial: []string{address}, Carrier: carrier}, p.identity("gateway", ""), "edge")
		awaitPaths(t, gateway, 1)
		var all sync.WaitGroup
		for i := range requests {
			all.Go(func() {
				if err := say(t, tunnels.Through{Tunnel: gateway, Target: gmlc}, fmt.Sprint(i)); err != nil {
					t.Errorf("%s: %v", carrier, err)
				}
			})
			if i%200 == 199 { // in waves, so that a slow machine is not taken for a dead peer
				kit.Eventually(t, "the wave to arrive", func() bool { return int(arrived.Load()) > i || t.Failed() })
			}
		}
		all.Wait()
	}
}
