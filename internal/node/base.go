// Package node puts the parts together into a running gateway or edge box, and
// applies each configuration to them as one change.
package node

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/logging"
	"github.com/poigate/poigate/internal/operator/metrics"
	"github.com/poigate/poigate/internal/operator/status"
)

// Options are what a node gets from the process that it runs in.
type Options struct {
	Version string
	Log     io.Writer
	// Sockets are already listening, as from systemd. Each is used for the
	// configured address that it has.
	Sockets []*net.TCPListener
	// Fallback, if set, says why the configuration is the last good one and not the file's.
	Fallback string
}

// base is what a gateway and an edge have in common.
type base struct {
	version    string
	started    time.Time
	ready      atomic.Bool
	fallback   string
	lastReload atomic.Pointer[status.Reload]
	// reviews are more that watch does with each look at the node's state.
	reviews []func(status.Node, time.Time)

	logBuffer    *logging.Buffer
	logLevel     slog.LevelVar
	log          *slog.Logger
	transactions logging.Transactions
	alarms       *alarm.Board
	metrics      *metrics.Metrics
	links        *links
	sockets      *sockets

	// changing is held through a reload or the shutdown.
	changing sync.Mutex
	// ctx ends when the node has answered its last call.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

func newBase(c *config.Common, options Options, state func() status.Node) (*base, error) {
	b := &base{version: options.Version, fallback: options.Fallback, started: time.Now(), metrics: metrics.New(state)}
	store, err := certs.NewStore(acmeOf(c))
	if err != nil {
		return nil, err
	}
	b.logBuffer = logging.NewBuffer(options.Log)
	if b.log = slog.New(slog.NewJSONHandler(b.logBuffer, &slog.HandlerOptions{Level: &b.logLevel})); c.Log.Format == "text" {
		b.log = slog.New(slog.NewTextHandler(b.logBuffer, &slog.HandlerOptions{Level: &b.logLevel}))
	}
	b.transactions = logging.Transactions{Out: b.logBuffer, Level: &b.logLevel, Text: c.Log.Format == "text"}
	b.ctx, b.stop = context.WithCancel(context.Background())
	b.alarms, b.links, b.sockets = alarm.NewBoard(b.log, string(c.StateDir)), newLinks(store, b.log), newSockets(options.Sockets, b.log)
	return b, nil
}

// change is a configuration being applied. Preparing it may open things, but
// alters nothing in use. Then it is either committed whole, or undone.
type change struct {
	err        error
	identities []*certs.Identity
	commits    []func()
	undos      []func()
}

func (c *change) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

func (c *change) onCommit(f func()) { c.commits = append(c.commits, f) }
func (c *change) onUndo(f func())   { c.undos = append(c.undos, f) }

func (b *base) conclude(c *change) error {
	steps := c.undos
	if c.err == nil {
		steps, b.links.inUse = c.commits, c.identities
	}
	for _, step := range steps {
		step()
	}
	b.links.store.Keep(b.links.inUse)
	return c.err
}

func (b *base) prepareCommon(c *change, common *config.Common) {
	destinations := b.destinations(c, &common.Alarms)
	c.onCommit(func() {
		b.alarms.SetDestinations(destinations)
		_ = b.logLevel.UnmarshalText([]byte(common.Log.Level)) // one of slog's own names
	})
}

// adminHandler serves the probes, and passes anything else to pages.
func (b *base) adminHandler(ready func() bool, pages http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", pages)
	mux.Handle("GET /metrics", b.metrics.Handler())
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "alive", http.StatusOK) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if ready() {
			http.Error(w, "ready", http.StatusOK)
		} else {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
		}
	})
	return mux
}

func (b *base) state() status.Node {
	return status.Node{
		Version: b.version, Started: b.started, Ready: b.ready.Load(), Alarms: b.alarms.Open(), Reload: b.lastReload.Load(),
		Tunnels: b.links.status(), Certificates: b.links.store.Status(), LogDropped: b.logBuffer.Dropped(),
	}
}

func (b *base) close() {
	b.stop()
	b.sockets.close()
	b.running.Wait()
	b.alarms.Close()
	b.links.close()
	b.logBuffer.Close()
}
