//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"
)

// figure is a time in microseconds: over all rounds, and in each.
type figure struct {
	overall float64
	rounds  []float64
}

// cost is a mean over all the calls, since a median would hide a collection that only some rounds have.
func (s series) cost() (f figure) {
	calls := 0.0
	for _, round := range s {
		f.rounds = append(f.rounds, round.perCall)
		f.overall += round.perCall * float64(len(round.times))
		calls += float64(len(round.times))
	}
	f.overall /= calls
	return f
}

// time is a percentile of all the calls.
func (s series) time(percentile int) (f figure) {
	var all sample
	for _, round := range s {
		f.rounds, all.times = append(f.rounds, round.percentile(percentile)), append(all.times, round.times...)
	}
	slices.Sort(all.times)
	f.overall = all.percentile(percentile)
	return f
}

// row prints a row of a table as docs/performance.md has it.
func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func header(cells ...string) {
	row(cells...)
	fmt.Println(strings.Repeat("|---", len(cells)) + "|")
}

func compare(measure string, base, f figure, target float64) {
	ratio := fmt.Sprintf("%.2f", f.overall/base.overall)
	if len(f.rounds) > 1 {
		each := make([]float64, len(f.rounds))
		for i := range each {
			each[i] = f.rounds[i] / base.rounds[i]
		}
		ratio += fmt.Sprintf(" (%.2f to %.2f)", slices.Min(each), slices.Max(each))
	}
	row(measure, fmt.Sprintf("%.0f µs", base.overall), fmt.Sprintf("%.0f µs", f.overall), ratio, verdict(f.overall/base.overall, target, ""))
}

func verdict(got, target float64, unit string) string {
	switch {
	case target == noTarget:
		return ""
	case got <= target:
		return fmt.Sprintf("%v%s: met", target, unit)
	}
	return fmt.Sprintf("%v%s: missed", target, unit)
}

func mib(n float64) string { return fmt.Sprintf("%.0f MiB", n) }
