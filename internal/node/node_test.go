package node_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func listening(address string) bool {
	conn, err := net.Dial("tcp", address)
	return err == nil && conn.Close() == nil
}

func TestCallInFlightKeepsThePolicyThatItBeganWith(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	a := r.GMLC("a", sim.Near(20).When(release))
	g := r.Start(rig.Config{})
	inFlight := g.Send(rig.Initial())
	r.AwaitCalls(a, 1)
	kit.Check(t, g.Reload(rig.Config{Top: "listeners: {listen: '${mlpnew}'}", WSP: "uncertainty: k_code"}))
	close(release)
	inFlight.Wait().Circle(20)
	r.ALI("new").Ask(rig.Rebid()).Circle(58)
	kit.Equal(t, "the old listener", listening(r.Address("mlp")), false)
}

func TestBadReloadChangesNothing(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(20))
	g := r.Start(rig.Config{})
	for top, cause := range map[string]string{
		"timer: {}":            "did you mean timers",
		"state_dir: elsewhere": "needs a restart",
		"listeners: [{listen: '${extra}'}, {listen: '${a}'}]": "address already in use",
	} {
		kit.Fails(t, g.Reload(rig.Config{Top: top, WSP: "uncertainty: k_code"}), cause)
		kit.Equal(t, "alarm", g.HasAlarm(alarm.ReloadFailed), true)
		g.Ask(rig.Rebid()).Circle(20)
	}
	kit.Equal(t, "a listener of the failed reload", listening(r.Address("extra")), false)
	kit.Check(t, g.Reload(rig.Config{}))
	kit.Equal(t, "alarm", g.HasAlarm(alarm.ReloadFailed), false)
}

// It is not parallel, since the ceiling is the whole process's.
func TestRefusedReloadLeavesTheMemoryCeiling(t *testing.T) {
	r := rig.New(t)
	r.GMLC("a", sim.Near(20))
	g := r.Start(rig.Config{Top: "limits: {memory: 256MiB}"})
	kit.Fails(t, g.Reload(rig.Config{Top: "limits: {memory: 128MiB}\nlisteners: {listen: '${a}'}"}), "address already in use")
	kit.Equal(t, "MiB after a refused reload", node.ProcessLoad().Ceiling>>20, 256)
	kit.Check(t, g.Reload(rig.Config{Top: "limits: {memory: 128MiB}"}))
	kit.Equal(t, "MiB after a good one", node.ProcessLoad().Ceiling>>20, 128)
}

func TestLogAtStartNamesAFileThatIsNotUTF8(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Write("cells.csv", "esrd,wsp,psap\n6135110001,north,\xd1\xe5\xe2\xe5\xf0\n")
	g := r.Start(rig.Config{Top: "esrd_table: {file: cells.csv}"})
	kit.Eventually(t, "the node to be ready", func() bool { return strings.Contains(g.Log.String(), `"ready"`) })
	kit.Has(t, g.Log.String(), "cells.csv: line 2: is not UTF-8")
}

func TestStopAnswersEverythingAccepted(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	a := r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{})
	idle := g.SendRaw(rig.Rebid(), strings.Replace(string(sim.Post(g.Write(rig.Rebid()))), "close", "keep-alive", 1))
	idle.Next().Circle(50)
	a.Play(sim.Near(50).When(release))
	mute, inFlight := g.SendRaw(rig.Rebid(), ""), g.Send(rig.Initial())
	r.AwaitCalls(a, 2)

	var stopping sync.WaitGroup
	stopping.Go(g.Stop)
	kit.Eventually(t, "the listener to close", func() bool { return !listening(r.Address("mlp")) })
	kit.Equal(t, "/readyz", r.HTTP(http.MethodGet, "http://${admin}/readyz", "").Status, http.StatusServiceUnavailable)
	kit.Equal(t, "/healthz", r.HTTP(http.MethodGet, "http://${admin}/healthz", "").Status, http.StatusOK)
	kit.Must(mute.Write(sim.Post(g.Write(rig.Rebid()))))
	close(release)
	mute.Wait().Circle(50)
	inFlight.Wait().Circle(50)
	stopping.Wait()
	kit.Equal(t, "calls in the log", len(g.Log.Lines(gateway.Call)), 3)
}

func TestBlockedLogReaderDelaysNoAnswer(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	unread, log := io.Pipe()
	n := kit.Must(node.Start(kit.Must(config.Load(r.Write("p.yaml", rig.Config{}.Text()))), node.Options{Log: log}))
	defer n.Stop()
	defer func() { _ = unread.Close() }()
	for n.State().LogDropped == 0 {
		n.Record(&gateway.Record{Kind: gateway.Call, Start: time.Now(), Why: strings.Repeat("x", 1<<18)})
	}
	r.ALI("").Ask(rig.Initial()).Circle(50)
	kit.Eventually(t, "the alarm", func() bool { return strings.Contains(fmt.Sprint(n.State().Alarms), string(alarm.LogDropping)) })
}

func TestIdleConnectionsKeepNobodyFromAnHTTPService(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Start(rig.Config{})
	for range 150 {
		conn := kit.Must(net.Dial("tcp", r.Address("admin")))
		t.Cleanup(func() { _ = conn.Close() })
	}
	kit.Equal(t, "/readyz", r.HTTP(http.MethodGet, "http://${admin}/readyz", "").Status, http.StatusOK)
}

const ownTLS = "{ca: ca.pem, cert: gateway.pem, key: gateway.key}"

func TestCertificatesRotateUnderLoadWithoutLosingACall(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "gateway")
	a := r.GMLC("a", nil)
	a.TLS = kit.Must(certs.Load(r.Issue(time.Hour, "gmlc"))).Server(false, nil)
	a.Play(sim.Near(50))
	kit.Check(t, a.Start())
	c := rig.Config{
		Top: "listeners: {listen: '${mlp}', tls: " + ownTLS + "}", ALIs: []string{"{name: secure, sources: 127.0.0.0/8, certificates: ali.example}"},
		GMLCs: "{name: a, url: 'https://${a}/', tls: {name: gmlc, " + ownTLS[1:] + "}",
	}
	g := r.Start(c)
	plain := g.Dialer
	showing := func(name string) rig.ALI {
		ali := g.As("", "")
		ali.Dialer = tunnels.TLS{Over: plain, Identity: kit.Must(certs.Load(r.Issue(time.Hour, name))), Peer: "gateway"}
		return ali
	}
	showing("stranger.example").Ask(rig.Initial()).Resid(3)

	var done atomic.Bool
	var load sync.WaitGroup
	ali := showing("ali.example")
	for i := range 3 {
		load.Go(func() {
			for !done.Load() {
				ali.Ask(sim.Call(translate.Number(fmt.Sprint("613555010", i)), rig.ESRD, translate.Current)).Circle(50)
			}
		})
	}
	for hours := 2; hours <= 4; hours++ {
		spec, calls := r.Issue(time.Duration(hours)*time.Hour, "gateway"), len(a.Calls())
		if hours == 3 {
			kit.Check(t, g.Reload(c))
		}
		serial := kit.Must(certs.Load(spec)).Certificate().Leaf.SerialNumber
		kit.Eventually(t, "the new certificate to be served", func() bool {
			conn := kit.Must(ali.Dialer.Dial(t.Context())).(*tls.Conn)
			defer func() { _ = conn.Close() }()
			return conn.ConnectionState().PeerCertificates[0].SerialNumber.Cmp(serial) == 0 && len(a.Calls()) > calls+5
		})
	}
	done.Store(true)
	load.Wait()
	g.Stop()
	for _, line := range g.Log.Lines(gateway.Call) {
		kit.Equal(t, "taken, over TLS", line.Taken, true)
	}
}

func TestExpiringCertificateRaisesAnAlarm(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Minute, "gateway")
	g := r.Start(rig.Config{Top: "listeners: {listen: '${mlp}', tls: " + ownTLS + "}"})
	g.AwaitAlarm(alarm.CertificateExpiring, true)
	kit.Has(t, g.Metrics(), `poigate_certificate_expiry_timestamp_seconds{certificate="`+filepath.Join(r.Dir, "gateway.pem"))
	r.Write("gateway.key", "lost")
	g.AwaitAlarm(alarm.CertificateFault, true)
	r.Issue(90*24*time.Hour, "gateway")
	g.AwaitAlarm(alarm.CertificateExpiring, false)
	g.AwaitAlarm(alarm.CertificateFault, false)
}

func TestEncryptedLinkNeverFallsBack(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "gateway")
	a := r.GMLC("a", sim.Near(50))
	g := r.Start(rig.Config{
		Top: "timers: {connect: 300ms}\ntunnels: {name: t, dial: '${edge}', peers: edge, tls: " + ownTLS + "}\n" +
			"ipsec: {name: s, socket: none, local: 127.0.0.1, remote: 127.0.0.2, subnets: 127.0.0.0/8, psk: x}",
		GMLCs: "{name: a, url: 'https://${a}/'}, {name: b, url: 'http://${a}/', tunnel: t}, {name: c, url: 'http://${a}/', ipsec: s}",
	})
	g.Ask(rig.Initial()).Resid(1, "GMLC a: TLS handshake", "GMLC b: tunnel down", "GMLC c: tunnel down: no IPsec")
	kit.Equal(t, "calls", len(a.Calls()), 0)
	g.AwaitAlarm(alarm.TunnelDown, true)
	kit.Has(t, g.Metrics(), `poigate_tunnel_up{tunnel="s"} 0`, `poigate_tunnel_up{tunnel="t"} 0`)
}

func TestSecondEdgeTakesOverAndAStoppingOneFinishes(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	r.Issue(time.Hour, "gateway")
	r.Issue(time.Hour, "edge")
	a := r.GMLC("a", sim.Near(50).When(release))
	startEdge := func(name string) func() {
		file := r.Write(name+".yaml", "tunnels: {name: t, listen: '${"+name+"}', peers: gateway, tls: {ca: ca.pem, cert: edge.pem, key: edge.key}}\ngmlcs: '${a}'")
		stop := sync.OnceFunc(kit.Must(node.StartEdge(kit.Must(config.LoadEdge(file)), node.Options{Log: io.Discard})).Stop)
		t.Cleanup(stop)
		return stop
	}
	stopFirst := startEdge("e1")
	c := rig.Config{Top: "tunnels: {name: t, dial: ['${e1}', '${e2}'], peers: edge, tls: " + ownTLS + "}", GMLCs: "{name: a, url: 'http://${a}/', tunnel: t}"}
	g := r.Start(c)
	inFlight := g.Send(rig.Initial())
	r.AwaitCalls(a, 1)
	kit.Check(t, g.Reload(c))

	var stopping sync.WaitGroup
	stopping.Go(stopFirst)
	startEdge("e2")
	kit.Eventually(t, "two paths", func() bool { return g.State().Tunnels[0].Paths == 2 })
	a.Play(sim.Near(77))
	for range 4 {
		g.Ask(rig.Rebid()).Circle(77)
	}
	close(release)
	inFlight.Wait().Circle(50)
	stopping.Wait()
	kit.Equal(t, "requests at the GMLC", len(a.Calls()), 5)
}
