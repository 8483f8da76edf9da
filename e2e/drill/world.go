package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

// The nodes' timers, which are the defaults.
const grace, replayTimer, holdTimer = 2 * time.Second, 10 * time.Second, time.Minute

// nodeConfig has only keys that every release knows.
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
	dir   string
	began time.Time
	nodes [2]node
	gmlcs [2]sim.GMLC
	// pushed is the ALI set's port for reports.
	pushed   sim.GMLC
	history  *history
	byNumber sync.Map
}

func (w *world) now() moment { return time.Since(w.began) }

func newWorld(ctx context.Context, o options) (w *world, err error) {
	w = &world{options: o, began: time.Now(), history: &history{}}
	if w.dir, err = os.MkdirTemp("", "poigate-drill-"); err != nil {
		return w, err
	}
	if w.binary == "" {
		if w.binary, err = proc.Build(ctx, w.dir); err != nil {
			return w, err
		}
	}
	for i, peer := range []*sim.GMLC{&w.gmlcs[0], &w.gmlcs[1], &w.pushed} {
		peer.Address, peer.Forget = testkit.Address(), true
		peer.Play([]sim.Script{w.locate(0), w.locate(1), w.receivePush}[i])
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
	if err := w.writeConfig(0, 0); err != nil {
		return w, err
	}
	if out, err := exec.CommandContext(ctx, w.binary, "check", "--config", w.configPath(0)).CombinedOutput(); err != nil {
		return w, fmt.Errorf("%s check: %w\n%s", w.binary, err, out)
	}
	for i := range w.nodes {
		if err := w.startNode(ctx, i); err != nil {
			return w, err
		}
	}
	const paired = "poigate_cluster_peers 1"
	return w, errors.Join(proc.AwaitMetric(ctx, w.nodes[0].admin, paired), proc.AwaitMetric(ctx, w.nodes[1].admin, paired))
}

func (w *world) configPath(i int) string { return filepath.Join(w.dir, fmt.Sprintf("node%d.yaml", i)) }

// writeConfig writes a file that differs from its other revisions in nothing that a call would notice.
func (w *world) writeConfig(i, revision int) error {
	n := &w.nodes[i]
	text := fmt.Sprintf(nodeConfig, i, n.admin, n.mlp, n.nats, w.nodes[1-i].via, 20000+revision, w.pushed.URL(), w.gmlcs[0].URL(), w.gmlcs[1].URL())
	return os.WriteFile(w.configPath(i), []byte(text), 0o600)
}

func (w *world) startNode(ctx context.Context, i int) error {
	if err := w.writeConfig(i, 0); err != nil {
		return err
	}
	process, err := proc.Start(ctx, filepath.Join(w.dir, fmt.Sprintf("node%d.log", i)), w.binary, "serve", "--config", w.configPath(i))
	if err != nil {
		return err
	}
	w.nodes[i].process = process
	if err := proc.AwaitMetric(ctx, w.nodes[i].admin, "poigate_ready 1"); err != nil {
		log, _ := os.ReadFile(process.Log)
		return fmt.Errorf("%w\n%s", err, log[max(0, len(log)-2000):])
	}
	return nil
}

// stop ends the run, after which nothing adds to the history. It is an error if a node has panicked.
func (w *world) stop() error {
	var ending sync.WaitGroup
	faults := make([]error, len(w.nodes))
	for i, n := range w.nodes {
		ending.Go(func() {
			faults[i] = n.process.End(syscall.SIGTERM)
			log, _ := os.ReadFile(n.process.Log)
			if at := max(bytes.Index(log, []byte(`"msg":"panic"`)), bytes.Index(log, []byte("\npanic: "))); at >= 0 {
				faults[i] = fmt.Errorf("node %d: %.3000s", i, log[at:])
			}
		})
	}
	ending.Wait()
	w.stopPeers()
	return errors.Join(faults...)
}

func (w *world) stopPeers() {
	w.gmlcs[0].Stop()
	w.gmlcs[1].Stop()
	w.pushed.Stop()
}

func (w *world) close() {
	for _, n := range w.nodes {
		if n.process != nil {
			_ = n.process.End(syscall.SIGKILL)
		}
		if n.link != nil {
			n.link.Close()
		}
	}
	w.stopPeers()
	_ = os.RemoveAll(w.dir)
}

func (w *world) callerOf(number translate.Number) *caller {
	found, _ := w.byNumber.Load(number)
	c, _ := found.(*caller)
	return c
}

// trace prints the nodes' own account of a caller, for whoever reads a failure. The judge has not seen it.
func (w *world) trace(ctx context.Context, out io.Writer, c *caller) {
	told, _ := exec.CommandContext(ctx, w.binary, "trace", "--config", w.configPath(0), "--config", w.configPath(1), string(c.number)).CombinedOutput()
	_, _ = fmt.Fprintf(out, "\nThe nodes' journals, in which 0.000 is %s:\n\n%s", w.began.Format("15:04:05.000"), bytes.ReplaceAll(told, []byte(w.dir), nil))
}
