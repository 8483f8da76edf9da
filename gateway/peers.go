package gateway

import (
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

// maxTakers bounds what a peer can claim of one location.
const maxTakers = 64

// Holding is what one node tells the others about a call. It has durations
// and no times of day, so the nodes' clocks need not agree.
type Holding struct {
	Node string `json:"node"`
	Key  string `json:"key"`
	// Location is nil to say that whatever was held under Key has ended.
	Location *translate.Location `json:"location,omitempty"`
	ID       string              `json:"id,omitempty"`
	// Age counts from the location's completion, Took is how long it took to
	// get, and Hold how long it is held in all.
	Age    time.Duration `json:"age"`
	Took   time.Duration `json:"took,omitempty"`
	Hold   time.Duration `json:"hold,omitempty"`
	Takers []Taker       `json:"takers,omitempty"`
	// Unsure, in a catch-up, are askers that may have had it from a node that has not said.
	Unsure []Taker `json:"unsure,omitempty"`
}

func (tb *table) holding(k key, h *held, now time.Time) Holding {
	return Holding{
		Node: tb.node, Key: string(k), Location: h.location, ID: h.id, Takers: h.takers,
		Age: now.Sub(h.completed), Took: h.completed.Sub(h.started), Hold: h.expires.Sub(h.completed),
	}
}

func (tb *table) share(r *row, now time.Time) {
	if h := r.live(now); tb.peers != nil && h != nil && r.key[len(r.key)-2] == 0 { // a unique key can match nothing elsewhere
		tb.peers.Share(tb.holding(r.key, h, now))
	}
}

func (tb *table) shareEnd(k key) {
	if tb.peers != nil {
		tb.peers.Share(Holding{Node: tb.node, Key: string(k)})
	}
}

// Holdings returns all that this node holds, for a peer that is catching up.
func (g *Gateway) Holdings() (all []Holding) {
	for _, stored := range g.table.store.under("") {
		g.table.mu.Lock()
		r, now := *stored, time.Now()
		g.table.mu.Unlock()
		if h := r.live(now); h != nil {
			news := g.table.holding(r.key, h, now)
			news.Unsure = g.table.unsureOf(h)
			all = append(all, news)
		} else if r.round == nil && now.Before(r.expires) && !r.since.IsZero() && len(r.key.fields()) != callFields {
			all = append(all, Holding{Node: g.node, Key: string(r.key), Age: now.Sub(r.since)})
		}
	}
	return all
}

// Learn takes in what a peer shared at most delay ago. It ignores whatever is
// malformed, expired or overtaken.
func (g *Gateway) Learn(news Holding, delay time.Duration) {
	s, k, now := g.current.Load(), key(news.Key), time.Now()
	fields := k.fields()
	if news.Age < 0 || news.Age > time.Hour || news.Node == g.node || k != joinKey(fields...) || len(k) > 1024 {
		return
	}
	at := now.Add(-news.Age - delay)
	g.table.mu.Lock()
	defer g.table.mu.Unlock()
	switch {
	case news.Location == nil && (len(fields) == callerFields || len(fields) == requestFields):
		g.table.end(k, at)
	case len(fields) == requestFields && sane(news):
		h := &held{
			id: news.ID, location: news.Location, takers: news.Takers, unsure: news.Unsure, markAnswer: s.Handsets != nil,
			started: at.Add(-news.Took), completed: at, expires: at.Add(min(news.Hold, s.Policy.Timers.Hold)),
		}
		g.table.learn(k, h, news.Node, translate.LocType(fields[5]), now)
	}
}

func sane(news Holding) bool {
	l := news.Location
	return l != nil && l.Native.Shape != nil && l.Circle.Centre.Valid() && l.Circle.Radius >= 1 && l.Circle.Radius <= translate.MaxRadius &&
		l.Confidence >= 0 && l.Confidence <= 100 && l.Validation != translate.Unvalidated && !l.Native.Time.IsZero() &&
		news.Took >= 0 && max(len(news.Takers), len(news.Unsure)) <= maxTakers
}

func (tb *table) learn(k key, h *held, from string, kind translate.LocType, now time.Time) {
	if !now.Before(h.expires) || !tb.since(k.prefix(callerFields)).Before(h.started) {
		return
	}
	r := tb.store.obtain(k)
	if r.round != nil {
		// Complete before an asker came, it is theirs only as a held location would be.
		replayable := kind == translate.Initial && r.held == nil && r.expires.IsZero() &&
			!slices.ContainsFunc(r.askers, func(asker Taker) bool { return tb.mayHaveTaken(asker.Computer, h) })
		if h.completed.After(r.joined) || replayable {
			select {
			case r.round.fromPeer <- h:
			default:
			}
		}
	}
	tb.hold(r, h, from)
	tb.store.settle(r)
}
