package call

import (
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Kept is a location that a round found, and who was given it. Nodes merge
// theirs by Origin: offers only grow, and flags only turn on.
type Kept struct {
	// Origin is the request that asked the GMLCs, or the report that brought it.
	Origin ID `json:"origin,omitempty"`
	Line
	// Version is the MLP that it was asked for in.
	Version  mlp.Version         `json:"mlp,omitzero"`
	Location *translate.Location `json:"location,omitempty"`
	Offers   []Offer             `json:"offers,omitempty"`
	// Over is set once its caller is known to have called again.
	Over bool `json:"over,omitempty"`
	// Settled is set once it is not to be pushed, and Pushed if that is because a push was taken.
	Settled bool `json:"settled,omitempty"`
	Pushed  bool `json:"pushed,omitempty"`
}

// Offer is one request that was answered with a kept location.
type Offer struct {
	Request ID `json:"request,omitempty"`
	Computer
	Missed bool `json:"missed,omitempty"`
}

type kept struct {
	Kept
	asked, came time.Time
	// missedHere is set if this node must account for its delivery.
	missedHere bool
}

// dated takes a misdated location to be no newer than its asking.
func (k *kept) dated() time.Time { return dated(k.Location, k.asked) }

func (k *kept) offered(to func(Offer) bool) bool { return slices.ContainsFunc(k.Offers, to) }

func taken(o Offer) bool { return !o.Missed }

// isTwinOrLater reports whether k is from the same asking as another, or from a
// later one. Twins that go to two nodes, or to a quick GMLC, get a round each.
func (k *kept) isTwinOrLater(than *kept) bool {
	return k.Line == than.Line && !k.came.Before(than.asked.Add(-TwinWindow))
}

// replaces reports whether an ALI set that has k needs no other.
func (k *kept) replaces(other *kept) bool {
	return k.ALI == other.ALI && (k.isTwinOrLater(other) || k.newerThan(other))
}

func (k *kept) newerThan(other *kept) bool {
	// A misdated one goes by this node's clock, which a GMLC's date may not agree with.
	if k.Location.Misdated && k.asked.After(other.came) || other.Location.Misdated && other.asked.After(k.came) {
		return k.asked.After(other.asked)
	}
	if order := k.dated().Compare(other.dated()); order != 0 {
		return order > 0
	}
	return k.came.After(other.came)
}

// delivered reports whether the ALI set has taken this location as an answer, or one that replaces it.
func (r *Record) delivered(k *kept) bool {
	return slices.ContainsFunc(r.kept, func(other *kept) bool {
		return (other == k || (!r.shared && (other.replaces(k) || other.sameAs(k)))) && other.offered(taken)
	})
}

func (k *kept) sameAs(other *kept) bool {
	return k.ALI == other.ALI && k.Location.Circle == other.Location.Circle && k.dated().Equal(other.dated())
}

// offeredWith reports whether a location, or a twin of it, went to a request that matches.
func (r *Record) offeredWith(k *kept, to func(Offer) bool) bool {
	return slices.ContainsFunc(r.kept, func(other *kept) bool { return other.isTwinOrLater(k) && other.offered(to) })
}

func (q *Request) took(o Offer) bool { return o.Computer == q.Computer && !o.Missed }

// asking is an INITIAL request that this node has answered, with whatever answer.
type asking struct {
	Computer
	arrived time.Time
}

// askedFor reports whether a request's computer asked for a location. With an
// address for each path, only the node that it asked can tell.
func (r *Record) askedFor(q *Request, k *kept) bool {
	return r.offeredWith(k, func(o Offer) bool { return o.Computer == q.Computer }) ||
		slices.ContainsFunc(r.askings, func(a asking) bool {
			return a.Computer == q.Computer && !a.arrived.Before(k.asked.Add(-TwinWindow))
		})
}

// stands reports whether nothing has ended what was asked for at a time.
func (b *Book) stands(r *Record, asked time.Time) bool {
	return asked.After(r.ended) && b.readAsNow(r, asked)
}

// readAsNow reports whether what was asked for at a time can be given to another request at all.
func (b *Book) readAsNow(r *Record, asked time.Time) bool {
	return !r.shared && (len(b.reread) == 0 || asked.After(b.reread[r.WSP]))
}

// newestKept returns the last to come of the locations that a request could be given, or nil.
func (b *Book) newestKept(r *Record, q *Request, suits func(*kept) bool) (newest *kept) {
	for _, k := range r.kept {
		tooOld := q.QoP.MaxAge.Set && (q.arrived.Sub(k.came) > q.QoP.MaxAge.Value || q.before(k.dated(), q.QoP.MaxAge.Value))
		usable := !k.Over && !tooOld && k.Location.Source == translate.FromNetwork && b.stands(r, k.asked)
		if usable && (newest == nil || k.came.After(newest.came)) && suits(k) {
			newest = k
		}
	}
	return newest
}

// twinOf returns a round that started within a second, for a request that would ask the same.
func (b *Book) twinOf(r *Record, q *Request) *round {
	for _, o := range r.rounds {
		first := o.leader
		terms := first.QoP
		terms.Timer = q.QoP.Timer
		same := first.line == q.line && terms == q.QoP && (len(q.WSP.Logins) > 0 || first.Login == q.Login)
		if same && q.arrived.Sub(first.arrived) <= TwinWindow && q.Timer <= first.Timer && o.asking() && b.stands(r, first.arrived) {
			return o
		}
	}
	return nil
}

// cameMeanwhile returns a location that another round found while the request waited.
func (b *Book) cameMeanwhile(r *Record, q *Request) *kept {
	if q.round == nil {
		return nil
	}
	return b.newestKept(r, q, func(k *kept) bool {
		if !k.came.After(q.arrived) || q.findsOld(k.Location) {
			return false
		}
		if q.Purpose != ForALI {
			return k.ESRD == q.line.ESRD && (q.Purpose == ForRouting || k.Urgency == q.line.Urgency) && !k.asked.Before(r.began)
		}
		// An INITIAL may be a second call, and the older round the first call's.
		age := q.arrived.Sub(k.asked)
		sameCall := !q.isInitial() || age <= TwinWindow || !q.before(k.dated(), 0)
		return k.Line == q.line && (sameCall || (age <= b.settings.Policy.Timers.Replay && !r.askedFor(q, k)))
	})
}

// replayable returns a location for which there is every sign of a switchover.
func (b *Book) replayable(r *Record, q *Request) *kept {
	if q.Purpose != ForALI || !q.isInitial() {
		return nil
	}
	timers := b.settings.Policy.Timers
	k := b.newestKept(r, q, func(k *kept) bool { return k.Line == q.line && !k.came.After(q.arrived) })
	if k == nil || q.arrived.Sub(k.came) > min(timers.Replay, timers.Hold) || r.delivered(k) || r.askedFor(q, k) {
		return nil
	}
	rebid := slices.ContainsFunc(r.kept, func(other *kept) bool {
		return other.ALI == k.ALI && other.LocType != k.LocType && other.asked.After(k.came)
	})
	if rebid || slices.ContainsFunc(r.rounds, func(o *round) bool { return o.leader != q && o.leader.line == q.line }) {
		return nil
	}
	return k
}

// fallback returns a location for an INITIAL request whose round found none.
func (b *Book) fallback(r *Record, q *Request) *kept {
	if q.Purpose != ForALI || !q.isInitial() {
		return nil
	}
	k := b.newestKept(r, q, func(k *kept) bool { return k.Line == q.line && b.now.Sub(k.came) <= b.settings.Policy.Timers.Hold })
	if k == nil || r.offeredWith(k, q.took) {
		return nil
	}
	return k
}

// endIfAskedAgain notes a second call: a computer that took a location asks as if it had none.
func (b *Book) endIfAskedAgain(r *Record, q *Request) {
	if q.Purpose != ForALI || !q.isInitial() || r.shared {
		return
	}
	for _, k := range r.kept {
		if k.Line == q.line && !k.Over && q.arrived.Sub(k.came) > TwinWindow && r.offeredWith(k, q.took) {
			k.Over = true
			b.tellKept(r, k)
		}
	}
}

// keep notes the location that a request has been given. Errors and sectors are not kept.
func (b *Book) keep(r *Record, q *Request, f finding) {
	k, o := f.kept, q.round
	// An offer of what its own round found says as much.
	if q.Purpose == ForALI && q.isInitial() && b.clustered && (k != nil || f.network == nil) {
		r.askings = appendLast(r.askings, asking{q.Computer.detached(), q.arrived}, maxAskings)
	}
	if f.Location == nil || o == nil && k == nil || (f.network == nil && f.rule != HandsetFix) {
		b.postponePushes(r, q.ALI)
		return
	}
	if k == nil {
		k = o.kept
	}
	if k == nil {
		k = &kept{Kept: Kept{Origin: o.leader.ID, Line: q.line.detached(), Version: q.Version, Location: f.network}, asked: o.leader.arrived, came: o.came}
		if f.network == nil {
			k.Location, k.came = f.Location, b.now
		}
		o.kept = k
		if q.Purpose != ForALI && (f.network == nil || !r.followed(b.now)) {
			o.kept = nil
			return
		}
		b.file(r, k)
	} else if q.Purpose != ForALI {
		return
	}
	if q.Purpose == ForALI {
		q.given, k.Offers = k, appendLast(k.Offers, Offer{Request: q.ID, Computer: q.Computer.detached()}, maxOffers)
	}
	b.tellKept(r, k)
}

// file adds a location to the record.
func (b *Book) file(r *Record, k *kept) {
	if len(r.kept) == maxKept {
		b.retire(r, r.kept[0])
	}
	r.kept = appendLast(r.kept, k, maxKept)
	b.noteLocation(r, k)
}

func (e Missed) apply(b *Book) {
	r, k := e.record, e.given
	if r == nil || r.removed {
		return
	}
	if k == nil {
		// The ALI may have hung up for a newer location from elsewhere.
		b.settle(r, func(k *kept) bool { return k.ALI == e.ALI && k.came.Before(e.arrived) })
	} else if i := slices.IndexFunc(k.Offers, func(o Offer) bool { return o.Request == e.ID }); i >= 0 {
		k.Offers[i].Missed, k.missedHere = true, true
		b.tellKept(r, k)
	}
	b.review(r)
}

// settle ends the pushing of some locations, here and on the other nodes.
func (b *Book) settle(r *Record, which func(*kept) bool) {
	for _, k := range r.kept {
		if !k.Settled && which(k) && !r.delivered(k) {
			k.Settled = true
			b.tellKept(r, k)
		}
	}
}

func (b *Book) expireKept(r *Record, next *alarm) {
	hold := b.settings.Policy.Timers.Hold
	expired := func(k *kept) bool { return b.now.Sub(k.came) > max(hold, 2*TwinWindow) }
	for _, k := range r.kept {
		if expired(k) {
			b.retire(r, k)
		} else {
			next.by(b.store.sweepAfter(k.came.Add(max(hold, 2*TwinWindow))))
		}
	}
	if r.kept = slices.DeleteFunc(r.kept, expired); len(r.kept) == 0 {
		r.kept = nil
	}
}

// retire accounts for a location that leaves the record.
func (b *Book) retire(r *Record, k *kept) {
	if k.missedHere && !k.Pushed && !r.delivered(k) && !r.replaced(k) {
		note := r.note(k.Location)
		note.ALI, note.ESRD, note.Origin = k.ALI, k.ESRD, k.Origin
		b.do(Undelivered{note})
	}
	// What it replaced stays replaced without it.
	for _, other := range r.kept {
		if other != k && !r.shared && k.replaces(other) && (k.Pushed || k.offered(taken) || k.newerThan(other)) {
			other.Over, other.missedHere = true, false
		}
	}
	if (k.Pushed || k.offered(taken)) && k.dated().After(r.given.dated) {
		r.given = given{k.ALI, k.dated()}
	}
	k.Over, k.missedHere = true, false
}

// replaced reports whether the ALI set has, or is owed, a newer location than this.
func (r *Record) replaced(k *kept) bool {
	return !r.shared && ((r.given.ali == k.ALI && r.given.dated.After(k.dated())) || slices.ContainsFunc(r.kept, func(other *kept) bool {
		return other.ALI == k.ALI && (other.newerThan(k) || (other.Pushed && other.replaces(k)))
	}))
}
