package gateway

import (
	"cmp"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
)

// calls runs the book of calls in real time: it gives the rules each event, and does what they say.
type calls struct {
	gateway *Gateway

	// mu guards all that follows. No I/O is done under it, and no Recorder is called.
	mu   sync.Mutex
	book *call.Book
	// open has the transactions that wait for an answer, or whose round another waits for.
	open     map[*call.Request]*transaction
	pushes   map[*call.Push]*push
	watchers map[call.Caller][]chan struct{}
	// timer gives the book its next tick, which is at armed.
	timer  *time.Timer
	armed  time.Time
	closed bool
}

func newCalls(g *Gateway, settings call.Settings) *calls {
	c := &calls{
		gateway: g, book: call.NewBook(settings, g.options.Peers != nil),
		open: map[*call.Request]*transaction{}, pushes: map[*call.Push]*push{}, watchers: map[call.Caller][]chan struct{}{},
	}
	c.timer = time.AfterFunc(time.Hour, c.tick)
	return c
}

// settings are the part of a setup that the rules need.
func (s *Setup) settings() call.Settings {
	return call.Settings{
		Policy: s.Policy, Doors: s.Policy.Limits.OtherDoors || s.Emergencies != nil, MaxRecords: s.Policy.Limits.Held,
		FixAge: cmp.Or(s.Fixes.MaxAge, defaultFixAge), MaxFixes: s.Fixes.Limit,
	}
}

func (c *calls) step(event call.Event) { c.stepAfter(nil, event) }

// stepAfter runs prepare, if there is one, under the same lock as the step.
func (c *calls) stepAfter(prepare func(), event call.Event) {
	for _, r := range c.apply(prepare, event) {
		c.gateway.record(r)
	}
}

// apply returns the records that the event has brought to an end.
func (c *calls) apply(prepare func(), event call.Event) (records []*Record) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if prepare != nil {
		prepare()
	}
	g, now := c.gateway, time.Now()
	defer c.arm(now)
	for _, action := range c.book.Step(now, event) {
		switch a := action.(type) {
		case call.Ask:
			c.open[a.Request].lead()
		case call.Enough:
			c.open[a.Request].round.StopRedialling()
		case call.Answer:
			c.answer(a.Request)
		case call.Done:
			c.open[a.Request].needed.Done()
			delete(c.open, a.Request)
		case call.Send:
			p := c.pushOf(a.Push, now)
			answer := a.Answer // a later try may have a better one
			g.background.Go(func() { p.try(answer) })
		case call.Pushed:
			records = append(records, c.pushOf(a.Push, now).end(now))
			delete(c.pushes, a.Push)
		case call.Tell:
			g.tell(a.Fact, g.options.Peers.Share)
		case call.Changed:
			c.wake(a.Caller)
		case call.Undelivered:
			records = append(records, g.noted(Undelivered, a.Note, now))
		case call.Fixed:
			records = append(records, g.noted(Fix, a.Note, now))
		}
	}
	return records
}

func (c *calls) answer(q *call.Request) {
	t := c.open[q]
	if !q.Verdict.Led {
		delete(c.open, q)
	}
	if close(t.decided); t.parked != nil {
		t.parked.Resume()
	}
}

// park has an exchange resumed once its transaction is decided, unless that already is.
func (c *calls) park(t *transaction, x *exchange) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	select {
	case <-t.decided:
		return false
	default:
		t.parked = x
		return true
	}
}

func (c *calls) wake(caller call.Caller) {
	for _, watcher := range c.watchers[caller] {
		select {
		case watcher <- struct{}{}:
		default:
		}
	}
}

func (c *calls) arm(now time.Time) {
	if next := c.book.Next(); !c.closed && !next.IsZero() && (c.armed.IsZero() || next.Before(c.armed)) {
		c.armed = next
		c.timer.Reset(max(next.Sub(now), time.Millisecond)) // a long sweep lets calls in between its batches
	}
}

func (c *calls) tick() {
	defer c.gateway.guard.Survive("the rules of a call", nil)
	var tick call.Tick
	if peers := c.gateway.options.Peers; peers != nil {
		tick.Heard = peers.HeardUpTo
	}
	c.stepAfter(func() { c.armed = time.Time{} }, tick)
}

// read is for a look at the book that changes nothing.
func (c *calls) read(look func(book *call.Book, now time.Time)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	look(c.book, time.Now())
}

func (c *calls) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.timer.Stop()
}
