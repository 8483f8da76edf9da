// Package gateway is the life of a transaction: from an ALI's request, through
// every GMLC of its WSP, to the answer. Start reading in transaction.go.
//
// Its invariant: a transaction waits only for GMLCs and for its own asker.
// Whatever is plugged into Options or Setup must return at once.
package gateway

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/gateway/internal/inbound"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Options are what a gateway reports to for its whole life. All are optional.
type Options struct {
	Log      *slog.Logger
	Recorder Recorder
	Alarms   Alarms
	Peers    Peers
}

// Setup is all that a reload replaces, as one change.
type Setup struct {
	Policy *policy.Policy
	// Dialers has one for each GMLC and push address. One without is unreachable.
	Dialers     map[*policy.Endpoint]tunnels.Dialer
	Handsets    Handsets
	Emergencies Emergencies
	Fixes       Fixes
}

// Fixes bound the handsets' messages that Sight keeps.
type Fixes struct {
	// MaxAge is how old a fix may be; 75 seconds if it is zero.
	MaxAge time.Duration
	// Limit is how many handsets are remembered; none if it is zero.
	Limit int
}

// Gateway serves ALIs. Its methods are safe for concurrent use.
type Gateway struct {
	options Options
	guard   crew.Guard
	// node names this run of this gateway among its peers.
	node     string
	sequence atomic.Uint64

	applying sync.Mutex
	current  atomic.Pointer[setup]

	calls       *calls
	capacity    capacity
	connections inbound.Server
	asker       ask.Asker

	// stopping ends heartbeats, the sweeper and retries.
	stopping   context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// setup is a Setup with the state that outlives a reload attached to it.
type setup struct {
	Setup
	routes *ask.Routes
}

// New returns a running gateway. Give it listeners with Serve, and end it with Close.
func New(options Options, initial Setup) *Gateway {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	g := &Gateway{options: options, guard: crew.Guard{Log: options.Log}, node: strings.ToLower(rand.Text()[:8])}
	g.connections.Log, g.asker.Guard, g.asker.Trouble = options.Log, g.guard, g.alarmOf
	g.stopping, g.stop = context.WithCancel(context.Background())
	g.calls = newCalls(g, initial.settings())
	g.Apply(initial)
	g.background.Go(g.keepHouse)
	return g
}

// Apply puts a new setup in force. Transactions in flight finish under the
// one they began with.
func (g *Gateway) Apply(next Setup) {
	g.applying.Lock()
	defer g.applying.Unlock()
	g.limit(next.Policy)
	g.current.Store(&setup{Setup: next, routes: g.asker.Apply(next.Policy, next.Dialers)})
	g.calls.step(next.settings())
}

// Close answers every connection that has been accepted and then ends the
// gateway. Call it once every Serve has returned.
func (g *Gateway) Close() {
	g.connections.Drain()
	g.calls.step(call.Stopping{})
	g.stop()
	g.background.Wait()
	g.calls.close()
}

// keepHouse sends heartbeats and raises the alarms that time brings.
func (g *Gateway) keepHouse() {
	for {
		s := g.current.Load()
		select {
		case <-g.stopping.Done():
			return
		case <-time.After(min(500*time.Millisecond, s.Policy.Heartbeat.Interval/4)):
		}
		now, s := time.Now(), g.current.Load()
		g.asker.Sweep(now)
		g.connections.Trim()
		g.sendHeartbeats(s, now)
	}
}

// NewID returns an identifier for a record, unique among all nodes.
func (g *Gateway) NewID() string {
	return g.node + "-" + strconv.FormatUint(g.sequence.Add(1), 36)
}

// Status is the gateway's state at one moment.
type Status struct {
	// Rows counts the callers on record, and Handsets those whose messages are remembered.
	Transactions, Connections, Rows, Handsets int
	WSPs                                      []WSPStatus
}

// Status returns the state of the gateway and of every GMLC.
func (g *Gateway) Status() Status {
	s := g.current.Load()
	status := Status{Transactions: g.capacity.slots.Used(), Connections: g.connections.Count()}
	g.calls.read(func(book *call.Book, _ time.Time) { status.Rows, status.Handsets = book.Len() })
	for _, w := range s.Policy.WSPs {
		status.WSPs = append(status.WSPs, WSPStatus{w.Name, g.capacity.slots.UsedFor(w.Name), statusOf(s.routes.Carrier(w))})
	}
	return status
}

// Policy returns the policy in force.
func (g *Gateway) Policy() *policy.Policy { return g.current.Load().Policy }
