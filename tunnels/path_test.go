package tunnels_test

import (
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

// narrows relays UDP for one client at a time, and drops what is larger than it returns.
func narrows(t *testing.T, from, to string) (largest *atomic.Int32) {
	socket, server := kit.Must(net.ListenPacket("udp", from)), kit.Must(net.ResolveUDPAddr("udp", to))
	largest = &atomic.Int32{}
	largest.Store(1472)
	var relaying sync.WaitGroup
	relaying.Go(func() {
		var client net.Addr
		for packet := make([]byte, 2000); ; {
			n, sender, err := socket.ReadFrom(packet)
			if err != nil {
				return
			}
			next := client
			if sender.String() != to {
				client, next = sender, server
			}
			if n <= int(largest.Load()) {
				_, _ = socket.WriteTo(packet[:n], next)
			}
		}
	})
	t.Cleanup(func() {
		_ = socket.Close()
		relaying.Wait()
	})
	return largest
}

func TestTunnelOutlastsAFallingMTU(t *testing.T) {
	t.Parallel()
	p, gmlc, r := newPKI(t), echo(t, func() {}), rig.New(t)
	largest := narrows(t, r.Address("path"), r.Address("edge"))
	r.Link("path", "edge")
	open(t, tunnels.Route{Listen: r.Address("edge")}, p.identity("edge", ""), "gateway", gmlc)
	gateway := open(t, tunnels.Route{Dial: []string{r.Address("path")}}, p.identity("gateway", ""), "edge")
	awaitPaths(t, gateway, 1)
	dialer, long := tunnels.Through{Tunnel: gateway, Target: gmlc}, strings.Repeat("x", 20000)
	for began := time.Now(); time.Since(began) < 300*time.Millisecond; { // in which quic-go would find the larger packet
		kit.Check(t, say(t, dialer, long))
	}

	largest.Store(1232) // what IPv6's least MTU leaves
	kit.Check(t, say(t, dialer, long))
	kit.Equal(t, "carrier", gateway.Status().Paths[0].Carrier, tunnels.QUIC)

	largest.Store(1000) // too little for QUIC, though a small ping passes
	kit.Eventually(t, "the fall back to TCP", func() bool {
		paths := gateway.Status().Paths
		return len(paths) == 1 && paths[0].Carrier == tunnels.TLSOnly
	})
	kit.Check(t, say(t, dialer, long))
}

func TestTunnelTriesEveryAddressOfAName(t *testing.T) {
	t.Parallel()
	p := newPKI(t)
	for _, carrier := range carriers {
		address, gmlc := kit.Address(), echo(t, func() {})
		port := address[strings.LastIndex(address, ":"):]
		dead, stranger := rig.Host(kit.Address()), rig.Host(kit.Address())
		open(t, tunnels.Route{Listen: stranger + port}, p.identity("edge", "misnamed"), "gateway")

		edgeDNS := newNameserver(t, zone{addresses: []string{rig.Host(gmlc)}})
		target := edgeDNS.named(gmlc)
		edge := kit.Must(tunnels.Open(tunnels.Route{Listen: address},
			tunnels.Trust{Identity: p.identity("edge", ""), Peers: []string{"gateway"}, Targets: []string{target}, Resolver: edgeDNS.Resolver}, nil))
		t.Cleanup(edge.Close)

		dns := newNameserver(t, zone{addresses: []string{dead, stranger, rig.Host(address)}})
		gateway := kit.Must(tunnels.Open(tunnels.Route{Dial: []string{dns.named(address)}, Carrier: carrier},
			tunnels.Trust{Identity: p.identity("gateway", ""), Peers: []string{"edge"}, Resolver: dns.Resolver}, nil))
		t.Cleanup(gateway.Close)
		awaitPaths(t, gateway, 1)
		kit.Check(t, say(t, tunnels.Through{Tunnel: gateway, Target: target}, "hello"))
	}
}
