package ask

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// Question is what a round asks.
type Question struct {
	WSP *policy.WSP
	// GMLCs, if any, are the only ones of the WSP's to ask.
	GMLCs []*policy.Endpoint
	// Request is as the client sent it. The round rewrites a copy.
	Request   *translate.Request
	Cell      policy.Cell
	Heartbeat bool
	// Arrived is when the request came: a leg's times count from it. TimerEnds is
	// when its resp_timer runs out, and Deadline when every leg has ended.
	Arrived, TimerEnds, Deadline time.Time
}

// Round is one request put to the GMLCs of one WSP. Its methods are safe for
// concurrent use, and all but Wait return at once, so a leg's callback may call them.
type Round struct {
	routes  *Routes
	carrier *Carrier
	asked   Question
	// request has been rewritten; post is its bytes, shared by the legs.
	request translate.Request
	post    wire.Post
	start   time.Time

	// dialling ends with the connect timer.
	dialling     context.Context
	stopDialling context.CancelFunc
	ended        func(*Leg)
	running      sync.WaitGroup
	abandoned    atomic.Bool

	// mu guards what follows, and each leg's interrupt and place.
	mu   sync.Mutex
	legs []leg
	over int
	// enough is set once a GMLC has the call. It closes redialling, which a leg makes when it needs it.
	enough     bool
	redialling chan struct{}
}

// NewRound prepares a round. Call Start and then Wait, once each.
func (r *Routes) NewRound(asked Question) *Round {
	if asked.GMLCs == nil {
		asked.GMLCs = asked.WSP.GMLCs
	}
	q := &Round{routes: r, carrier: r.carriers[asked.WSP], asked: asked, request: asked.WSP.Rewrite(*asked.Request, asked.Cell), start: time.Now()}
	q.request.QoP.Timer = translate.Some(q.timeLeft(q.start))
	q.post = q.write(&q.request)
	q.dialling, q.stopDialling = context.WithTimeout(context.Background(), min(r.policy.Timers.Connect, asked.Deadline.Sub(q.start)))
	q.legs = make([]leg, len(asked.GMLCs))
	return q
}

// timeLeft is the resp_timer for a GMLC: in whole seconds, rounded so that a
// prompt leg carries the ALI's own figure, but never more than it will be waited for.
func (q *Round) timeLeft(now time.Time) time.Duration {
	left, unit := q.asked.TimerEnds.Sub(now).Round(time.Second), time.Second
	if left < time.Second && q.asked.TimerEnds.After(q.start) {
		left = time.Second
	}
	if q.asked.WSP.HELD {
		unit = 100 * time.Millisecond // its responseTime is not in whole seconds
	}
	return max(0, min(left, q.asked.Deadline.Sub(now).Truncate(unit)))
}

// Start asks every GMLC at once. Each leg calls ended once, by the deadline,
// from its own goroutine. The leg does not change after that.
func (q *Round) Start(ended func(*Leg)) {
	q.ended = ended
	q.running.Add(len(q.legs))
	q.mu.Lock()
	defer q.mu.Unlock()
	for i, gmlc := range q.asked.GMLCs {
		q.legs[i] = leg{Leg: Leg{WSP: q.asked.WSP.Name, GMLC: gmlc.Name}, Round: q, gmlc: gmlc, firstLogin: q.carrier.loginFor(gmlc.Name, q.asked.WSP.Logins)}
		crew.Go(&q.legs[i])
	}
}

// Abandon makes every leg that is still open end at once.
func (q *Round) Abandon() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.abandoned.Store(true)
	q.stopDialling()
	for i := range q.legs {
		if interrupt := q.legs[i].interrupt; interrupt != nil {
			interrupt()
		}
	}
}

// StopRedialling lets a leg that cannot connect end.
func (q *Round) StopRedialling() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.enough && q.redialling != nil {
		close(q.redialling)
	}
	q.enough = true
}

// redialEnds is closed by StopRedialling.
func (q *Round) redialEnds() <-chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.redialling == nil {
		if q.redialling = make(chan struct{}); q.enough {
			close(q.redialling)
		}
	}
	return q.redialling
}

// Wait gives each leg, with how many ended before it, once their callbacks have
// returned. Unless by is zero, it stops the redialling, and abandons legs not ended by then.
func (q *Round) Wait(by time.Time, each func(place int, leg *Leg)) {
	defer q.stopDialling()
	q.mu.Lock()
	open := q.over < len(q.legs)
	q.mu.Unlock()
	if open && !by.IsZero() {
		q.StopRedialling()
		defer time.AfterFunc(time.Until(by), q.Abandon).Stop()
	}
	q.running.Wait()
	for i := range q.legs {
		l := &q.legs[i]
		if each(l.place, &l.Leg); l.excess() > 0 {
			q.routes.asker.answers.Give(l.tenant(), l.excess())
		}
	}
}
