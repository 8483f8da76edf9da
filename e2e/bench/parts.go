//go:build linux

package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
)

// The targets. All but the memory are ratios.
const (
	cpuTarget, latencyTarget = 1.5, 1.35
	waitingTargetMiB         = 160
	recordsTarget            = 1.15
	pairTarget               = 1.25
	journalTarget            = 1.33
	noTarget                 = 0
)

func (b *bench) rivals(location string) ([]subject, error) {
	nginx, nginxErr := b.nginx(location, false)
	poigate, err := b.poigate(variant{})
	return []subject{nginx, poigate}, errors.Join(nginxErr, err)
}

// surge has both GMLCs take so long that calls pile up, at 1,000 a second. Once
// they have, it goes on for a time. It returns the most that waited at once.
func (b *bench) surge(s subject, calls int, lasts time.Duration) (result sample, most int, err error) {
	defer b.resetScripts()
	wait := time.Duration(calls) * time.Millisecond
	var waiting, peak atomic.Int32
	b.b.Play(sim.Error(4).After(wait))
	b.a.Play(func(seen sim.Seen) []byte {
		peak.Store(max(peak.Load(), waiting.Add(1)))
		defer waiting.Add(-1)
		return sim.Script(locate).After(wait)(seen)
	})
	result, err = b.closedLoop(s, calls+calls/50, wait, wait+lasts) // a few more, for those between calls
	return result, int(peak.Load()), err
}

// seasoned has each subject serve a surge, since a fresh process flatters. It is half the size:
// a pair doubles the load's own descriptors, and with a HELD port one asker gets only a share of the transactions.
func (b *bench) seasoned(err error, subjects ...subject) ([]subject, error) {
	for i := 0; err == nil && i < len(subjects); i++ {
		_, _, err = b.surge(subjects[i], (b.waiting+1)/2, 0)
	}
	return subjects, err
}

// beside measures the same two processes in a surge, at saturation and at a steady rate.
func (b *bench) beside() error {
	subjects, err := b.rivals(mirror)
	if err != nil {
		return err
	}
	var surged [2]sample
	var most [2]int
	for i, s := range subjects {
		if surged[i], most[i], err = b.surge(s, b.waiting, 6*b.each); err != nil {
			return err
		}
	}
	peak := [2]float64{subjects[0].memory("VmHWM"), subjects[1].memory("VmHWM")}
	cpu, err := b.inTurn(subjects, b.saturate)
	if err != nil {
		return err
	}
	paced, err := b.inTurn(subjects, func(s subject) (sample, error) { return b.paced(s, 200, b.each) })
	if err != nil {
		return err
	}
	header("Measure", "nginx", "poigate", "Ratio", "Target")
	compare("Processor time for a call, at saturation", cpu[0].cost(), cpu[1].cost(), cpuTarget)
	compare("Median time for a call, at 200 a second", paced[0].time(50), paced[1].time(50), latencyTarget)
	compare("99th percentile of the same", paced[0].time(99), paced[1].time(99), noTarget)
	row("Calls waiting at once in the surge; none was lost", strconv.Itoa(most[0]), strconv.Itoa(most[1]), "", "")
	row("Peak memory in the surge", mib(peak[0]), mib(peak[1]), fmt.Sprintf("%.2f", peak[1]/peak[0]), verdict(peak[1], waitingTargetMiB, " MiB"))
	compare("Processor time for a call in the surge", series{surged[0]}.cost(), series{surged[1]}.cost(), noTarget)
	return nil
}

// onRecord compares a gateway that is full of emergencies with one that keeps next to none. Both drop a record for each new one.
func (b *bench) onRecord() error {
	none, noneErr := b.poigate(variant{held: true, top: "limits: {held: 100}"})
	full, err := b.poigate(variant{held: true, top: fmt.Sprintf("limits: {held: %d}", b.records)})
	subjects, err := b.seasoned(errors.Join(noneErr, err), none, full)
	for filled := 0; err == nil && filled < b.records; {
		var result sample
		result, err = b.saturate(full)
		filled += len(result.times)
	}
	if err != nil {
		return err
	}
	all, err := b.inTurn(subjects, func(s subject) (sample, error) { return b.closedLoop(s, saturating, 0, 2*b.each) }) // to take in several collections
	if err != nil {
		return err
	}
	kept, err := b.rows(full)
	if err != nil || kept < b.records*99/100 {
		return errors.Join(err, fmt.Errorf("only %d emergencies are on record", kept))
	}
	header("Measure", "With 100 on record", fmt.Sprintf("With %d on record", b.records), "Ratio", "Target")
	compare("Processor time for a call", all[0].cost(), all[1].cost(), recordsTarget)
	row("Memory", mib(none.memory("VmRSS")), mib(full.memory("VmRSS")), "", "")
	return nil
}

func (b *bench) rows(s subject) (int, error) {
	metrics, err := proc.Get(b.ctx, s.admin, "/metrics")
	if err != nil {
		return 0, err
	}
	_, value, _ := strings.Cut(string(metrics), "\npoigate_rows ")
	value, _, _ = strings.Cut(value, "\n")
	n, err := strconv.ParseFloat(value, 64)
	return int(n), err
}

// against prints each subject's cost at saturation beside the first one's.
func (b *bench) against(subjects []subject, err error, first, second string, targets ...float64) error {
	if err != nil {
		return err
	}
	all, err := b.inTurn(subjects, b.saturate)
	if err != nil {
		return err
	}
	header("Processor time for a call", first, second, "Ratio", "Target")
	for i, target := range targets {
		compare(subjects[i+1].name, all[0].cost(), all[i+1].cost(), target)
	}
	return nil
}

// doors has two baselines for a pair. Its nodes share a processor, which costs them something even with no link.
func (b *bench) doors() error {
	plain, plainErr := b.poigate(variant{})
	apart, apartErr := b.two(variant{}, variant{})
	pair, pairErr := b.pair()
	held, heldErr := b.poigate(variant{held: true})
	held.addresses, held.queries = []string{held.heldAddress}, true
	subjects, err := b.seasoned(errors.Join(plainErr, apartErr, pairErr, heldErr), plain, apart, pair, held)
	if err != nil {
		return err
	}
	all, err := b.inTurn(subjects, b.saturate)
	if err != nil {
		return err
	}
	header("Processor time for a call", "Without", "With", "Ratio", "Target")
	compare("A node of a pair, against a lone gateway", all[0].cost(), all[2].cost(), pairTarget)
	compare("The same, against one of two with no link", all[1].cost(), all[2].cost(), pairTarget)
	compare("A HELD query, against MLP", all[0].cost(), all[3].cost(), noTarget)
	return nil
}

func (b *bench) options() error {
	plain, plainErr := b.poigate(variant{})
	many, manyErr := b.poigate(variant{name: "1,000 WSPs", wsps: 1000})
	journal, journalErr := b.poigate(variant{name: "The journal", journal: true})
	tunnelled, tunnelErr := b.tunnelled()
	return b.against([]subject{plain, many, journal, tunnelled}, errors.Join(plainErr, manyErr, journalErr, tunnelErr), "Plain", "With it", noTarget, journalTarget, noTarget)
}

// swallow has the GMLC that nginx tries first take each request and never answer.
func (b *bench) swallow() error {
	b.b.Play(sim.Silence)
	subjects, err := b.rivals(nextUpstream)
	var results [2]sample
	for i := 0; err == nil && i < len(subjects); i++ {
		results[i], err = b.paced(subjects[i], 20, b.each)
	}
	if err == nil {
		header("Measure", "nginx", "poigate")
		row("Median time to a location when the first GMLC swallows requests", fmt.Sprintf("%.0f s", results[0].percentile(50)/1e6), fmt.Sprintf("%.1f ms", results[1].percentile(50)/1e3))
	}
	return err
}

func (b *bench) soak() error {
	const steps, rate = 10, 1000
	s, err := b.poigate(variant{})
	for step := 1; step <= steps && err == nil; step++ {
		_, err = b.paced(s, rate, b.soakFor/steps)
		fmt.Printf("  after %v at %d calls a second: %.0f MiB\n", b.soakFor*time.Duration(step)/steps, rate, s.memory("VmRSS"))
	}
	return err
}
