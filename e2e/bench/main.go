//go:build linux

// Command bench measures poigate beside nginx, against the same simulated
// GMLCs. The program under test has the first processor, and the load the second.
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
	"strings"
	"syscall"
	"time"
)

const pinnedVariable = "POIGATE_BENCH_PINNED"

type part struct {
	name string
	run  func(*bench) error
}

var parts = []part{
	{"beside", (*bench).beside}, {"records", (*bench).onRecord}, {"doors", (*bench).doors}, {"tls", (*bench).mutualTLS},
	{"options", (*bench).options}, {"swallow", (*bench).swallow}, {"transports", (*bench).transports}, {"soak", (*bench).soak},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	b := &bench{}
	only := flag.String("only", "beside,records,doors,tls", "some of these and of options, swallow, transports and soak, joined by commas")
	flag.DurationVar(&b.each, "each", 2*time.Second, "how long one measurement runs")
	flag.IntVar(&b.rounds, "rounds", 9, "how many times each is taken, in turn with the others")
	flag.IntVar(&b.waiting, "waiting", 5000, "how many calls wait at once in a surge")
	flag.IntVar(&b.records, "records", 200000, "how many emergencies the part records puts on record")
	flag.DurationVar(&b.soakFor, "soak", 10*time.Minute, "how long the soak runs")
	flag.StringVar(&b.binary, "binary", "", "a poigate to measure, instead of building one")
	flag.Parse()
	names := strings.Split(*only, ",")
	for _, name := range names {
		if !slices.ContainsFunc(parts, func(p part) bool { return p.name == name }) {
			return fmt.Errorf("there is no part %q; -help lists them", name)
		}
	}
	if min(b.rounds, b.waiting, b.records) < 1 || b.each <= 0 {
		return errors.New("-each, -rounds, -waiting and -records must be above 0")
	}
	if os.Getenv(pinnedVariable) == "" {
		return pin()
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	defer b.close()
	if err := b.open(ctx); err != nil {
		return err
	}
	var faults error
	for _, p := range parts {
		if ctx.Err() == nil && slices.Contains(names, p.name) {
			fmt.Println("\n" + p.name)
			err := p.run(b)
			if b.stopAll(); err != nil {
				faults = errors.Join(faults, fmt.Errorf("%s: %w", p.name, err))
			}
		}
	}
	return faults
}

// pin starts this program again, on the second processor.
func pin() error {
	self, err := os.Executable()
	if err != nil || runtime.NumCPU() < 2 {
		return errors.Join(err, errors.New("the benchmark needs two processors"))
	}
	return syscall.Exec("/usr/bin/env", append([]string{"env", pinnedVariable + "=1", "taskset", "-c", loadCPU, self}, os.Args[1:]...), os.Environ())
}
