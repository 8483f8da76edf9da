package gateway

import (
	"errors"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Rehearsal runs recorded requests and replies through a policy and the rules
// of a call, as one node would have, in the recording's time. It opens no
// socket and reads no clock. It is not for concurrent use.
type Rehearsal struct {
	gateway *Gateway
	book    *call.Book
	done    func(*Record)
	now     time.Time
	open    map[*call.Request]*rehearsed
	// due has the legs that are yet to end, soonest first.
	due []*rehearsedLeg
}

// Reply is what a GMLC did with a request, so long after it was asked. With
// Err it was unreachable, and a GMLC with no Reply was silent.
type Reply struct {
	After  time.Duration
	Status int
	Body   []byte
	Err    error
}

type rehearsed struct {
	transaction
	replies map[string]Reply
	gone    time.Time
}

type rehearsedLeg struct {
	of   *rehearsed
	leg  ask.Leg
	ends time.Time
}

// NewRehearsal returns a rehearsal that gives each record to done, once it is over.
func NewRehearsal(p *policy.Policy, done func(*Record)) *Rehearsal {
	r := &Rehearsal{gateway: &Gateway{node: "rehearsal"}, done: done, open: map[*call.Request]*rehearsed{}}
	s := &setup{Setup: Setup{Policy: p}}
	r.gateway.current.Store(s)
	r.book = call.NewBook(s.settings(), false)
	return r
}

// Request plays an ALI's request, and returns its record's ID. Replies are by
// GMLC name. Gone is when the asker hung up, or zero. A heartbeat gets no answer.
func (r *Rehearsal) Request(at time.Time, listener string, peer policy.Peer, body []byte, replies map[string]Reply, gone time.Time) string {
	r.Advance(at)
	g := r.gateway
	q := &rehearsed{replies: replies, gone: gone, transaction: transaction{gateway: g, setup: g.current.Load(), listener: listener, Record: &Record{
		ID: g.NewID(), Kind: Rejected, Start: r.now, Computer: Computer{Addr: peer.Addr}, Via: Direct, Received: body,
	}}}
	switch refusal := q.open(peer); {
	case refusal != nil:
		q.Answer.Failure, q.Why = refusal, refusal.Info
		r.deliver(q)
		r.done(q.Record)
	case q.Kind == Heartbeat:
		r.done(q.Record)
	default:
		r.open[&q.asked] = q
		r.step(q.request())
	}
	return q.ID
}

func (q *rehearsed) open(peer policy.Peer) (refusal *translate.Failure) {
	message, err := mlp.Parse(q.Received)
	if refusal, ok := errors.AsType[*translate.Failure](err); ok {
		q.dialect = q.setup.Policy.DialectFor(peer.Addr)
		return refusal
	}
	if refusal = q.admit(message, peer); refusal != nil || q.Kind == Heartbeat {
		return refusal
	}
	if q.wsp, refusal = q.setup.Policy.Route(q.listener, q.pass, &q.Request); refusal != nil {
		return refusal
	}
	return q.place()
}

// Advance lets time pass. An hour past the last request, every record has been given.
func (r *Rehearsal) Advance(to time.Time) {
	for {
		tick := r.book.Next()
		switch {
		case len(r.due) > 0 && !r.due[0].ends.After(to) && (tick.IsZero() || !r.due[0].ends.After(tick)):
			next := r.due[0]
			r.due = r.due[1:]
			r.moveTo(next.ends)
			next.of.Legs = append(next.of.Legs, legOf(&next.leg))
			r.step(next.of.reply(&next.leg))
		case !tick.IsZero() && !tick.After(to):
			r.moveTo(tick)
			r.step(call.Tick{})
		default:
			r.moveTo(to)
			return
		}
	}
}

func (r *Rehearsal) moveTo(t time.Time) {
	if t.After(r.now) {
		r.now = t
	}
}

func (r *Rehearsal) step(event call.Event) {
	var sequels []call.Event
	for _, action := range r.book.Step(r.now, event) {
		switch a := action.(type) {
		case call.Ask:
			r.ask(r.open[a.Request])
		case call.Enough:
			r.reschedule(r.open[a.Request], func(l *rehearsedLeg) (keep bool) {
				if l.leg.Outcome == ask.Unreachable {
					l.ends, l.leg.Ended = r.now, r.now.Sub(l.of.Start)
				}
				return true
			})
		case call.Answer:
			q := r.open[a.Request]
			if q.accept(); !r.deliver(q) {
				sequels = append(sequels, call.Missed(a))
			}
			if !a.Verdict.Led {
				r.finish(q)
			}
		case call.Done:
			r.finish(r.open[a.Request])
		case call.Send:
			sequels = append(sequels, call.Tried{Push: a.Push}) // a recording cannot show a push failing
		case call.Pushed:
			p := r.gateway.newUntaken(a.Push, r.now)
			if _, err := p.write(r.gateway.Policy(), a.Answer, r.now); err == nil {
				r.done(p.end(r.now))
			}
		case call.Undelivered:
			r.done(r.gateway.noted(Undelivered, a.Note, r.now))
		}
	}
	for _, sequel := range sequels {
		r.step(sequel)
	}
}

func (r *Rehearsal) ask(q *rehearsed) {
	for _, gmlc := range q.wsp.GMLCs {
		leg := ask.Leg{WSP: q.WSP, GMLC: gmlc.Name, Outcome: ask.Silent, Cause: "no answer in time", Ended: q.asked.Deadline.Sub(q.Start)}
		switch reply, replied := q.replies[gmlc.Name]; {
		case reply.Err != nil: // it would have been dialled again and again
			leg.Outcome, leg.Cause, leg.Ended = ask.Unreachable, reply.Err.Error(), min(leg.Ended, q.setup.Policy.Timers.Connect)
		case replied && reply.After < leg.Ended:
			leg = ask.Recorded(q.question(), gmlc, reply.Status, reply.Body, q.Start.Add(reply.After))
		}
		next := &rehearsedLeg{q, leg, q.Start.Add(leg.Ended)}
		i, _ := slices.BinarySearchFunc(r.due, next.ends.Add(1), func(l *rehearsedLeg, t time.Time) int { return l.ends.Compare(t) })
		r.due = slices.Insert(r.due, i, next)
	}
}

// reschedule lets change alter or drop each open leg of a request.
func (r *Rehearsal) reschedule(q *rehearsed, change func(*rehearsedLeg) (keep bool)) {
	r.due = slices.DeleteFunc(r.due, func(l *rehearsedLeg) bool { return l.of == q && !change(l) })
	slices.SortStableFunc(r.due, func(a, b *rehearsedLeg) int { return a.ends.Compare(b.ends) })
}

func (r *Rehearsal) deliver(q *rehearsed) (taken bool) {
	q.Sent, q.Elapsed = q.dialect.Answer(&q.Request, q.Answer, r.now), r.now.Sub(q.Start)
	q.Taken = q.gone.IsZero() || r.now.Before(q.gone)
	return q.Taken
}

func (r *Rehearsal) finish(q *rehearsed) {
	r.reschedule(q, func(l *rehearsedLeg) (keep bool) {
		if l.ends.Sub(r.now) > linger {
			l.leg = ask.Leg{WSP: l.leg.WSP, GMLC: l.leg.GMLC, Outcome: ask.Abandoned, Ended: r.now.Sub(q.Start) + linger}
		}
		q.Legs = append(q.Legs, legOf(&l.leg))
		return false
	})
	delete(r.open, &q.asked)
	r.done(q.Record)
}
