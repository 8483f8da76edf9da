package node

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/status"
)

// Edge is a running edge box: the far end of a gateway's tunnels.
type Edge struct {
	*base
	config *config.EdgeFile
}

// StartEdge starts an edge box.
func StartEdge(cfg *config.EdgeFile, options Options) (e *Edge, err error) {
	e = &Edge{}
	if e.base, err = newBase(&cfg.Common, options, e.State); err != nil {
		return nil, err
	}
	if err := e.apply(cfg); err != nil {
		e.close()
		return nil, err
	}
	e.running.Go(func() { e.watch(e.State) })
	e.ready.Store(true)
	e.log.Info("ready", "version", e.version, "gmlcs", len(cfg.GMLCs))
	return e, nil
}

// State returns the state of the edge.
func (e *Edge) State() status.Node { return e.state() }

// Reload is as a gateway's.
func (e *Edge) Reload(load func() (*config.EdgeFile, error)) error {
	return e.reload(func() error {
		cfg, err := load()
		if err != nil {
			return err
		}
		if key := e.config.NeedsRestart(&cfg.Common); key != "" {
			return errors.New("a change to " + key + " needs a restart")
		}
		return e.apply(cfg)
	})
}

func (e *Edge) apply(cfg *config.EdgeFile) error {
	c := &change{}
	e.prepareCommon(c, &cfg.Common)
	e.links.prepare(c, cfg.Tunnels, nil, config.Strings(cfg.GMLCs))
	var ports []port
	if admin := cfg.Admin; admin != nil {
		connected := func() bool {
			return e.ready.Load() && slices.ContainsFunc(e.links.status(), func(t status.Tunnel) bool { return t.Up })
		}
		ports = append(ports, port{service: adminService, address: admin.Listen, tls: e.links.server(c, admin.TLS, false), handler: e.adminHandler(connected, http.NotFoundHandler())})
	}
	c.onCommit(func() {
		e.applied(cmp.Or(e.config, cfg).Settings().Changes(cfg.Settings()), cfg.Warnings())
		e.config = cfg
	})
	if c.err == nil {
		e.sockets.prepare(c, ports)
	}
	return e.conclude(c)
}

// Stop turns new requests away, so that the gateway takes them to another edge,
// and lets those in the tunnels finish.
func (e *Edge) Stop() {
	e.ready.Store(false)
	e.changing.Lock()
	defer e.changing.Unlock()
	e.log.Info("stopping")
	for _, t := range e.links.current.tunnels {
		t.Drain()
	}
	busy := func(t status.Tunnel) bool { return t.Streams > 0 }
	for limit := time.Now().Add(retireAfter); time.Now().Before(limit) && slices.ContainsFunc(e.links.status(), busy); {
		time.Sleep(20 * time.Millisecond)
	}
	time.Sleep(250 * time.Millisecond) // for the last answers to cross the link
	e.close()
}
