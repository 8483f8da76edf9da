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

func newTable(node string, peers Peers, undelivered func(key, *held)) *table {
	return &table{node: node, peers: peers, undelivered: undelivered, store: newStore()}
}

// live returns the row's location unless it has expired or been overtaken.
func (r *row) live(now time.Time) *held {
	if r == nil || r.held == nil || !now.Before(r.held.expires) || r.held.completed.Before(r.since) {
		return nil
	}
	return r.held
}

// enter gives a request a held location, a round to join, or a round to lead.
func (tb *table) enter(k key, asker Taker, kind translate.LocType, arrived, deadline time.Time) (_ *held, _ *round, leading bool) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	r, now := tb.store.obtain(k), time.Now()
	defer tb.store.settle(r)
	live := r.live(now)
	// A request that came before a location was complete would have joined its round.
	twin := live != nil && arrived.Before(live.completed)
	switch {
	case r.round != nil && tb.since(k.prefix(callerFields)).Before(r.round.start):
		if r.askers = append(slices.Clip(r.askers), asker); arrived.After(r.joined) {
			r.joined = arrived
		}
		return nil, r.round, false
	case twin, live != nil && kind == translate.Initial && !tb.mayHaveTaken(asker.Computer, live):
		r.held = live.withTakers(append(slices.Clip(live.takers), asker))
		tb.share(r, now)
		return r.held, nil, false
	case live != nil && kind == translate.Initial:
		tb.shareEnd(k) // this computer has a new call, so the last one's place is nobody's to get
	}
	r.round = &round{id: asker.Transaction, arrived: arrived, start: now, deadline: deadline, fromPeer: make(chan *held, 1), done: make(chan struct{})}
	r.askers, r.joined, r.since = []Taker{asker}, arrived, now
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
