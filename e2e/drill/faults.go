package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"
)

// fault is something that goes wrong with a node, a GMLC or the link between the nodes.
type fault string

const (
	killed     fault = "kill -9 of a node"
	frozen     fault = "a frozen node"
	restarted  fault = "a node stopped and started"
	reloaded   fault = "reloads, with good and bad files"
	partition  fault = "a partition"
	deadGMLC   fault = "a dead GMLC"
	silentGMLC fault = "a GMLC that swallows requests"
	slowGMLC   fault = "a slow GMLC"
	staleGMLC  fault = "a GMLC that gives old locations"
)

var (
	nodeFaults = []fault{killed, frozen, restarted, reloaded}
	gmlcFaults = []fault{deadGMLC, silentGMLC, slowGMLC, staleGMLC}
)

// lane is the faults of one part, which has one at a time. Lanes know nothing of each other, so theirs overlap.
type lane struct {
	faults []fault
	which  int
	// calm is the mean time between its faults, in lengths of a fault.
	calm float64
}

func (w *world) lanes() []lane {
	return []lane{{nodeFaults, 0, 4}, {nodeFaults, 1, 4}, {[]fault{partition}, 0, 7}, {gmlcFaults, 0, 2}, {gmlcFaults, 1, 2}}
}

// follow injects a lane's faults in turns, each in a new order, until there have been enough.
func (w *world) follow(ctx context.Context, l lane, d dice, enough <-chan struct{}, turned func()) error {
	for ; ; turned() {
		for _, i := range d.Perm(len(l.faults)) {
			select {
			case <-time.After(d.between(0, time.Duration(2*l.calm*float64(w.faultLasts)))):
			case <-enough:
				return nil
			}
			o := &outage{fault: l.faults[i], which: l.which, from: w.now(), to: never}
			w.history.mu.Lock()
			w.history.outages = append(w.history.outages, o)
			w.history.mu.Unlock()
			if err := w.inject(ctx, o.fault, o.which); err != nil {
				return fmt.Errorf("%s: %w", o.fault, err)
			}
			w.history.mu.Lock()
			o.to = w.now()
			w.history.mu.Unlock()
		}
	}
}

// ailing returns the fault that a GMLC has now, if any.
func (w *world) ailing(gmlc int) fault {
	w.history.mu.Lock()
	defer w.history.mu.Unlock()
	for _, o := range w.history.outages {
		if o.to == never && o.which == gmlc && slices.Contains(gmlcFaults, o.fault) {
			return o.fault
		}
	}
	return ""
}

// inject brings a fault about, and ends it again.
func (w *world) inject(ctx context.Context, f fault, i int) error {
	switch f {
	case killed:
		if err := w.nodes[i].process.End(syscall.SIGKILL); w.nodes[i].process.ProcessState.Exited() {
			return errors.Join(errors.New("it had exited by itself"), err)
		}
		sleep(ctx, w.faultLasts)
		return w.startNode(ctx, i)
	case restarted:
		if err := w.nodes[i].process.End(syscall.SIGTERM); err != nil {
			return err
		}
		return w.startNode(ctx, i)
	case reloaded:
		return w.reloadAgainAndAgain(ctx, i)
	case deadGMLC:
		w.gmlcs[i].Stop()
		sleep(ctx, w.faultLasts)
		return w.gmlcs[i].Start()
	case frozen:
		w.nodes[i].process.Signal(syscall.SIGSTOP)
		defer w.nodes[i].process.Signal(syscall.SIGCONT)
	case partition:
		defer w.nodes[0].link.Cut()()
		defer w.nodes[1].link.Cut()()
	case silentGMLC, slowGMLC, staleGMLC: // each request's conduct follows ailing
	}
	sleep(ctx, w.faultLasts)
	return nil
}

// reloadAgainAndAgain gives a node a broken file and a changed one by turns.
func (w *world) reloadAgainAndAgain(ctx context.Context, i int) error {
	for n, end := 0, w.now()+w.faultLasts; n%2 == 1 || w.now() < end; n++ {
		err := os.WriteFile(w.configPath(i), []byte("wsps: ["), 0o600)
		if n%2 == 1 {
			err = w.writeConfig(i, n)
		}
		if err != nil {
			return err
		}
		w.nodes[i].process.Signal(syscall.SIGHUP)
		sleep(ctx, 100*ms)
	}
	return nil
}
