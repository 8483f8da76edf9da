package main

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
)

const ms = time.Millisecond

// dice makes the choices of one caller or one lane of faults.
type dice struct{ *rand.Rand }

func (w *world) random(stream int) dice { return dice{rand.New(rand.NewPCG(w.seed, uint64(stream)))} }

func (d dice) chance(p float64) bool { return d.Float64() < p }

func (d dice) between(least, most time.Duration) time.Duration {
	return least + time.Duration(d.Int64N(int64(most-least)+1))
}

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

func (w *world) newCaller(n int) *caller {
	c := &caller{number: proc.Caller(n)}
	w.byNumber.Store(c.number, c)
	w.history.callers = append(w.history.callers, c)
	return c
}

// course plays one caller. What it does follows from the seed, and never from an answer.
type course struct {
	*world
	dice
	caller *caller
	active int
	asking sync.WaitGroup
}

func (w *world) play(ctx context.Context, c *caller, d dice) {
	c.style = style{activeActive: d.chance(0.3), nodePerComputer: d.chance(0.15), hangsUp: d.chance(0.5)}
	switch d.IntN(6) {
	case 0:
		c.oneAddress = true
	case 1:
		c.addressPerPath = true
	case 2:
		c.anonymous = true
	}
	e := &course{world: w, dice: d, caller: c, active: d.IntN(2)}
	defer e.asking.Wait()
	e.want(ctx, true)
	for range 2 {
		again := d.chance(0.5)
		if !d.chance(0.4) || !sleep(ctx, d.between(1200*ms, w.respTimer)) {
			return
		}
		if again { // they hang up, move and call again
			c.mu.Lock()
			c.call++
			c.mu.Unlock()
		}
		e.want(ctx, again)
	}
}

// want has the ALI set ask: one computer, both, or one that fails and leaves it to the other.
func (e *course) want(ctx context.Context, initial bool) {
	first := &ask{computer: e.active, initial: initial, conduct: e.conducts()}
	other := &ask{computer: 1 - e.active, initial: initial}
	switch {
	case e.caller.activeActive:
		e.send(ctx, first, never)
		if sleep(ctx, e.between(0, pick(e.dice, 20*ms, 1500*ms))) {
			if other.conduct = e.conducts(); e.caller.anonymous {
				other.conduct = first.conduct // the GMLCs could not tell which is whose
			}
			e.send(ctx, other, never)
		}
	case e.chance(0.25):
		lasts := e.between(5*ms, pick(e.dice, 50*ms, 500*ms))
		if e.active = other.computer; e.chance(0.4) {
			e.caller.mu.Lock()
			e.caller.deafUntil = e.now() + e.between(0, e.respTimer+2*time.Second)
			e.caller.mu.Unlock()
		}
		e.send(ctx, first, lasts)
		// Otherwise the standby only listens for a push.
		if e.chance(0.6) && sleep(ctx, lasts+e.between(50*ms, e.respTimer/2)) {
			other.repeat, other.conduct = true, e.conducts()
			e.send(ctx, other, never)
		}
	default:
		e.send(ctx, first, never)
	}
}
