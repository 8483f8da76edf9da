package gateway

import (
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

// held is a location and who has it. It is never changed once it is stored.
type held struct {
	id                 string
	location           *translate.Location
	started, completed time.Time
	expires            time.Time
	// takers include askers that are still being answered; untake removes
	// those for whom it fails. Asking afresh is the safe mistake.
	takers []Taker
	// missed are this node's askers for whom it failed.
	missed []Taker
	// unsure are askers that a peer failed, and that it cannot be sure no other node answered.
	unsure []Taker
	// mine is set if this node must account for the location's delivery.
	mine bool
	// markAnswer is set if handset fixes are weighed against its time.
	markAnswer bool
}

// Taker is an ALI computer that has been given a location.
type Taker struct {
	Computer
	Node        string `json:"node"`
	Transaction string `json:"transaction"`
	// Pushed is set if the gateway knows the computer by its address alone.
	Pushed bool `json:"pushed,omitempty"`
}

func (t *transaction) asker() Taker {
	return Taker{Computer: t.Computer, Node: t.gateway.node, Transaction: t.ID}
}

// holdOf returns what a finished round leaves held: nothing, for an error or a HELD query.
func (t *transaction) holdOf(r *round, peers *held) *held {
	if r.answer.Location == nil || t.Kind != Call {
		return nil
	}
	now := time.Now()
	h := held{id: r.id, location: r.answer.Location, started: r.arrived, completed: now, expires: now.Add(t.setup.Policy.Timers.Hold)}
	if peers != nil {
		h = *peers
	}
	h.mine, h.markAnswer = true, t.setup.Handsets != nil
	return &h
}

func (c Computer) among(takers []Taker) bool {
	return slices.ContainsFunc(takers, func(t Taker) bool { return t.Addr == c.Addr && (t.Pushed || t.ServiceID == c.ServiceID) })
}

// mayHaveTaken reports whether a computer that asks again has a new call. One
// that hung up on this node may have had its answer from a node that is cut off.
func (tb *table) mayHaveTaken(c Computer, h *held) bool {
	return c.among(h.takers) || c.among(tb.unsureOf(h))
}

func (tb *table) unsureOf(h *held) []Taker {
	if len(h.missed) == 0 || tb.peers == nil || tb.peers.HeardUpTo(h.completed) {
		return h.unsure
	}
	return lastTakers(slices.Concat(h.unsure, h.missed))
}

func lastTakers(all []Taker) []Taker { return all[max(0, len(all)-maxTakers):] }

// hold puts what one node says of a location into a row. The newer location
// stays. Twins that were sent to two nodes are one call, and pool their takers.
func (tb *table) hold(r *row, next *held, from string) {
	old := r.held
	if next.markAnswer {
		at := next.completed
		if next.location.Native.Time.After(at) && next.location.Source == translate.FromHandset {
			at = next.location.Native.Time // a handset's clock may run ahead
		}
		tb.mark(r.key.prefix(callFields), at)
	}
	if old == nil {
		r.held = next
		return
	}
	older, newer := next, old
	if old.id != next.id && next.completed.After(old.completed) {
		older, newer = old, next
	}
	if old.id != next.id && (newer.started.Sub(older.completed) > twinWindow || (old.mine && next.mine)) {
		if newer == next {
			tb.retire(r.key, old)
			r.held = next
		}
		return
	}
	kept := slices.DeleteFunc(slices.Clone(old.takers), func(t Taker) bool { return t.Node == from })
	for _, taker := range next.takers {
		if taker.Node == from {
			kept = append(kept, taker)
		}
	}
	r.held = newer.withTakers(kept)
	r.held.mine, r.held.missed = old.mine || next.mine, old.missed
	r.held.unsure = lastTakers(slices.Concat(old.unsure, next.unsure))
}

func (h *held) withTakers(takers []Taker) *held {
	changed := *h
	changed.takers = takers
	return &changed
}

// retire accounts for a location that leaves the table.
func (tb *table) retire(k key, h *held) {
	if h != nil && h.mine && len(h.takers) == 0 {
		tb.undelivered(k, h)
	}
}

// untake notes that an answer did not arrive, and reports whether nobody has the location.
func (tb *table) untake(k key, transaction string) (orphaned bool) {
	tb.amend(k, func(h *held) {
		if i := slices.IndexFunc(h.takers, func(t Taker) bool { return t.Transaction == transaction }); i >= 0 {
			h.missed = append(slices.Clip(lastTakers(h.missed)), h.takers[i])
			h.takers = slices.Delete(slices.Clone(h.takers), i, i+1)
			orphaned = len(h.takers) == 0
		}
	})
	return orphaned
}

func (tb *table) take(k key, taker Taker) {
	tb.amend(k, func(h *held) { h.takers = append(slices.Clip(h.takers), taker) })
}

// amend changes a copy of what is held under a key, and stores and shares that.
func (tb *table) amend(k key, change func(*held)) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	if r := tb.store.find(k); r != nil && r.held != nil {
		r.held = new(*r.held)
		change(r.held)
		tb.share(r, time.Now())
	}
}

// orphaned reports whether a key has a live location, asked for by a time, that nobody has.
func (tb *table) orphaned(k key, by time.Time) bool {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	h := tb.store.find(k).live(time.Now())
	return h != nil && len(h.takers) == 0 && h.started.Before(by)
}

func (g *Gateway) undelivered(k key, h *held) {
	r := &Record{
		ID: g.NewID(), Kind: Undelivered, Start: time.Now(), Via: Replay, Origin: h.id,
		Answer: translate.Answer{Location: h.location}, Why: "no ALI took the location while it was held",
	}
	k.describe(r)
	g.record(r)
}
