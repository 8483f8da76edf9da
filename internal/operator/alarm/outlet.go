package alarm

import (
	"context"
	"encoding/json"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/post"
)

const (
	maxUnsent = 1000
	// sendWithin bounds one try at a syslog server or an SNMP manager.
	sendWithin               = 5 * time.Second
	firstPause, longestPause = 250 * time.Millisecond, 15 * time.Second
	// flushWithin is how long unsent changes may delay the program's exit.
	flushWithin = time.Second
)

// Destination is somewhere that changes are sent.
type Destination struct {
	// Name tells it from the others, and holds no secret.
	Name string
	send func(context.Context, Event) error
	// success says how much is known when send gives no error.
	success string
	// insist is set to try a change again until it is taken.
	insist bool
}

// Webhook is posted each change as JSON. The target makes its own retries.
func Webhook(target *post.Target) Destination {
	return Destination{Name: "webhook", success: "accepted", send: func(ctx context.Context, e Event) error {
		body, err := json.Marshal(e)
		if err != nil {
			return err
		}
		return target.Send(ctx, "application/json", body)
	}}
}

// outlet is a destination with a queue of its own, so that a dead one delays no other.
type outlet struct {
	board  *Board
	name   string
	to     atomic.Pointer[Destination]
	unsent chan Event
	// closing says to send what is queued and end; abort, to end now.
	closing chan struct{}
	abort   context.CancelFunc
}

func (b *Board) newOutlet(d Destination) *outlet {
	ctx, abort := context.WithCancel(context.Background())
	o := &outlet{board: b, name: d.Name, unsent: make(chan Event, maxUnsent), closing: make(chan struct{}), abort: abort}
	o.to.Store(&d)
	b.sending.Go(func() { o.run(ctx) })
	return o
}

// SetDestinations replaces where changes go. One that keeps its name keeps its
// queue, and a new one is told of the alarms that are open.
func (b *Board) SetDestinations(destinations []Destination) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var next []*outlet
	for _, d := range destinations {
		named := func(o *outlet) bool { return o.name == d.Name }
		for slices.ContainsFunc(next, named) {
			d.Name += "+"
		}
		if i := slices.IndexFunc(b.outlets, named); i >= 0 {
			b.outlets[i].to.Store(&d)
			next = append(next, b.outlets[i])
			continue
		}
		o := b.newOutlet(d)
		for _, e := range b.open {
			if e.announced != "" {
				o.offer(e.event(Raised, e.Since))
			}
		}
		next = append(next, o)
	}
	for _, o := range b.outlets {
		if !slices.Contains(next, o) {
			o.abort()
		}
	}
	b.outlets = next
}

// offer makes room by dropping the oldest change: the newest say how things stand.
func (o *outlet) offer(e Event) {
	for {
		select {
		case o.unsent <- e:
			return
		default:
		}
		select {
		case lost := <-o.unsent:
			o.board.log.Warn("a destination of alarms is too far behind, and misses this one", "destination", o.name, "alarm", lost.Alarm)
		default:
		}
	}
}

func (o *outlet) run(ctx context.Context) {
	for {
		select {
		case e := <-o.unsent:
			o.deliver(ctx, e)
		case <-o.closing:
			if len(o.unsent) == 0 {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

func (o *outlet) deliver(ctx context.Context, e Event) {
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		to := o.to.Load()
		err := to.send(ctx, e)
		if err != nil && !to.insist {
			o.board.log.Warn("the alarm "+o.name+" failed", "alarm", e.Alarm, "error", err)
		}
		if err == nil || !to.insist {
			break
		}
		if ctx.Err() == nil {
			o.board.Raise(gateway.Alarm{Name: Unsent, Subject: o.name, Message: err.Error()})
		}
		select {
		case <-time.After(pause):
		case <-o.closing:
			o.abort()
		case <-ctx.Done():
		}
	}
	select {
	case <-o.closing: // whether it is cured is not known
	default:
		o.board.Clear(Unsent, o.name)
	}
}

// Delivery is what became of a test alarm at one destination.
type Delivery struct {
	Destination string `json:"destination"`
	Sent        bool   `json:"sent"`
	Detail      string `json:"detail"`
}

// Test raises and clears a test alarm at every destination, ahead of their queues.
func (b *Board) Test(ctx context.Context) []Delivery {
	test := Open{Alarm: gateway.Alarm{Name: Test, Subject: "operator", Message: "a test, asked for with poigate alarms --test; nothing is wrong"}}
	events := [...]Event{test.event(Raised, time.Now()), test.event(Cleared, time.Now())}
	b.mu.Lock()
	b.note(events[0])
	b.note(events[1])
	outlets := b.outlets
	b.mu.Unlock()

	deliveries := make([]Delivery, len(outlets))
	var sending sync.WaitGroup
	for i, o := range outlets {
		sending.Go(func() {
			to := o.to.Load()
			deliveries[i] = Delivery{o.name, true, to.success}
			for _, e := range events {
				if err := to.send(ctx, e); err != nil {
					deliveries[i] = Delivery{o.name, false, err.Error()}
					return
				}
			}
		})
	}
	sending.Wait()
	return deliveries
}

// Close sends what is queued, if it is taken soon.
func (b *Board) Close() {
	b.mu.Lock()
	outlets := append(slices.Clone(b.outlets), b.history)
	b.mu.Unlock()
	abort := func() {
		for _, o := range outlets {
			o.abort()
		}
	}
	for _, o := range outlets {
		close(o.closing)
	}
	defer abort()
	defer time.AfterFunc(flushWithin, abort).Stop()
	b.sending.Wait()
}
