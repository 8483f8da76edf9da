// Package preflight tries every path of a configuration as the gateway would,
// and says what it found. It may run beside the gateway. GMLCs are sent
// heartbeats, and a test call if one is asked for; an ALI is sent nothing.
package preflight

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/status"
)

// State is the result of a check.
type State string

// Untried is a check that could not be made, which is neither good nor bad.
const (
	Passed  State = "pass"
	Warned  State = "WARN"
	Failed  State = "FAIL"
	Untried State = "-"
)

// Check is one line of the sheet.
type Check struct {
	Name   string
	State  State
	Detail string
}

// Path is one thing that was tried, and its checks in order.
type Path struct {
	Name, Address string
	Checks        []Check
}

func (p *Path) note(state State, name, format string, values ...any) {
	p.Checks = append(p.Checks, Check{name, state, fmt.Sprintf(format, values...)})
}

// Options say how to try.
type Options struct {
	// Within is the time for each tunnel, name and connection.
	Within time.Duration
	// Call, if it has a number, is a test call.
	Call TestCall
}

type trial struct {
	Options
	cfg     *config.Config
	links   *node.Links
	tunnels []status.Tunnel
}

// Run tries all paths at once, and returns them in the configuration's order.
func Run(ctx context.Context, cfg *config.Config, options Options) (paths []*Path, err error) {
	t := &trial{Options: options, cfg: cfg}
	call, err := t.prepareCall()
	if err != nil {
		return nil, err
	}
	if t.links, err = node.OpenLinks(cfg, nil); err != nil {
		return nil, err
	}
	defer t.links.Close()
	waiting, cancel := context.WithTimeout(ctx, t.Within)
	defer cancel()
	t.tunnels = t.links.Await(waiting)

	var running sync.WaitGroup
	try := func(name, address string, check func(*Path)) {
		p := &Path{Name: name, Address: address}
		paths = append(paths, p)
		running.Go(func() { check(p) })
	}
	try("This node", "", func(p *Path) { t.checkNode(ctx, p) })
	for _, tunnel := range t.tunnels {
		try("Tunnel "+tunnel.Name, "", func(p *Path) { checkTunnel(p, tunnel) })
	}
	for _, wsp := range cfg.Policy.WSPs {
		for _, gmlc := range wsp.GMLCs {
			try("GMLC "+wsp.Name+"/"+gmlc.Name, gmlc.URL.String(), func(p *Path) { t.checkGMLC(ctx, p, wsp, gmlc) })
		}
	}
	for _, set := range cfg.Policy.ALIs {
		for _, address := range set.Push.Endpoints {
			try("Push address of "+set.Name, address.URL.String(), func(p *Path) {
				if t.reach(ctx, p, cfg.Links[address], t.links.Dialers[address]) {
					p.note(Untried, "push", "none is sent, since a call taker could be shown it")
				}
			})
		}
	}
	for _, f := range t.forwards() {
		try(f.name, f.URL.Host, func(p *Path) { t.checkForward(ctx, p, f.Link()) }) // its path may be a secret
	}
	for _, s := range cfg.Alarms.Syslog {
		try("Syslog", s.URL.String(), func(p *Path) { t.checkAlarmReceiver(ctx, p, s.URL.Scheme, s.Address(), s.TLS) })
	}
	for _, s := range cfg.Alarms.SNMP {
		try("SNMP", s.URL.String(), func(p *Path) { t.checkAlarmReceiver(ctx, p, s.URL.Scheme, s.Address(), nil) })
	}
	if c := cfg.Cluster; c != nil {
		for _, peer := range slices.Concat(config.Strings(c.Peers), c.URL) {
			if peer != string(c.Listen) {
				try("Peer", withoutLogin(peer), func(p *Path) { t.checkPeer(p, peer) })
			}
		}
	}
	running.Wait()
	if call != nil && ctx.Err() == nil {
		paths = append(paths, t.place(call))
	}
	if ctx.Err() != nil {
		return nil, errors.New("interrupted")
	}
	return paths, nil
}

func checkTunnel(p *Path, tunnel status.Tunnel) {
	switch {
	case !tunnel.Up && tunnel.Fault == "":
		p.note(Failed, "tunnel", "down: no edge has connected")
	case !tunnel.Up:
		p.note(Failed, "tunnel", "down: %s", tunnel.Fault)
	case tunnel.Fault != "":
		p.note(Warned, "tunnel", "up over %s, but: %s", tunnel.Kind, tunnel.Fault)
	default:
		p.note(Passed, "tunnel", "up over %s", tunnel.Kind)
	}
}
