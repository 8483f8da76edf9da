package tunnels

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/certs"
)

// Each end pings the other, since neither QUIC nor TCP notices a dead peer soon enough.
const (
	pingEvery    = 250 * time.Millisecond
	suspectAfter = time.Second
	deadAfter    = 3 * time.Second
)

// Carrier is what a tunnel runs on.
type Carrier string

// Auto is QUIC, or TLS over TCP where that fails.
const (
	Auto    Carrier = "auto"
	QUIC    Carrier = "quic"
	TLSOnly Carrier = "tcp"
)

// Route is how the two ends of a tunnel meet. Either may be the one that dials.
type Route struct {
	// Dial has one address for each path to keep up.
	Dial []string
	// Listen is an address for both UDP and TCP.
	Listen  string
	Carrier Carrier
}

// Trust is who may be at the other end, and what they may reach.
type Trust struct {
	Identity *certs.Identity
	// Peers are the names that the other end's certificate may have.
	Peers []string
	// Targets are the only addresses that the other end may reach through this
	// one. A gateway has none; an edge has its GMLCs.
	Targets []string
	// Resolver finds the names among the targets, and among the addresses to dial.
	Resolver *Resolver
}

// Tunnel is one end of the standing connections between a gateway and its edge boxes.
type Tunnel struct {
	route    Route
	log      *slog.Logger
	trust    atomic.Pointer[Trust]
	turn     atomic.Uint32
	streams  atomic.Int32
	draining atomic.Bool

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	paths []*path
	fault string
}

// path is a session on which both ends have shown who they are.
type path struct {
	session
	PathStatus
	names []string
	heard atomic.Pointer[time.Time]
}

// TunnelStatus is the state of a tunnel, which is up if it has a path.
type TunnelStatus struct {
	Paths   []PathStatus
	Streams int
	// Fault is the last reason for which a path failed.
	Fault string
}

// PathStatus describes one standing connection.
type PathStatus struct {
	Carrier Carrier
	Remote  string
	Since   time.Time
}

// Open starts a tunnel. It keeps itself connected until it is closed.
func Open(route Route, trust Trust, log *slog.Logger) (*Tunnel, error) {
	t := &Tunnel{route: route, log: cmp.Or(log, slog.New(slog.DiscardHandler)), fault: "not connected yet"}
	t.ctx, t.stop = context.WithCancel(context.Background())
	t.trust.Store(&trust)
	if route.Listen != "" {
		if err := t.listen(); err != nil {
			t.Close()
			return nil, err
		}
	}
	for _, address := range route.Dial {
		t.running.Go(func() { t.keepDialling(address) })
	}
	return t, nil
}

// SetTrust applies to new paths, and ends those of peers that it no longer names.
func (t *Tunnel) SetTrust(trust Trust) {
	t.trust.Store(&trust)
	for _, p := range t.currentPaths() {
		if err := trust.checkNames(p.names); err != nil {
			p.close(err.Error())
		}
	}
}

func (trust *Trust) checkNames(names []string) error {
	for _, name := range names {
		if slices.ContainsFunc(trust.Peers, func(peer string) bool { return strings.EqualFold(peer, name) }) {
			return nil
		}
	}
	return fmt.Errorf("the certificate is for %s, not %s", strings.Join(names, ", "), strings.Join(trust.Peers, " or "))
}

// Drain makes this end turn new streams away, as if the tunnel were down.
func (t *Tunnel) Drain() { t.draining.Store(true) }

// Close ends the tunnel and every stream in it.
func (t *Tunnel) Close() {
	t.stop()
	t.running.Wait()
}

// Status returns the tunnel's state.
func (t *Tunnel) Status() TunnelStatus {
	t.mu.Lock()
	defer t.mu.Unlock()
	status := TunnelStatus{Streams: int(t.streams.Load()), Fault: t.fault}
	for _, p := range t.paths {
		status.Paths = append(status.Paths, p.PathStatus)
	}
	return status
}

func (t *Tunnel) currentPaths() []*path {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.paths // replaced, never changed
}

func (t *Tunnel) noteFault(remote string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() == nil && err.Error() != t.fault {
		t.fault = err.Error()
		t.log.Warn("tunnel path failed", "remote", remote, "cause", t.fault)
	}
}

// run keeps a path until it fails. The first stream carries the pings, and a
// path counts only from the first of them: in TLS 1.3 a handshake ends well
// even for a client whose certificate is about to be refused.
func (t *Tunnel) run(p *path, dialled bool) (wasUp bool, err error) {
	defer p.close("closed")
	defer context.AfterFunc(t.ctx, func() { p.close("shutting down") })()
	watchdog := time.AfterFunc(deadAfter, func() { p.close("no ping") })
	defer watchdog.Stop()
	first := p.accept
	if dialled {
		first = p.open
	}
	control, err := first()
	if err == nil {
		t.running.Go(func() { ping(control, p.Carrier) })
	}
	for pings := make([]byte, packetSize); err == nil; {
		if _, err = control.Read(pings); err == nil {
			watchdog.Reset(deadAfter)
			p.heard.Store(new(time.Now()))
			if !wasUp {
				wasUp = true
				defer t.use(p)()
			}
		}
	}
	if !watchdog.Stop() {
		err = errors.New("the peer stopped answering")
	} else if errors.Is(err, io.EOF) {
		err = errors.New("the peer closed the connection")
	}
	return wasUp, err
}

// ping fills a whole QUIC packet once a second, so that a path which has come
// to carry only small ones goes quiet, and is given up.
func ping(control net.Conn, carrier Carrier) {
	padding := make([]byte, packetSize)
	for n := 1; ; n++ {
		size := 1
		if carrier == QUIC && n%int(time.Second/pingEvery) == 0 {
			size = packetSize
		}
		if _, err := control.Write(padding[:size]); err != nil {
			return
		}
		time.Sleep(pingEvery)
	}
}

// use puts a path into service, and returns what takes it out.
func (t *Tunnel) use(p *path) (remove func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p.Since, t.paths, t.fault = time.Now(), append(slices.Clip(t.paths), p), ""
	t.log.Info("tunnel path up", "remote", p.Remote, "carrier", p.Carrier)
	t.running.Go(func() { t.serveStreams(p) })
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.paths = slices.DeleteFunc(slices.Clone(t.paths), func(other *path) bool { return other == p })
	}
}

// pick takes the paths in turn, passing over those that have gone quiet.
func (t *Tunnel) pick() *path {
	paths := t.currentPaths()
	if len(paths) == 0 {
		return nil
	}
	start := int(t.turn.Add(1) % uint32(len(paths)))
	for i := range paths {
		if p := paths[(start+i)%len(paths)]; time.Since(*p.heard.Load()) < suspectAfter {
			return p
		}
	}
	return paths[start]
}
