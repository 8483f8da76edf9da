package call

import (
	"maps"
	"slices"
	"time"

	"github.com/poigate/poigate/policy"
)

// Book is one node's records. It is not safe for concurrent use.
type Book struct {
	settings Settings
	wsps     map[string]*policy.WSP
	// byCountry has one WSP for each country code.
	byCountry []*policy.WSP
	// clustered is set if there are peers to tell.
	clustered, stopping bool
	// born is the time of the first step. Of what this node did before, it knows nothing.
	born time.Time
	// reread has when a reload last changed how each WSP's answers are read.
	reread   map[string]time.Time
	store    *store
	handsets handsets

	// These hold for one step.
	now     time.Time
	tick    *Tick
	actions []Action
}

// NewBook returns an empty book.
func NewBook(settings Settings, clustered bool) *Book {
	b := &Book{clustered: clustered, reread: map[string]time.Time{}, store: newStore()}
	settings.apply(b)
	return b
}

// Step returns what to do about an event, in order. The next step reuses the slice.
func (b *Book) Step(now time.Time, event Event) []Action {
	clear(b.actions)
	b.now, b.tick, b.actions = now, nil, b.actions[:0]
	if b.born.IsZero() {
		b.born = now
	}
	event.apply(b)
	b.makeRoom()
	return b.actions
}

// Next is when a Tick is due, or zero.
func (b *Book) Next() time.Time {
	next, handsets := b.store.next(), b.handsets.nextSweep
	if next.IsZero() || (!handsets.IsZero() && handsets.Before(next)) {
		return handsets
	}
	return next
}

// Len counts the records, and the handsets that have been heard from.
func (b *Book) Len() (records, handsets int) { return b.store.byAge.len, b.handsets.byAge.len }

func (b *Book) do(action Action) { b.actions = append(b.actions, action) }

// review applies every rule to a record, and notes when that is next needed.
func (b *Book) review(r *Record) {
	if r.removed {
		return
	}
	next := alarm{}
	b.answerWaiting(r, &next)
	b.followTrack(r)
	b.expireKept(r, &next)
	b.sendPushes(r, &next)
	if lasts := r.lasts(b.settings.FixAge); lasts.After(b.now) {
		next.by(b.store.sweepAfter(lasts))
	}
	if next.IsZero() && !r.busy() {
		b.store.remove(r)
	} else {
		b.store.schedule(r, next.Time)
		b.store.byAge.weigh(&r.age, r.weight())
	}
}

// alarm is the soonest of some times.
type alarm struct{ time.Time }

func (a *alarm) by(t time.Time) {
	if a.IsZero() || t.Before(a.Time) {
		a.Time = t
	}
}

// tickBatch bounds how long one Tick keeps calls from the book.
const tickBatch = 128

func (t Tick) apply(b *Book) {
	b.tick = &t
	for range tickBatch {
		r := b.store.due(b.now)
		if r == nil {
			break
		}
		b.review(r)
	}
	b.handsets.sweep(b.now, b.settings.FixAge)
	b.store.flush() // what has expired leaves memory, however quiet the node is
}

// makeRoom keeps the book to its limit, at the cost of whoever has most in it.
func (b *Book) makeRoom() {
	for _, r := range b.store.byAge.excess(b.settings.MaxRecords, (*Record).busy) {
		for _, k := range r.kept {
			b.retire(r, k)
		}
		for _, p := range r.pushes {
			b.endPush(p, "dropped to make room")
		}
		b.store.remove(r)
	}
}

func (s Settings) apply(b *Book) {
	old := b.wsps
	b.settings, b.wsps, b.byCountry = s, map[string]*policy.WSP{}, nil
	for _, w := range s.Policy.WSPs {
		if was := old[w.Name]; old != nil && (was == nil || !readAlike(was, w)) {
			b.reread[w.Name] = b.now
		}
		if b.wsps[w.Name] = w; !slices.ContainsFunc(b.byCountry, func(other *policy.WSP) bool { return other.CountryCode == w.CountryCode }) {
			b.byCountry = append(b.byCountry, w)
		}
	}
}

// readAlike reports whether a location that one policy accepted stands under the other.
func readAlike(a, b *policy.WSP) bool {
	sameGMLC := func(x, y *policy.Endpoint) bool { return x.URL.String() == y.URL.String() }
	return a.HELD == b.HELD && a.Dialect == b.Dialect && a.Codings == b.Codings && a.Conversion == b.Conversion &&
		a.RefuseLowConfidence == b.RefuseLowConfidence && a.RefuseOutsideSector == b.RefuseOutsideSector &&
		a.CountryCode == b.CountryCode && maps.Equal(a.ResidMap, b.ResidMap) && slices.EqualFunc(a.GMLCs, b.GMLCs, sameGMLC)
}

// appendLast appends, and drops the oldest past a limit.
func appendLast[T any](list []T, item T, limit int) []T {
	if len(list) >= limit {
		list = slices.Delete(list, 0, len(list)+1-limit)
	}
	return append(list, item)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
