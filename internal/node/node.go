package node

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/doors/handset"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Node is a running gateway with all that stands around it.
type Node struct {
	*base
	config  atomic.Pointer[config.Config]
	gateway *gateway.Gateway
	cluster *cluster.Cluster
	journal *journal.Writer

	// These outlive a reload, whether or not they are in use.
	aggregator *handset.Aggregator
	ng911
	screens
	oversight
}

// Start starts a gateway. It is serving when Start returns.
func Start(cfg *config.Config, options Options) (n *Node, err error) {
	n = &Node{}
	if n.base, err = newBase(&cfg.Common, options, n.State); err != nil {
		return nil, err
	}
	c, gatewayOptions := &change{}, gateway.Options{Log: n.log, Recorder: n, Alarms: n.alarms}
	if cfg.Cluster != nil {
		n.cluster, err = cluster.New(n.clusterSettings(c, cfg), n.log)
		c.fail(err)
	}
	if n.cluster != nil {
		gatewayOptions.Peers = n.newPeers()
	}
	if cfg.Journal.Enabled {
		n.journal = journal.NewWriter(JournalPath(&cfg.File), cfg.Journal.EraseAfter.Duration, n.log)
	}
	n.fit(c, cfg)
	listSecrets(cfg)
	n.gateway = gateway.New(gatewayOptions, gateway.Setup{Policy: cfg.Policy})
	n.sockets.callers = n.gateway.Crowd
	n.aggregator = handset.NewAggregator(n.gateway, n.log)
	n.config.Store(cfg)
	n.startOversight(cfg)
	n.startScreens(cfg)

	err = n.apply(c, cfg)
	if err == nil && n.cluster != nil {
		if err = n.cluster.Start(); err != nil {
			err = fmt.Errorf("cluster: %w", err)
		}
	}
	if err != nil {
		n.Stop()
		return nil, err
	}
	n.running.Go(func() { n.watch(n.State) })
	n.ready.Store(true)
	n.log.Info("ready", "version", n.version, "alis", len(cfg.ALIs), "wsps", len(cfg.WSPs))
	return n, nil
}

// JournalPath is where a configuration keeps its journal.
func JournalPath(file *config.File) string {
	return filepath.Join(string(file.StateDir), journal.FileName)
}

func (n *Node) clusterSettings(c *change, cfg *config.Config) cluster.Settings {
	section := cfg.Cluster
	host, _ := os.Hostname()
	settings := cluster.Settings{
		Label: host + " " + string(cmp.Or(section.Listen, cfg.Listeners[0].Listen)), Listen: string(section.Listen), Peers: config.Strings(section.Peers),
		URLs: section.URL, Token: section.Token.Value, Secret: section.Secret.Value,
	}
	if section.TLS != nil {
		settings.Identity = n.links.identity(c, section.TLS)
	}
	return settings
}

// Reload applies what load returns as one change. If anything is wrong with it,
// nothing changes and an alarm is raised.
func (n *Node) Reload(load func() (*config.Config, error)) error {
	return n.reload(func() error {
		cfg, err := load()
		if err != nil {
			return err
		}
		if key := n.config.Load().NeedsRestart(&cfg.File); key != "" {
			return errors.New("a change to " + key + " needs a restart")
		}
		c := &change{}
		n.fit(c, cfg)
		listSecrets(cfg)
		if cfg.Cluster != nil && cfg.Cluster.TLS != nil {
			n.links.identity(c, cfg.Cluster.TLS)
		}
		return n.apply(c, cfg)
	})
}

func (n *Node) apply(c *change, cfg *config.Config) error {
	n.prepareCommon(c, &cfg.Common)
	via := n.links.prepare(c, cfg.Tunnels, cfg.IPsec, nil)
	setup := gateway.Setup{Policy: cfg.Policy, Dialers: map[*policy.Endpoint]tunnels.Dialer{}}
	for endpoint, link := range cfg.Links {
		setup.Dialers[endpoint] = n.links.dialer(c, via, link)
	}
	var ports []port
	for _, l := range cfg.Listeners {
		serve := func(listener net.Listener) { n.gateway.Serve(listener, string(l.Listen)) }
		ports = append(ports, port{service: mlpService, address: l.Listen, tls: n.links.server(c, l.TLS, false), serve: serve})
	}
	if cfg.Handset != nil {
		setup.Fixes = gateway.Fixes{MaxAge: cfg.Handset.MaxAge.Duration, Limit: cfg.Handset.MaxFixes}
		ports = append(ports, n.handsetPort(c, cfg))
	}
	ports = append(ports, n.prepareNG911(c, cfg)...)
	n.prepareOversight(c, cfg)
	if cfg.Admin != nil {
		ports = append(ports, n.adminPort(c, cfg))
	}
	c.onCommit(func() {
		n.config.Store(cfg)
		n.gateway.Apply(setup)
		for _, w := range cfg.Policy.WSPs {
			n.metrics.Expect(w.Name)
		}
		if n.journal != nil {
			n.journal.SetEraseAfter(cfg.Journal.EraseAfter.Duration)
		}
		n.alarmIf(len(cfg.Rejected) > 0, alarm.RowsRejected, "esrd_table", fmt.Sprintf("%d rows are not in use; poigate check --rejects FILE lists them", len(cfg.Rejected)))
	})
	if c.err == nil {
		n.sockets.prepare(c, ports)
	}
	return n.conclude(c)
}

// State returns the state of the whole node.
func (n *Node) State() status.Node {
	s, cfg := n.state(), n.config.Load()
	s.Gateway, s.Limit, s.Cluster = new(n.gateway.Status()), n.gateway.Policy().Limits.Transactions, n.cluster.Status()
	if counts := n.aggregator.Counts(); cfg.Handset != nil {
		s.Handset = counts
	}
	if n.journal != nil {
		s.Journal = n.journal.Status()
	}
	n.sweepNG911()
	usage := n.gateway.Crowd().Usage()
	s.Memory, s.Buffered, s.Evicted = n.gateway.Policy().Limits.Memory, usage.Bytes, usage.Evicted
	s.Subscriptions = n.sip.Subscriptions()
	return s
}

// Stop turns /readyz false, stops accepting, and answers all that it has accepted.
func (n *Node) Stop() {
	n.ready.Store(false)
	n.changing.Lock()
	defer n.changing.Unlock()
	n.log.Info("stopping")
	n.sockets.drain()
	n.sip.Close()
	n.gateway.Close()
	n.aggregator.Close()
	n.cluster.Close()
	if n.journal != nil {
		n.journal.Close()
	}
	n.close()
}
