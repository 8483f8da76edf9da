package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/sim"
	"github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

const nodeConfig = `state_dir: state%d
admin: {listen: %q}
listeners: [{listen: %q}]
cluster: {listen: %q, peers: [%q], secret: the-secret-of-the-drill}
limits: {held: %d}
alis: [{name: east, sources: [127.0.0.0/8], credentials: [{id: ali, password: drill}], push_url: %q}]
wsps: [{name: north, esrds: ["613511*"], gmlcs: [{name: a, url: %q}, {name: b, url: %q}]}]
`

type node struct {
	mlp, admin, nats string
	// link is how its peer reaches it, at the address via.
	link    *sim.Link
	via     string
	process *proc.Process
}

type world struct {
	options
	dir, binary string
	nodes       [2]node
	gmlcs       [2]sim.GMLC
	// pushed is the standby ALI's port for reports.
	pushed  sim.GMLC
	reloads int

	started atomic.Int64
	// open has the calls in progress, by number.
	open sync.Map
	// strayPushes counts reports whose location was never the caller's.
	strayPushes atomic.Int64
}

func newWorld(ctx context.Context, o options) (w *world, err error) {
	w = &world{options: o}
	if w.dir, err = os.MkdirTemp("", "poigate-drill-"); err != nil {
		return w, err
	}
	if w.binary, err = proc.Build(ctx, w.dir); err != nil {
		return w, err
	}
	for i, peer := range []*sim.GMLC{&w.gmlcs[0], &w.gmlcs[1], &w.pushed} {
		peer.Address, peer.Forget = testkit.Address(), true
		peer.Play([]sim.Script{w.locate, w.locate, w.receivePush}[i])
		if err := peer.Start(); err != nil {
			return w, err
		}
	}
	for i := range w.nodes {
		n := &w.nodes[i]
		n.mlp, n.admin, n.nats, n.via = testkit.Address(), testkit.Address(), testkit.Address(), testkit.Address()
		if n.link, err = sim.NewLink(n.via, n.nats); err != nil {
			return w, err
		}
	}
	if err := errors.Join(w.startNode(ctx, 0), w.startNode(ctx, 1)); err != nil {
		return w, err
	}
	return w, w.awaitHealth(ctx)
}

func (w *world) configPath(i int) string { return filepath.Join(w.dir, fmt.Sprintf("node%d.yaml", i)) }

func (w *world) writeConfig(i int) error {
	n := &w.nodes[i]
	text := fmt.Sprintf(nodeConfig, i, n.admin, n.mlp, n.nats, w.nodes[1-i].via, 20000+w.reloads, w.pushed.URL(), w.gmlcs[0].URL(), w.gmlcs[1].URL())
	return os.WriteFile(w.configPath(i), []byte(text), 0o600)
}

func (w *world) startNode(ctx context.Context, i int) error {
	if err := w.writeConfig(i); err != nil {
		return err
	}
	process, err := proc.Start(ctx, filepath.Join(w.dir, fmt.Sprintf("node%d.log", i)), w.binary, "serve", "--config", w.configPath(i))
	if err != nil {
		return err
	}
	w.nodes[i].process = process
	return proc.AwaitMetric(ctx, w.nodes[i].admin, "poigate_ready 1")
}

func (w *world) awaitPeers(ctx context.Context, peers int) error {
	line := fmt.Sprint("poigate_cluster_peers ", peers)
	return errors.Join(proc.AwaitMetric(ctx, w.nodes[0].admin, line), proc.AwaitMetric(ctx, w.nodes[1].admin, line))
}

func (w *world) awaitHealth(ctx context.Context) error { return w.awaitPeers(ctx, 1) }

func (w *world) nodeAddresses() [2]string { return [2]string{w.nodes[0].mlp, w.nodes[1].mlp} }

func (w *world) close() {
	for i := range w.nodes {
		if n := &w.nodes[i]; n.process != nil {
			_ = n.process.End(syscall.SIGKILL)
		}
		if n := &w.nodes[i]; n.link != nil {
			n.link.Close()
		}
	}
	w.gmlcs[0].Stop()
	w.gmlcs[1].Stop()
	w.pushed.Stop()
	_ = os.RemoveAll(w.dir)
}

func (w *world) callOf(number translate.Number) *call {
	found, _ := w.open.Load(number)
	c, _ := found.(*call)
	return c
}

// locate is each GMLC: it gives the place where the caller is as the request arrives.
func (w *world) locate(s sim.Seen) []byte {
	c := w.callOf(s.MSID.Value)
	if c == nil {
		return sim.Error(translate.UnknownSubscriber)(s)
	}
	c.located.Add(1)
	c.reached()
	return sim.Fix(sim.Circle(c.place(), radius), translate.RequiredConfidence).After(c.takes)(s)
}

func (w *world) receivePush(s sim.Seen) []byte {
	var entry mlp.Entry
	if message, err := mlp.Parse(s.Body); err == nil {
		if result, err := message.Result(mlp.Codings{}); err == nil && len(result.Entries) == 1 {
			entry = result.Entries[0]
		}
	}
	if entry.Position == nil || len(entry.MSIDs) != 1 || !wasEverAt(entry.MSIDs[0].Value, entry.Position.Shape) {
		w.strayPushes.Add(1)
	} else if c := w.callOf(entry.MSIDs[0].Value); c != nil {
		c.pushedOnce.Do(func() { close(c.pushed) })
	}
	return sim.OK("")
}

type fault struct {
	name string
	// inject brings the fault about in one of a pair, and ends it again.
	inject func(ctx context.Context, which int) error
	// switchovers is the share of calls whose ALI is switched over.
	switchovers float64
}

func (w *world) faults() []fault {
	hold := func() { time.Sleep(w.faultLasts) }
	return []fault{
		{name: "kill -9 of a node", inject: func(ctx context.Context, i int) error {
			_ = w.nodes[i].process.End(syscall.SIGKILL)
			hold()
			return w.startNode(ctx, i)
		}},
		{name: "frozen node", inject: func(_ context.Context, i int) error {
			w.nodes[i].process.Signal(syscall.SIGSTOP)
			hold()
			w.nodes[i].process.Signal(syscall.SIGCONT)
			return nil
		}},
		{name: "partition", inject: func(ctx context.Context, _ int) error {
			defer w.nodes[0].link.Cut()()
			defer w.nodes[1].link.Cut()()
			defer hold()
			return w.awaitPeers(ctx, 0)
		}},
		{name: "dead GMLC", inject: func(_ context.Context, i int) error {
			w.gmlcs[i].Stop()
			hold()
			return w.gmlcs[i].Start()
		}},
		{name: "GMLC swallows requests", inject: func(_ context.Context, i int) error {
			w.gmlcs[i].Play(sim.Silence)
			hold()
			w.gmlcs[i].Play(w.locate)
			return nil
		}},
		{name: "ALI switchovers", switchovers: 0.25, inject: func(context.Context, int) error {
			hold()
			return nil
		}},
		{name: "reloads", inject: w.reloadAgainAndAgain},
		{name: "rolling restart", inject: func(ctx context.Context, first int) error {
			for _, i := range []int{first, 1 - first} {
				if err := errors.Join(w.nodes[i].process.End(syscall.SIGTERM), w.startNode(ctx, i), w.awaitHealth(ctx)); err != nil {
					return err
				}
			}
			return nil
		}},
	}
}

// reloadAgainAndAgain gives both nodes a changed file and a broken one by turns.
func (w *world) reloadAgainAndAgain(context.Context, int) (err error) {
	for end := time.Now().Add(w.faultLasts); time.Now().Before(end) && err == nil; time.Sleep(100 * time.Millisecond) {
		w.reloads++
		i := w.reloads % 2
		if err = w.writeConfig(i); w.reloads%3 == 0 {
			err = os.WriteFile(w.configPath(i), []byte("wsps: ["), 0o600)
		}
		w.nodes[i].process.Signal(syscall.SIGHUP)
	}
	return err
}
