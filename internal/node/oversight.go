package node

import (
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	watching "github.com/poigate/poigate/internal/operator/oversight"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/tunnels"
)

// oversight is what the alarms about traffic and configuration keep across reloads.
type oversight struct {
	watcher watching.Watcher
	members *members
}

// startOversight runs before the cluster starts, so it can register topics.
func (n *Node) startOversight(cfg *config.Config) {
	n.watcher.Configure(cfg)
	n.members = newMembers(n.cluster, n.version)
	n.reviews = append(n.reviews, n.review)
}

func (n *Node) prepareOversight(c *change, cfg *config.Config) {
	var windows []alarm.Window
	for _, w := range cfg.WSPs {
		for _, g := range w.GMLCs {
			for _, m := range g.Maintenance {
				windows = append(windows, alarm.Window{Subject: string(w.Name + "/" + g.Name), From: m.From.Time, Until: m.Until.Time})
			}
		}
	}
	var changes []string
	if old := n.config.Load(); old != cfg {
		changes = old.Changes(cfg)
	}
	var fingerprint config.Fingerprint
	if cfg.Cluster != nil {
		fingerprint = cfg.Fingerprint()
	}
	warnings := cfg.Warnings()
	for _, text := range cfg.TableNotes.Warnings {
		warnings = append(warnings, config.Fault{File: string(cfg.ESRDTable.File), Message: text})
	}
	c.onCommit(func() {
		n.watcher.Configure(cfg)
		n.metrics.ExpectCalls(cfg.Policy)
		n.alarms.SetWindows(windows)
		n.members.configure(fingerprint)
		n.applied(changes, warnings)
	})
}

// Record implements gateway.Recorder.
func (n *Node) Record(r *gateway.Record) { n.record(status.ALI, r) }

// record gives a record to all who count or keep it. A rejection first gains the test that failed.
func (n *Node) record(door status.Door, r *gateway.Record) {
	if r.Kind == gateway.Rejected {
		explained := *r
		explained.Why, r = n.watcher.Explain(door, r), &explained
	}
	n.transactions.Record(r)
	n.metrics.Record(r)
	n.watcher.Record(door, r)
	if n.journal != nil {
		n.journal.Record(r)
	}
}

// recorderOf is the recorder for a door other than MLP's.
func (n *Node) recorderOf(door status.Door) gateway.Recorder { return doorRecorder{n, door} }

type doorRecorder struct {
	node *Node
	door status.Door
}

// Record implements gateway.Recorder.
func (d doorRecorder) Record(r *gateway.Record) { d.node.record(d.door, r) }

// review raises and clears the alarms that follow from the traffic and from the other nodes.
func (n *Node) review(s status.Node, now time.Time) {
	n.members.tell(n.watcher.Talking(now), now)
	open := n.watcher.Alarms(now, watching.Facts{WSPs: s.Gateway.WSPs, Latest: n.metrics.Calls.Latest, Elsewhere: n.members.talking(s.Cluster)})
	for _, name := range watching.Names {
		n.alarms.Set(name, slices.DeleteFunc(slices.Clone(open), func(a gateway.Alarm) bool { return a.Name != name })...)
	}
	n.alarmIf(now.Sub(n.watcher.Exhausted()) < lossLasts, alarm.Overloaded, "sockets", "GMLCs are going unasked: "+tunnels.ErrExhausted.Error())
	n.alarms.Set(alarm.ConfigDiffers, n.members.differing(s.Cluster, now)...)
}

// Overview returns the node's state with what it has seen lately.
func (n *Node) Overview() status.Overview {
	o := status.Overview{Node: n.State(), Clients: n.watcher.Clients(), History: n.alarms.Recent()}
	o.Members = n.members.list(o.Cluster)
	for _, w := range o.Gateway.WSPs {
		o.Yields = append(o.Yields, n.metrics.Calls.Yield(w.Name, time.Now()))
	}
	return o
}
