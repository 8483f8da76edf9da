package call

import (
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

// Line is what requests of one caller must have in common to stand in for each other.
type Line struct {
	// ALI is the set's name, and empty for every other client.
	ALI     string            `json:"ali,omitempty"`
	ESRD    string            `json:"esrd,omitempty"`
	ESRK    string            `json:"esrk,omitempty"`
	LocType translate.LocType `json:"loc_type,omitempty"`
	Urgency translate.Urgency `json:"urgency,omitempty"`
}

// round is one asking of all a WSP's GMLCs.
type round struct {
	leader *Request
	// legs are in the order that they ended.
	legs []Leg
	// best is the leg with the first location that is not old, else the newest old one.
	best  *Leg
	fresh bool
	// came is when best came, and firstCame when any location first did.
	came, firstCame time.Time
	// kept is best as the record keeps it, once a request has been given it.
	kept    *kept
	waiting int
}

func (o *round) complete() bool { return len(o.legs) == len(o.leader.WSP.GMLCs) }

// asking reports whether the round has yet to find or fail.
func (o *round) asking() bool { return o.best == nil && !o.complete() }

func (q *Request) leads() bool { return q.round != nil && q.round.leader == q }

func (q *Request) isInitial() bool { return q.LocType == translate.Initial }

// apply is the first column of the table of switchovers.
func (q *Request) apply(b *Book) {
	r := b.open(CallerOf(q.WSP, q.MSID, q.ESRD), q.MSID, q.ALI)
	q.arrived, q.record = b.now, r
	q.line = Line{q.ALI, cellKey(q.ESRD), q.ESRK, q.LocType, q.QoP.Urgency}
	b.findFix(r)
	b.endIfAskedAgain(r, q)
	mayAsk := q.Refusal == nil && !b.known(r, q).found()
	if mayAsk {
		q.round = b.twinOf(r, q)
	}
	replayed := q.round == nil && b.replayable(r, q) != nil
	b.announce(r, q, q.round != nil || replayed)
	if q.round == nil && !replayed && mayAsk {
		q.round = &round{leader: q, legs: make([]Leg, 0, len(q.WSP.GMLCs))}
		r.rounds, r.asked = append(r.rounds, q.round), b.now
		b.do(Ask{q})
	}
	if r.waiting = append(r.waiting, q); q.round != nil {
		q.round.waiting++
	}
	b.review(r)
}

func (e *Reply) apply(b *Book) {
	o := e.Round.round
	if o == nil || o.waiting == 0 || o.complete() {
		return
	}
	o.legs = append(o.legs, e.Leg)
	leg := &o.legs[len(o.legs)-1]
	if l := leg.Location; l != nil {
		markMisdated(l, b.now)
		fresh := !o.leader.findsOld(l)
		if o.best == nil {
			o.firstCame = b.now
		}
		if o.best == nil || (!o.fresh && (fresh || l.Native.Time.After(o.best.Location.Native.Time))) {
			o.best, o.fresh, o.came, o.kept = leg, fresh, b.now, nil
		}
	}
	if leg.hasTheCall() && !o.complete() {
		b.do(Enough{o.leader})
	}
	b.review(o.leader.record)
}

// answerWaiting goes oldest first, so that a later request sees what an earlier one was given.
func (b *Book) answerWaiting(r *Record, next *alarm) {
	for again := true; again; {
		again = false
		still := r.waiting[:0]
		for _, q := range r.waiting {
			if f := b.decide(r, q, next); f.found() {
				b.answer(r, q, f)
				again = again || (len(still) > 0 && f.Location != nil)
			} else {
				still = append(still, q)
			}
		}
		clear(r.waiting[len(still):])
		r.waiting = still
	}
	if len(r.waiting) == 0 {
		r.waiting, r.rounds = nil, nil
	}
}

// finding is an answer, and where it is from. The zero one means waiting.
type finding struct {
	translate.Answer
	rule Rule
	why  string
	// network is the GMLCs' location, which a fix may since have replaced in Answer.
	network *translate.Location
	// kept has the network's location, if another request found it.
	kept *kept
}

func (f finding) found() bool { return f.rule != "" }

func fromKept(k *kept, rule Rule, why string) finding {
	return finding{translate.Answer{Location: k.Location}, rule, why, k.Location, k}
}

// decide returns what a request gets now, or notes when that could change by itself.
func (b *Book) decide(r *Record, q *Request, next *alarm) finding {
	if q.round == nil {
		if f := b.known(r, q); f.found() {
			return f
		}
		if q.Refusal != nil && b.replayable(r, q) == nil {
			return finding{Answer: translate.Answer{Failure: q.Refusal}, rule: Refused, why: q.Refusal.Info}
		}
	}
	f := b.choose(r, q, next)
	if !f.found() {
		return f
	}
	valid := b.improve(r, q, &f)
	patience := q.arrived.Add(min(q.WSP.HandsetWait, q.Timer))
	if !valid && f.rule != Replay && (f.network != nil || q.Cell.HasSector()) && b.now.Before(patience) && q.round != nil {
		next.by(patience)
		return finding{}
	}
	return f
}

func (b *Book) answer(r *Record, q *Request, f finding) {
	v := Verdict{Answer: f.Answer, Rule: f.rule, Why: f.why, Led: q.leads(), Joined: q.round != nil && !q.leads(), Emergency: r.id}
	if v.Joined {
		v.Origin = q.round.leader.ID
		if f.kept == nil && f.rule != HandsetFix && f.rule != Sector {
			v.Rule, v.Why = Twin, "the answer of its twin's round: "+v.Why
		}
	}
	if f.kept != nil {
		v.Origin = f.kept.Origin
	}
	q.Verdict = v
	b.do(Answer{q})
	b.keep(r, q, f)
	if o := q.round; o != nil {
		if o.waiting--; o.waiting == 0 {
			r.rounds = slices.DeleteFunc(r.rounds, func(other *round) bool { return other == o })
			b.do(Done{o.leader})
		}
	}
}
