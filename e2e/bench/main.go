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
	{"cpu", (*bench).cpu}, {"latency", (*bench).latency}, {"waiting", (*bench).waiting}, {"features", (*bench).features},
	{"swallow", (*bench).swallow}, {"transports", (*bench).transports}, {"soak", (*bench).soak},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	b := &bench{}
	only := flag.String("only", "", "some of cpu, latency, waiting, features, swallow, transports and soak, joined by commas")
	flag.DurationVar(&b.each, "each", 2*time.Second, "how long one measurement runs")
	flag.IntVar(&b.rounds, "rounds", 15, "how many times each is taken, in turn with the others")
	flag.DurationVar(&b.soakFor, "soak", 10*time.Minute, "how long the soak runs")
	flag.StringVar(&b.binary, "binary", "", "a poigate to measure, instead of building one")
	flag.Parse()
	if os.Getenv(pinnedVariable) == "" {
		return pin()
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	defer b.close()
	if err := b.open(ctx); err != nil {
		return err
	}
	for _, p := range parts {
		if *only == "" || slices.Contains(strings.Split(*only, ","), p.name) {
			fmt.Println("\n" + p.name)
			err := p.run(b)
			if b.stopAll(); err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
		}
	}
	return nil
}

// pin starts this program again, on the second processor.
func pin() error {
	self, err := os.Executable()
	if err != nil || runtime.NumCPU() < 2 {
		return errors.Join(err, errors.New("the benchmark needs two processors"))
	}
	return syscall.Exec("/usr/bin/env", append([]string{"env", pinnedVariable + "=1", "taskset", "-c", loadCPU, self}, os.Args[1:]...), os.Environ())
}
