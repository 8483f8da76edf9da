package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/tunnels"
)

const (
	radius = 50
	// A GMLC takes from quickest to slowest to locate.
	quickest, slowest = 100 * time.Millisecond, 300 * time.Millisecond
	// An answer is late if it takes this much longer than the GMLC did.
	lateAfter = time.Second
	lostAfter = 10 * time.Second
	// switchoverTakes is how long the standby takes to ask again.
	switchoverTakes = 500 * time.Millisecond
	// Some callers move and are rebid, or hang up, move and call again, this much later.
	sequelAfter = 6 * time.Second
)

// call is one caller, who has a number and places that nobody else has.
type call struct {
	*world
	number translate.Number
	random *rand.Rand
	takes  time.Duration
	moved  atomic.Bool
	// located counts the requests that GMLCs got; atGMLC is closed at the first.
	located        atomic.Int32
	atGMLC, pushed chan struct{}
	reached        func()
	pushedOnce     sync.Once
}

// newCall returns a caller with a new number. Those with the same course behave alike.
func (w *world) newCall(course uint64) *call {
	n := w.started.Add(1)
	c := &call{world: w, number: proc.Caller(int(n)), random: rand.New(rand.NewPCG(w.seed, course)), atGMLC: make(chan struct{}), pushed: make(chan struct{})}
	c.takes, c.reached = quickest+time.Duration(c.random.Int64N(int64(slowest-quickest))), sync.OnceFunc(func() { close(c.atGMLC) })
	w.open.Store(c.number, c)
	return c
}

func (c *call) place() geo.Point {
	if c.moved.Load() {
		return proc.PlaceOf(c.number, 1)
	}
	return proc.PlaceOf(c.number, 0)
}

func isAt(circle geo.Circle, place geo.Point) bool {
	return circle.Radius == radius && geo.Distance(circle.Centre, place) < 1
}

func wasEverAt(number translate.Number, shape geo.Shape) bool {
	return isAt(geo.Enclosing(shape), proc.PlaceOf(number, 0)) || isAt(geo.Enclosing(shape), proc.PlaceOf(number, 1))
}

func (c *call) play(ctx context.Context, slots [2]string, switchovers float64, s *score) {
	defer c.open.Delete(c.number)
	s.calls.Add(1)
	if c.random.Float64() < switchovers {
		c.switchOver(ctx, slots, c.random.IntN(2) == 0, s)
		return
	}
	c.ask(ctx, slots, "primary", translate.Initial, s)
	if sequel := c.random.IntN(20); sequel < 2 {
		time.Sleep(sequelAfter)
		c.moved.Store(true)
		c.ask(ctx, slots, "primary", []translate.LocType{translate.Initial, translate.Current}[sequel], s)
	}
}

// send puts a request to both of the ALI's address slots at once, and calls each with what it could send.
func (c *call) send(ctx context.Context, slots [2]string, computer string, kind translate.LocType, each func(*sim.Pending)) (wait func()) {
	var both sync.WaitGroup
	for _, address := range slots {
		both.Go(func() {
			ali := sim.ALI{Dialer: tunnels.TCP{Address: address}, Login: translate.Login{ID: "ali", Password: "drill"}, ServiceID: computer}
			if pending, err := ali.Send(ctx, sim.Call(c.number, "6135110001", kind)); err == nil {
				defer func() { _ = pending.Close() }()
				defer context.AfterFunc(ctx, func() { _ = pending.Close() })()
				each(pending)
			}
		})
	}
	return both.Wait
}

// ask acts on the first location, as ESRE0047 6.3.6.2 has it. Half the calls
// then hang up on the other slot, and half check its answer too.
func (c *call) ask(ctx context.Context, slots [2]string, computer string, kind translate.LocType, s *score) {
	ctx, cancel := context.WithTimeout(ctx, lostAfter)
	defer cancel()
	start, patience := time.Now(), time.Duration(c.random.IntN(2))*time.Second
	var located atomic.Bool
	c.send(ctx, slots, computer, kind, func(pending *sim.Pending) {
		reply, err := pending.Read()
		if err != nil {
			return
		}
		circle, err := reply.Circle()
		if _, isError := errors.AsType[*translate.Failure](err); isError {
			return
		}
		if s.answers.Add(1); err != nil || !isAt(circle, c.place()) {
			s.wrong.Add(1)
		} else if !located.Swap(true) {
			s.note(time.Since(start), c.takes)
			time.AfterFunc(patience, cancel)
		}
	})()
	if !located.Load() {
		s.lost.Add(1)
	}
}

// switchOver has the primary ALI vanish while the GMLCs are at work. The
// standby then asks again, or only listens for reports.
func (c *call) switchOver(ctx context.Context, slots [2]string, asksAgain bool, s *score) {
	within, cancel := context.WithTimeout(ctx, lostAfter)
	defer cancel()
	c.send(within, slots, "primary", translate.Initial, func(pending *sim.Pending) {
		_ = pending.Conn.(*net.TCPConn).SetLinger(0)
		select {
		case <-c.atGMLC:
		case <-within.Done():
		}
	})()
	start := time.Now()
	if asksAgain {
		time.Sleep(switchoverTakes)
		before := c.located.Load()
		if c.ask(ctx, slots, "standby", translate.Initial, s); c.located.Load() > before {
			s.locatedAgain.Add(1)
		}
		return
	}
	select {
	case <-c.pushed:
		s.answers.Add(1)
		s.note(time.Since(start), c.takes)
	case <-within.Done():
		s.lost.Add(1)
	}
}

// compareSwitchovers runs the same switchovers through the gateways and with the ALIs wired straight to the GMLCs.
func (w *world) compareSwitchovers(ctx context.Context, each int) *scores {
	comparison := newScores()
	var calls sync.WaitGroup
	defer calls.Wait()
	for _, wiring := range []struct {
		name  string
		slots [2]string
	}{{"through poigate", w.nodeAddresses()}, {"wired straight", [2]string{w.gmlcs[0].Address, w.gmlcs[1].Address}}} {
		for i, standby := range []string{"the standby asks again", "the standby only listens"} {
			s := comparison.of(wiring.name + ", " + standby)
			for n := range each {
				c := w.newCall(uint64(n))
				s.calls.Add(1)
				calls.Go(func() { c.switchOver(ctx, wiring.slots, i == 0, s) })
				time.Sleep(2 * time.Second / time.Duration(w.rate))
			}
		}
	}
	return comparison
}
