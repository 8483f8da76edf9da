package gateway

import (
	"iter"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate"
)

// Holding is what one node tells the others about a call. It has durations
// and no times of day, so the nodes' clocks need not agree.
//
// Its first fields are version 1, which knows only of kept locations
// (peers_v1.go). Version 2 fills them for such a node, and reads the last ones.
type Holding struct {
	Node string `json:"node"`
	// Key is empty if version 1 has no use for the news.
	Key string `json:"key"`
	// Location is nil to say that whatever was kept under Key has ended.
	Location *translate.Location `json:"location,omitempty"`
	ID       string              `json:"id,omitempty"`
	// Age counts from the location's completion, Took is how long it took to
	// get, and Hold how long it is kept in all.
	Age    time.Duration `json:"age"`
	Took   time.Duration `json:"took,omitempty"`
	Hold   time.Duration `json:"hold,omitempty"`
	Takers []Taker       `json:"takers,omitempty"`
	// Unsure are askers that did not take it from this node.
	Unsure []Taker `json:"unsure,omitempty"`

	// Version is 0 for version 1.
	Version int `json:"v,omitempty"`
	// At most one of these is set. Keeping leaves its location to Location, if that is set.
	Keeping  *call.Keeping `json:"keeping,omitempty"`
	Ending   *call.Ending  `json:"ending,omitempty"`
	Opening  *Opening      `json:"opening,omitempty"`
	Sighting *Sighting     `json:"sighting,omitempty"`
}

const holdingVersion = 2

// Opening says that a caller has an emergency.
type Opening struct {
	WSP       string         `json:"wsp"`
	Caller    translate.MSID `json:"caller"`
	ESRD      string         `json:"esrd,omitempty"`
	Ambiguous bool           `json:"ambiguous,omitempty"`
	// Left is how much longer the caller may be located.
	Left time.Duration `json:"left"`
	// Version 1 does not say which call it is, which ALI set asked last, or how long ago it began.
	Emergency string        `json:"emergency,omitempty"`
	ALI       string        `json:"ali,omitempty"`
	Began     time.Duration `json:"began,omitempty"`
}

// tell puts a fact in the form that travels.
func (g *Gateway) tell(fact call.Fact, share func(Holding)) {
	news := Holding{Node: g.node, Version: holdingVersion}
	switch f := fact.(type) {
	case call.Keeping:
		if news.fillVersion1(&f, g.Policy().Timers); news.Location != nil {
			f.Location = nil
		}
		news.Keeping = &f
	case call.Ending:
		news.Ending, news.Key, news.Age = &f, keyOfCaller(f.Caller), f.Age
	case call.Opening:
		news.Opening = &Opening{f.WSP, f.MSID, f.ESRD, f.Ambiguous, call.EmergencyLasts - f.Age, string(f.Emergency), f.ALI, f.Began}
	case call.Sighting:
		news.Sighting = &f
	}
	share(news)
}

// Holdings returns all that this node knows, for a peer that is catching up.
func (g *Gateway) Holdings() (all []Holding) {
	add := func(news Holding) { all = append(all, news) }
	var records iter.Seq[*call.Record]
	g.calls.read(func(book *call.Book, _ time.Time) { records = book.Records() })
	for r := range records {
		g.calls.read(func(book *call.Book, now time.Time) {
			for _, fact := range book.Facts(now, r) {
				g.tell(fact, add)
			}
		})
	}
	var sightings []Sighting
	g.calls.read(func(book *call.Book, now time.Time) { sightings = book.Sightings(now) })
	for _, s := range sightings {
		g.tell(s, add)
	}
	return all
}

// Learn takes in what a peer shared at most delay ago. It ignores whatever is
// malformed, expired or overtaken.
func (g *Gateway) Learn(news Holding, delay time.Duration) {
	if fact := g.factOf(&news); fact != nil && news.Node != g.node && delay >= 0 {
		g.calls.step(call.Learnt{Fact: fact, Delay: delay})
	}
}

// factOf returns nil for news that cannot be right.
func (g *Gateway) factOf(news *Holding) call.Fact {
	switch {
	case news.Sighting != nil:
		return *news.Sighting
	case news.Opening != nil:
		o := news.Opening
		if w := g.Policy().WSP(o.WSP); w != nil && o.Left > 0 {
			return call.Opening{
				Caller: call.CallerOf(w, o.Caller, o.ESRD), MSID: o.Caller, ESRD: o.ESRD, Ambiguous: o.Ambiguous,
				Age: max(0, call.EmergencyLasts-o.Left), Emergency: call.ID(o.Emergency), ALI: o.ALI, Began: o.Began,
			}
		}
	case news.Ending != nil:
		return *news.Ending
	case news.Keeping != nil:
		fact := *news.Keeping
		if news.Location != nil {
			fact.Location = news.Location
		}
		if plausible(fact.Location) {
			return fact
		}
	case news.Version == 0:
		return news.readVersion1()
	}
	return nil
}

func plausible(l *translate.Location) bool {
	return l != nil && l.Native.Shape != nil && l.Circle.Centre.Valid() && l.Circle.Radius >= 0 && l.Circle.Radius <= translate.MaxRadius &&
		l.Confidence >= 0 && l.Confidence <= 100 && l.Validation != translate.Unvalidated && !l.Native.Time.IsZero()
}
