package tunnels_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/tunnels"
)

// silent returns another host with this address's port, where a SYN gets no answer: its queue is full.
func silent(t *testing.T, like string) string {
	at := netip.AddrPortFrom(netip.MustParseAddrPort(kit.Address()).Addr(), netip.MustParseAddrPort(like).Port())
	fd := kit.Must(syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0))
	t.Cleanup(func() { _ = syscall.Close(fd) })
	kit.Check(t, syscall.Bind(fd, &syscall.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}))
	kit.Check(t, syscall.Listen(fd, 0))
	filler := kit.Must(net.Dial("tcp", at.String()))
	t.Cleanup(func() { _ = filler.Close() })
	return at.Addr().String()
}

// Tried in turn and with no deadline, the first address would hold the dial for two minutes.
func TestSilentAddressesDoNotHoldUpALiveOne(t *testing.T) {
	t.Parallel()
	gmlc := echo(t, func() {})
	dns := newNameserver(t, zone{addresses: []string{silent(t, gmlc), silent(t, gmlc), rig.Host(gmlc)}})
	address := dns.named(gmlc)
	for _, oneShot := range []bool{true, false} {
		ctx, cancel := context.WithCancel(t.Context())
		limit := time.AfterFunc(45*time.Second, cancel)
		conn, err := tunnels.TCP{Address: address, Resolver: dns.Resolver, OneShot: oneShot}.Dial(ctx)
		limit.Stop()
		cancel()
		kit.Check(t, err)
		kit.Equal(t, "peer", conn.RemoteAddr().String(), gmlc)
		kit.Equal(t, "the next to be dialled", dns.Status()[0].Addresses[0].String(), rig.Host(gmlc))
		_ = conn.Close()
	}
}

func TestDialInProgressFindsAPeerThatHasMoved(t *testing.T) {
	t.Parallel()
	gmlc := echo(t, func() {})
	dns := newNameserver(t, zone{addresses: []string{silent(t, gmlc)}})
	dialer := tunnels.TCP{Address: dns.named(gmlc), Resolver: dns.Resolver, OneShot: true}
	kit.Eventually(t, "the old address", func() bool { return len(dns.Status()[0].Addresses) == 1 })
	dns.zone.Store(&zone{addresses: []string{rig.Host(gmlc)}})
	kit.Check(t, say(t, dialer, "hello"))
}

// isolate moves the test's goroutine, for good, to a network that has only loopback.
func isolate(t *testing.T, settings map[string]string) {
	kit.Root(t)
	ip := kit.Program(t, "ip")
	runtime.LockOSThread()
	kit.Check(t, syscall.Unshare(syscall.CLONE_NEWNET))
	kit.Run(t, ip, "link", "set", "lo", "up")
	for name, value := range settings {
		kit.Check(t, os.WriteFile("/proc/sys/net/"+name, []byte(value), 0))
	}
}

func TestLackOfAnAddressIsNoLackOfPorts(t *testing.T) {
	t.Parallel()
	isolate(t, map[string]string{"ipv6/conf/all/disable_ipv6": "1", "ipv4/ip_local_port_range": "40000 40003"})
	listener := kit.Must(net.Listen("tcp4", "127.0.0.1:9210"))
	defer func() { _ = listener.Close() }()
	for cause, dialer := range map[string]tunnels.TCP{
		"has no address for IPv6":                     {Address: "[::1]:9210"},
		"does not have the configured source address": {Address: "127.0.0.1:9210", From: net.ParseIP("192.0.2.77")},
	} {
		_, err := dialer.Dial(t.Context())
		kit.Fails(t, err, cause)
		kit.Equal(t, cause+" is taken for exhaustion", errors.Is(err, tunnels.ErrExhausted) || tunnels.Exhausted(err), false)
	}
	for range 4 {
		conn := kit.Must(tunnels.TCP{Address: "127.0.0.1:9210"}.Dial(t.Context()))
		defer func() { _ = conn.Close() }()
	}
	for _, dialer := range []tunnels.TCP{{}, {OneShot: true}, {From: net.ParseIP("127.0.0.1")}} {
		dialer.Address = "127.0.0.1:9210"
		_, err := dialer.Dial(t.Context())
		kit.Equal(t, fmt.Sprint(err, " is exhaustion"), errors.Is(err, tunnels.ErrExhausted), true)
	}
}

// An address outside 127/8 takes the way that a real network does.
func TestOneShotDialOffLoopback(t *testing.T) {
	t.Parallel()
	isolate(t, nil)
	kit.Run(t, "ip", "addr", "add", "192.0.2.1/32", "dev", "lo")
	listener := kit.Must(net.Listen("tcp4", "192.0.2.1:9210"))
	dialer := tunnels.TCP{Address: "192.0.2.1:9210", OneShot: true}
	kit.Check(t, kit.Must(dialer.Dial(t.Context())).Close())
	_ = listener.Close()
	_, err := dialer.Dial(t.Context())
	kit.Equal(t, "cause", err, tunnels.ErrRefused)
}

// Not parallel: it counts the whole process's sockets.
func TestTunnelToAnUnknownNameLeaksNoSocket(t *testing.T) {
	sockets := func() (n int) {
		for _, fd := range kit.Must(os.ReadDir("/proc/self/fd")) {
			if target, _ := os.Readlink("/proc/self/fd/" + fd.Name()); strings.HasPrefix(target, "socket:") {
				n++
			}
		}
		return n
	}
	dns, identity := newNameserver(t, zone{}), newPKI(t).identity("gateway", "")
	before := sockets()
	route := tunnels.Route{Dial: []string{"edge.example.:9212"}, Carrier: tunnels.QUIC}
	tunnel := kit.Must(tunnels.Open(route, tunnels.Trust{Identity: identity, Peers: []string{"edge"}, Resolver: dns.Resolver}, nil))
	kit.Eventually(t, "a few look-ups", func() bool { return dns.questions.Load() >= 6 })
	tunnel.Close()
	kit.Has(t, tunnel.Status().Fault, "no such host")
	kit.Equal(t, "sockets left open", max(0, sockets()-before), 0)
}

func BenchmarkDial(b *testing.B) {
	for _, oneShot := range []bool{true, false} {
		b.Run(fmt.Sprint("OneShot=", oneShot), func(b *testing.B) {
			listener := kit.Must(tunnels.Listen(kit.Address()))
			defer func() { _ = listener.Close() }()
			dialer := tunnels.TCP{Address: listener.Addr().String(), OneShot: oneShot}
			b.ReportAllocs()
			for b.Loop() {
				conn := kit.Must(dialer.Dial(b.Context()))
				b.StopTimer()
				_ = kit.Must(listener.Accept()).Close()
				b.StartTimer()
				_ = conn.Close()
			}
		})
	}
}
