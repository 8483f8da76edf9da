package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"
)

// score is what became of the calls that began under one fault.
type score struct {
	injected, calls, answers, lost, wrong, late, locatedAgain atomic.Int64

	mu    sync.Mutex
	times []time.Duration
}

func (s *score) note(took, gmlcTook time.Duration) {
	if took > gmlcTook+lateAfter {
		s.late.Add(1)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.times = append(s.times, took)
}

func (s *score) percentile(p int) string {
	if slices.Sort(s.times); len(s.times) == 0 {
		return "-"
	}
	return fmt.Sprint(s.times[(len(s.times)-1)*p/100].Milliseconds(), " ms")
}

type scores struct {
	mu     sync.Mutex
	byName map[string]*score
}

func newScores() *scores { return &scores{byName: map[string]*score{}} }

func (all *scores) of(name string) *score {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byName[name] == nil {
		all.byName[name] = &score{}
	}
	return all.byName[name]
}

func (all *scores) total() *score {
	sum := &score{}
	for _, s := range all.byName {
		sum.injected.Add(s.injected.Load())
		sum.calls.Add(s.calls.Load())
		sum.answers.Add(s.answers.Load())
		sum.lost.Add(s.lost.Load())
		sum.wrong.Add(s.wrong.Load())
		sum.late.Add(s.late.Load())
		sum.times = append(sum.times, s.times...)
	}
	return sum
}

func (all *scores) print(out io.Writer, comparison *scores) error {
	lines := []string{"FAULT\tTIMES\tCALLS\tANSWERS CHECKED\tLOST\tWRONG\tLATE\tSLOWEST"}
	row := func(name string, s *score) {
		lines = append(lines, fmt.Sprintf("%s\t%d\t%d\t%d\t%d\t%d\t%d\t%s", name, s.injected.Load(), s.calls.Load(), s.answers.Load(), s.lost.Load(), s.wrong.Load(), s.late.Load(), s.percentile(100)))
	}
	for _, name := range slices.Sorted(maps.Keys(all.byName)) {
		row(name, all.byName[name])
	}
	row("all", all.total())
	lines = append(lines, "", "SWITCHOVERS\tCALLS\tLOST\tWRONG\tLOCATED TWICE\tMEDIAN WAIT")
	for _, name := range slices.Sorted(maps.Keys(comparison.byName)) {
		s := comparison.byName[name]
		lines = append(lines, fmt.Sprintf("%s\t%d\t%d\t%d\t%d\t%s", name, s.calls.Load(), s.lost.Load(), s.wrong.Load(), s.locatedAgain.Load(), s.percentile(50)))
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if _, err := fmt.Fprintln(table, strings.Join(lines, "\n")); err != nil {
		return err
	}
	return table.Flush()
}

// verdict is an error if a call was lost or wrong, in the rows whose names start so.
func (all *scores) verdict(prefix string) error {
	for name, s := range all.byName {
		if strings.HasPrefix(name, prefix) && s.lost.Load()+s.wrong.Load() > 0 {
			return fmt.Errorf("%s: %d lost and %d wrong", name, s.lost.Load(), s.wrong.Load())
		}
	}
	return nil
}
