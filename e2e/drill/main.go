// Command drill sends callers from an ALI pair through two real gateway
// processes to two GMLCs, under faults that overlap. Each request also goes
// straight to the GMLCs, and the judge compares what the two ways gave.
//
//	callers.go  what callers and ALI computers do
//	ali.go      a request, by both ways, and the port for pushes
//	gmlc.go     the GMLCs, whose every location is one of a kind
//	faults.go   what goes wrong meanwhile
//	judge.go    was the gateway ever worse?
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

type options struct {
	// binary is the gateway to try. If it is empty, this tree's is built.
	binary        string
	callers, rate int
	seed          uint64
	// faultLasts is how long each fault is left in place, and respTimer what the ALI gives the GMLCs.
	faultLasts, respTimer time.Duration
	// slack is what the judge allows the machine for any step between processes.
	slack time.Duration
	// busy adds to the slack what the machine is seen to need.
	busy bool
	// stories is how many calls are told for each kind of failure.
	stories int
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "", "the poigate `program` to try (default: built from this tree)")
	flag.IntVar(&o.callers, "callers", 16_000, "the least number of callers")
	flag.IntVar(&o.rate, "rate", 100, "callers a second")
	flag.Uint64Var(&o.seed, "seed", 1, "the seed for the faults and for each caller's course")
	flag.DurationVar(&o.faultLasts, "fault", 3*time.Second, "how long each fault lasts")
	flag.DurationVar(&o.respTimer, "resp-timer", 6*time.Second, "the resp_timer of each request")
	flag.DurationVar(&o.slack, "slack", 250*time.Millisecond, "the delay that is put down to the machine")
	flag.BoolVar(&o.busy, "busy", false, "add to each caller's slack three times the longest delay of the drill itself meanwhile")
	flag.IntVar(&o.stories, "stories", 1, "how many calls to tell for each kind of failure")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	_, err := drill(ctx, o, os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func drill(ctx context.Context, o options, out io.Writer) (*tally, error) {
	switch {
	case o.rate < 1 || o.rate > 10_000 || o.callers < 1 || o.callers > 1_000_000:
		return nil, errors.New("want from 1 to 10,000 callers a second, and from 1 to 1,000,000 callers")
	case o.faultLasts <= 0 || o.slack <= 0 || o.respTimer < time.Second || o.respTimer > 30*time.Second || o.respTimer%time.Second != 0:
		return nil, errors.New("want -fault and -slack above 0, and -resp-timer in whole seconds from 1s to 30s")
	}
	w, err := newWorld(ctx, o)
	defer w.close()
	if err == nil {
		err = w.run(ctx)
	}
	if err != nil {
		return nil, err
	}
	t := w.history.judge(o)
	t.print(out, w.history)
	for _, f := range t.failures {
		w.history.tell(out, f)
		w.trace(ctx, out, f.caller)
	}
	if failed := t.failed(); failed > 0 {
		return t, fmt.Errorf("seed %d: worse than a direct link %d times", o.seed, failed)
	}
	return t, nil
}

// run keeps callers coming until there have been enough, and every fault has had its turn.
func (w *world) run(ctx context.Context) error {
	var turnsLeft atomic.Int32
	var faults, callers sync.WaitGroup
	lanes, enough := w.lanes(), make(chan struct{})
	broken := make([]error, len(lanes))
	running, abort := context.WithCancel(ctx)
	defer abort()
	turnsLeft.Store(int32(len(lanes)))
	for i, l := range lanes {
		faults.Go(func() {
			if broken[i] = w.follow(running, l, w.random(1<<32+i), enough, sync.OnceFunc(func() { turnsLeft.Add(-1) })); broken[i] != nil {
				abort()
			}
		})
	}
	watching, stopWatching := context.WithCancel(running)
	stalled := make(chan []stall, 1)
	go func() { stalled <- w.watchForStalls(watching) }()
	ticker := time.NewTicker(time.Second / time.Duration(w.rate))
	defer ticker.Stop()
	for start, n := time.Now(), 0; running.Err() == nil && (n < w.callers || turnsLeft.Load() > 0); <-ticker.C {
		for due := int(time.Since(start).Seconds() * float64(w.rate)); n < due; n++ {
			c, random := w.newCaller(n), w.random(n)
			callers.Go(func() { w.play(running, c, random) })
		}
	}
	close(enough)
	faults.Wait()
	callers.Wait()
	sleep(running, w.faultLasts) // for the last pushes
	stopWatching()
	w.history.stalls = <-stalled
	return errors.Join(errors.Join(broken...), ctx.Err(), w.stop())
}

// watchForStalls returns, when ctx ends, each time that a short sleep took twice as long as it should.
func (w *world) watchForStalls(ctx context.Context) (stalls []stall) {
	const nap = 10 * time.Millisecond
	for last := w.now(); sleep(ctx, nap); last = w.now() {
		if now := w.now(); now-last > 2*nap {
			stalls = append(stalls, stall{last + nap, now})
		}
	}
	return stalls
}

// sleep reports whether it slept to the end.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
