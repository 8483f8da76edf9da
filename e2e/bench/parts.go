//go:build linux

package main

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/internal/sim"
)

func perCall(s sample) float64   { return s.perCall }
func perSecond(s sample) float64 { return s.perSecond }
func p50(s sample) float64       { return s.percentile(50) }
func p99(s sample) float64       { return s.percentile(99) }

func (b *bench) rivals(location string) ([]subject, error) {
	nginx, nginxErr := b.nginx(location)
	poigate, err := b.poigate(variant{})
	return []subject{nginx, poigate}, errors.Join(nginxErr, err)
}

// compareCPU prints each subject's cost at saturation, against the first one's.
func (b *bench) compareCPU(subjects []subject, err error) error {
	var all []series
	if err == nil {
		all, err = b.inTurn(subjects, b.saturate)
	}
	for i, s := range all {
		fmt.Printf("  %-26s %4.0f µs a call, %5.0f calls a second, %s\n", subjects[i].name, s.median(perCall), s.median(perSecond), s.against(all[0], perCall))
	}
	return err
}

func (b *bench) cpu() error { return b.compareCPU(b.rivals(mirror)) }

func (b *bench) features() error {
	plain, plainErr := b.poigate(variant{})
	many, manyErr := b.poigate(variant{name: "with 1,000 WSPs", wsps: 1000})
	journal, journalErr := b.poigate(variant{name: "with the journal", journal: true})
	pair, pairErr := b.pair()
	tunnelled, tunnelErr := b.tunnelled()
	return b.compareCPU([]subject{plain, many, journal, pair, tunnelled}, errors.Join(plainErr, manyErr, journalErr, pairErr, tunnelErr))
}

func (b *bench) latency() error {
	subjects, err := b.rivals(mirror)
	var all []series
	if err == nil {
		all, err = b.inTurn(subjects, func(s subject) (sample, error) { return b.paced(s, 200, b.each) })
	}
	for i, s := range all {
		fmt.Printf("  %-8s median %4.0f µs, %s; p99 %4.0f µs, %s\n", subjects[i].name, s.median(p50), s.against(all[0], p50), s.median(p99), s.against(all[0], p99))
	}
	return err
}

// waiting has both GMLCs take so long that calls pile up, at one rate of 1,000 a second.
func (b *bench) waiting() error {
	for _, open := range []int{500, 5000} {
		wait := time.Duration(open) * time.Millisecond
		var waiting, most atomic.Int32
		b.a.Play(func(s sim.Seen) []byte {
			most.Store(max(most.Load(), waiting.Add(1)))
			defer waiting.Add(-1)
			return sim.Script(locate).After(wait)(s)
		})
		b.b.Play(sim.Error(4).After(wait))
		subjects, err := b.rivals(mirror)
		if err != nil {
			return err
		}
		for _, s := range subjects {
			most.Store(0)
			result, err := b.closedLoop(s, open+open/50, wait, wait+15*b.each) // a few more, for those between calls
			if err != nil {
				return err
			}
			fmt.Printf("  %-8s %4d waiting at most: %4.0f µs a call, %3.0f MiB at the peak, none of %d lost\n", s.name, most.Load(), result.perCall, s.memory("VmHWM"), len(result.times))
		}
		b.stopAll()
	}
	return nil
}

// swallow has the GMLC that nginx tries first take each request and never answer.
func (b *bench) swallow() error {
	b.b.Play(sim.Silence)
	subjects, err := b.rivals(nextUpstream)
	for i := 0; err == nil && i < len(subjects); i++ {
		var result sample
		if result, err = b.paced(subjects[i], 20, b.each); err == nil {
			fmt.Printf("  %-8s median time to a location %.1f ms\n", subjects[i].name, p50(result)/1000)
		}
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
