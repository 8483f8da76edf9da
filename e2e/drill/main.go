// Command drill sends calls from an ALI pair through two real gateway processes
// to two GMLCs, injects one fault at a time, and checks every answer.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"time"
)

type options struct {
	calls, rate int
	seed        uint64
	// faultLasts is how long each fault is left in place.
	faultLasts time.Duration
}

func main() {
	var o options
	flag.IntVar(&o.calls, "calls", 200_000, "the least number of calls")
	flag.IntVar(&o.rate, "rate", 400, "calls a second")
	flag.Uint64Var(&o.seed, "seed", 1, "the seed for the order of faults and for each call's course")
	flag.DurationVar(&o.faultLasts, "fault", 4*time.Second, "how long each fault lasts")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := drill(ctx, o, os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func drill(ctx context.Context, o options, out io.Writer) error {
	if o.rate < 1 || o.calls < 1 || o.calls > 5_000_000 {
		return errors.New("want at least 1 call a second, and from 1 to 5,000,000 calls")
	}
	w, err := newWorld(ctx, o)
	defer w.close()
	if err != nil {
		return err
	}
	scores := newScores()
	if err := w.runFaults(ctx, scores); err != nil {
		return err
	}
	comparison := w.compareSwitchovers(ctx, max(20, o.calls/200))
	if stray := w.strayPushes.Load(); stray > 0 {
		scores.of("pushed reports").wrong.Add(stray)
	}
	return errors.Join(scores.print(out, comparison), scores.verdict(""), comparison.verdict("through"), ctx.Err())
}

// runFaults keeps calls coming until there have been enough, and every fault has had its turn.
func (w *world) runFaults(ctx context.Context, scores *scores) error {
	var current atomic.Pointer[fault]
	calm := &fault{name: "between faults"}
	current.Store(calm)
	loading, stop := context.WithCancel(ctx)
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	load.Go(func() {
		w.pace(loading, func(c *call) {
			during := current.Load()
			c.play(ctx, w.nodeAddresses(), during.switchovers, scores.of(during.name))
		})
	})

	faults, random := w.faults(), rand.New(rand.NewPCG(w.seed, 0))
	for turn := 0; turn == 0 || int(w.started.Load()) < w.calls; turn++ {
		for _, i := range random.Perm(len(faults)) {
			current.Store(&faults[i])
			scores.of(faults[i].name).injected.Add(1)
			if err := faults[i].inject(ctx, random.IntN(2)); err != nil {
				return fmt.Errorf("%s: %w", faults[i].name, err)
			}
			if err := w.awaitHealth(ctx); err != nil {
				return fmt.Errorf("after %s: %w", faults[i].name, err)
			}
			current.Store(calm)
			time.Sleep(time.Second) // the calls that met this fault end before the next
		}
	}
	return nil
}

// pace starts calls at the set rate until ctx ends, and waits for them.
func (w *world) pace(ctx context.Context, play func(*call)) {
	var calls sync.WaitGroup
	defer calls.Wait()
	ticker := time.NewTicker(time.Second / time.Duration(w.rate))
	defer ticker.Stop()
	for start, n := time.Now(), 0; ctx.Err() == nil; <-ticker.C {
		for due := int(time.Since(start).Seconds() * float64(w.rate)); n < due; n++ {
			c := w.newCall(uint64(n))
			calls.Go(func() { play(c) })
		}
	}
}
