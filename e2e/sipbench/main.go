//go:build linux

// Command sipbench measures poigate's 300 beside Kamailio sending a fixed one,
// over UDP. The server has the first processor; the load and the GMLCs have the second.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"text/tabwriter"
	"time"
)

const (
	pinnedVariable     = "POIGATE_BENCH_PINNED"
	serverCPU, loadCPU = "0", "1"
)

type options struct {
	each         time.Duration
	rounds, rate int
	binary       string
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	var o options
	flag.DurationVar(&o.each, "each", 2*time.Second, "how long one measurement runs")
	flag.IntVar(&o.rounds, "rounds", 5, "how many times each is taken, in turn with the others")
	flag.IntVar(&o.rate, "rate", 200, "INVITEs a second while the time to the 300 is measured")
	flag.StringVar(&o.binary, "binary", "", "a poigate to measure, instead of building one")
	if flag.Parse(); o.rounds < 1 || o.rate < 1 || o.each < 100*time.Millisecond {
		return errors.New("-rounds and -rate must be at least 1, and -each at least 100ms")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if os.Getenv(pinnedVariable) == "" {
		return pin(ctx, o.binary)
	}
	w := &world{}
	defer w.close()
	if err := w.open(ctx, o.binary); err != nil {
		return err
	}
	return measure(ctx, w, o)
}

// pin starts this program again on the second processor, once both have done the building.
func pin(ctx context.Context, binary string) error {
	self, err := os.Executable()
	if err != nil || runtime.NumCPU() < 2 {
		return errors.Join(err, errors.New("the benchmark needs two processors"))
	}
	if binary, err = built(ctx, binary); err != nil {
		return err
	}
	command := slices.Concat([]string{"env", pinnedVariable + "=1", "taskset", "-c", loadCPU, self}, os.Args[1:], []string{"-binary", binary})
	return syscall.Exec("/usr/bin/env", command, os.Environ())
}

// figures has one entry for each round.
type figures struct {
	median, p99, perSecond []float64
	lost                   int
}

func measure(ctx context.Context, w *world, o options) error {
	var results [2]figures
	var sent, asked int
	for round := -1; round < o.rounds && ctx.Err() == nil; round++ { // the first only warms up
		for i, address := range [...]string{kamailioAddress, gatewayAddress} {
			before := w.asked.Load()
			times, lost, err := w.paced(address, o.rate, o.each)
			if err != nil {
				return err
			}
			w.settle()
			if round >= 0 {
				f := &results[i]
				f.median, f.p99, f.lost = append(f.median, quantile(times, 0.5)), append(f.p99, quantile(times, 0.99)), f.lost+lost
				sent, asked = sent+i*(len(times)+lost), asked+int(w.asked.Load()-before)
			}
		}
	}
	// Last, so that the work that a flood leaves behind slows no paced INVITE.
	var flooded, askedInFlood int
	for round := 0; round < o.rounds && ctx.Err() == nil; round++ {
		for i, address := range [...]string{kamailioAddress, gatewayAddress} {
			before := w.asked.Load()
			answered, lost, err := w.flood(address, o.each)
			if err != nil {
				return err
			}
			w.settle()
			results[i].perSecond, results[i].lost = append(results[i].perSecond, float64(answered)/o.each.Seconds()), results[i].lost+lost
			flooded, askedInFlood = flooded+i*answered, askedInFlood+int(w.asked.Load()-before)
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	kamailio, poigate := results[0], results[1]
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "Median of %d rounds\tKamailio\tpoigate\tRatio\tIts range\n", o.rounds)
	row := func(name string, theirs, ours []float64) {
		ratios := make([]float64, len(ours))
		for i := range ratios {
			ratios[i] = ours[i] / theirs[i]
		}
		_, _ = fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.2f\t%.2f to %.2f\n", name, quantile(theirs, 0.5), quantile(ours, 0.5), quantile(ratios, 0.5), slices.Min(ratios), slices.Max(ratios))
	}
	row("µs to the 300 at "+strconv.Itoa(o.rate)+" a second, median", kamailio.median, poigate.median)
	row("the same, 99th percentile", kamailio.p99, poigate.p99)
	row("INVITEs a second, "+strconv.Itoa(window)+" at a time", kamailio.perSecond, poigate.perSecond)
	_, _ = fmt.Fprintf(table, "INVITEs with no 300, in all\t%d\t%d\t\t\n", kamailio.lost, poigate.lost)
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Printf("poigate asked its GMLC about %d of %d paced calls, and %d of %d in the floods.\n", asked, sent, askedInFlood, flooded)
	return nil
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)))]
}
