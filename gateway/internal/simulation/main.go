// Command simulation drives the real rules of a call through simulated worlds,
// and judges each answer against what a direct link would have got in the same
// world. One seed decides all of a world, so a failure repeats exactly.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

func main() {
	calls := flag.Int("calls", 10_000_000, "simulate at least so many calls")
	seed := flag.Uint64("seed", 1, "the first world's seed; each next world has the next")
	flag.Parse()
	debug.SetGCPercent(800)
	began := time.Now()
	total, failures := simulate(*seed, (*calls+callsInWorld-1)/callsInWorld)
	total.print(os.Stdout)
	fmt.Printf("\nIt took %v on %d processors.\n", time.Since(began).Round(time.Second), runtime.GOMAXPROCS(0))
	for _, f := range failures[:min(len(failures), 20)] {
		fmt.Printf("Seed %d: %s\n", f.seed, f.what)
	}
	if len(failures) > 0 {
		explain(os.Stdout, failures[0].seed)
		os.Exit(1)
	}
}

// failure is the first fault in a world.
type failure struct {
	seed uint64
	what string
}

// simulate runs worlds side by side. It returns the failures by seed.
func simulate(first uint64, worlds int) (total tally, failures []failure) {
	var mu sync.Mutex
	var next atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(worlds); i = next.Add(1) - 1 {
				w := newWorld(first+uint64(i), false)
				w.run()
				mu.Lock()
				if total.add(&w.tally); w.failed != nil {
					failures = append(failures, failure{w.seed, w.failure})
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	slices.SortFunc(failures, func(a, b failure) int { return cmp.Compare(a.seed, b.seed) })
	return total, failures
}

// explain runs a world again, this time keeping each caller's story.
func explain(out io.Writer, seed uint64) {
	w := newWorld(seed, true)
	w.run()
	_, _ = fmt.Fprintf(out, "\nFAILED: %s\nRepeat it with -seed %d -calls %d\n\nThe world: %s\n", w.failure, seed, callsInWorld, w.layout)
	for _, f := range w.faults {
		if f.from < w.failedAt && f.until > w.failed.first {
			_, _ = fmt.Fprintf(out, "%10s  until %v: %s\n", f.from.Round(time.Millisecond), f.until.Round(time.Millisecond), f.name)
		}
	}
	_, _ = fmt.Fprintf(out, "\nThe story of %s at %s:\n", w.failed.msid.Value, w.failed.wsp.Name)
	for _, line := range w.failed.story {
		_, _ = fmt.Fprintln(out, line)
	}
}
