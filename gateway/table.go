package gateway

import (
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/translate"
)

// rememberCall is how long a release, and the time of a call's last answer,
// are kept. It outlasts any transaction and any handset fix that counts as recent.
const rememberCall = 5 * time.Minute

// table has the rounds in flight and the locations held for a switchover.
type table struct {
	node        string
	peers       Peers
	undelivered func(key, *held)

	// mu guards the store and every row. No I/O is done under it.
	mu    sync.Mutex
	store *store
}

// row is what is known under one key, which never changes.
type row struct {
	key   key
	round *round
	// askers are waiting for round; joined is when the last of them came.
	askers []Taker
	joined time.Time
	held   *held
	// since is when what came before ceased to count. In a request's row that
	// is the start of a newer round; in a caller's, the call's release; in a
	// call's, its last answer.
	since   time.Time
	expires time.Time
	// queued is one more than its place in the store's queue, or 0.
	queued int
}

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

func newTable(node string, peers Peers, undelivered func(key, *held)) *table {
	return &table{node: node, peers: peers, undelivered: undelivered, store: newStore()}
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
	h := held{id: r.id, location: r.answer.Location, started: r.start, completed: now, expires: now.Add(t.setup.Policy.Timers.Hold)}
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
	return c.among(h.takers) || (c.among(h.missed) && tb.peers != nil && !tb.peers.HeardUpTo(h.completed))
}

// live returns the row's location unless it has expired or been overtaken.
func (r *row) live(now time.Time) *held {
	if r == nil || r.held == nil || !now.Before(r.held.expires) || r.held.completed.Before(r.since) {
		return nil
	}
	return r.held
}

// enter gives a request a held location, a round to join, or a round to lead.
func (tb *table) enter(k key, asker Taker, kind translate.LocType, deadline time.Time) (_ *held, _ *round, leading bool) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	r, now := tb.store.obtain(k), time.Now()
	defer tb.store.settle(r)
	live := r.live(now)
	switch {
	case r.round != nil && tb.since(k.prefix(callerFields)).Before(r.round.start):
		r.askers, r.joined = append(slices.Clip(r.askers), asker), now
		return nil, r.round, false
	case live != nil && kind == translate.Initial && !tb.mayHaveTaken(asker.Computer, live):
		r.held = live.withTakers(append(slices.Clip(live.takers), asker))
		tb.share(r, now)
		return r.held, nil, false
	case live != nil && kind == translate.Initial:
		tb.shareEnd(k) // this computer has a new call, so the last one's place is nobody's to get
	}
	r.round = &round{id: asker.Transaction, start: now, deadline: deadline, fromPeer: make(chan *held, 1), done: make(chan struct{})}
	r.askers, r.joined, r.since = []Taker{asker}, now, now
	return nil, r.round, true
}

// leave ends a round, and holds its location, if it has one.
func (tb *table) leave(k key, ended *round, h *held) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	r, now := tb.store.find(k), time.Now()
	if r == nil || r.round != ended {
		return // the call was released, and a new one has the row
	}
	if h != nil && tb.since(k.prefix(callerFields)).Before(ended.start) {
		h.takers, r.since = r.askers, time.Time{}
		tb.hold(r, h, tb.node)
		tb.share(r, now)
	}
	r.round, r.askers = nil, nil
	tb.store.settle(r)
}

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
			h.missed = append(slices.Clip(h.missed[max(0, len(h.missed)-maxTakers):]), h.takers[i])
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

// orphan returns the location under a key if it is live and nobody has it.
func (tb *table) orphan(k key) *held {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	if h := tb.store.find(k).live(time.Now()); h != nil && len(h.takers) == 0 {
		return h
	}
	return nil
}

// release ends all that is held for a caller, here and on the other nodes.
func (tb *table) release(caller key) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	tb.end(caller, time.Now())
	tb.shareEnd(caller)
}

// end drops the locations under a prefix that were complete by a time.
func (tb *table) end(prefix key, at time.Time) {
	for _, r := range tb.store.under(prefix) {
		if r.held != nil && r.held.completed.Before(at) {
			tb.retire(r.key, r.held)
			r.held = nil
		}
	}
	tb.mark(prefix, at)
}

func (tb *table) mark(k key, at time.Time) {
	if r := tb.store.obtain(k); at.After(r.since) {
		r.since, r.expires = at, at.Add(rememberCall)
		tb.store.settle(r)
	}
}

func (tb *table) since(k key) time.Time {
	if r := tb.store.find(k); r != nil {
		return r.since
	}
	return time.Time{}
}

// lastAnswer is when the call that a request belongs to was last given a location.
func (tb *table) lastAnswer(k key) time.Time { return tb.marked(k.prefix(callFields)) }

// marked is when a caller was released, or a call last answered.
func (tb *table) marked(k key) time.Time {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	return tb.since(k)
}

// hasCall reports whether an ALI set has asked about a caller lately.
func (tb *table) hasCall(caller key, ali string) bool {
	return len(tb.store.under(caller+joinKey(ali))) > 0
}

// sweep removes expired rows, and past the limit those nearest to expiry.
func (tb *table) sweep(now time.Time, limit int) {
	for more := true; more; {
		tb.mu.Lock()
		more = tb.store.expire(now, limit, func(r *row) { tb.retire(r.key, r.held) })
		tb.mu.Unlock()
	}
}

func (tb *table) count() int {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	return tb.store.rows
}

func (g *Gateway) undelivered(k key, h *held) {
	r := &Record{
		ID: g.NewID(), Kind: Undelivered, Start: time.Now(), Via: Replay, Origin: h.id,
		Answer: translate.Answer{Location: h.location}, Why: "no ALI took the location while it was held",
	}
	k.describe(r)
	g.record(r)
}
