package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

// Fact is what one node tells the others: an Opening, an Ending, a Keeping or a
// Sighting. It has ages and no times of day, so the nodes' clocks need not
// agree. Learning one twice, or two in either order, comes to the same.
type Fact interface {
	// learn is given the earliest that the fact can have been told.
	learn(b *Book, told time.Time)
}

// Opening says that a caller has an emergency.
type Opening struct {
	Caller
	MSID      translate.MSID
	ESRD      string
	Emergency ID
	// ALI is the set that asked last, if one has.
	ALI       string
	Ambiguous bool
	// Age counts from the last word of it, and Began from the call's start.
	Age, Began time.Duration
}

// Ending says that a report ended a caller's kept locations, or that a second call ended one Line's.
type Ending struct {
	Caller
	MSID     translate.MSID `json:"msid"`
	Released bool           `json:"released,omitempty"`
	Line     *Line          `json:"line,omitempty"`
	Age      time.Duration  `json:"age,omitempty"`
}

// Keeping says that a round found a location, and what has become of it.
type Keeping struct {
	Caller
	MSID translate.MSID `json:"msid"`
	Kept
	// Age counts from its coming, and Took is how long it took to come.
	Age  time.Duration `json:"age,omitempty"`
	Took time.Duration `json:"took,omitempty"`
	// Withdraws is for a peer that tells of a missed offer by leaving it out, as version 1 does.
	Withdraws func(ID) bool `json:"-"`
}

func (e Learnt) apply(b *Book) { e.learn(b, b.now.Add(-e.Delay)) }

// openFor is open for a peer's fact. It returns nil for a WSP that this node does not have.
func (b *Book) openFor(c Caller, msid translate.MSID, ali string, age time.Duration) *Record {
	w := b.wsps[c.WSP]
	if w == nil || age < 0 || age > time.Hour {
		return nil
	}
	c.WSP = w.Name
	return b.open(c, msid, b.aliName(ali))
}

// aliName is empty for a set that this node does not have.
func (b *Book) aliName(name string) string {
	for _, ali := range b.settings.Policy.ALIs {
		if ali.Name == name {
			return ali.Name
		}
	}
	return ""
}

func (r *Record) opening(now time.Time) Opening {
	o := Opening{Caller: r.Caller, MSID: r.msid, ESRD: r.esrd, Emergency: r.id, Ambiguous: r.ambiguous, Age: now.Sub(r.seen), Began: now.Sub(r.began)}
	if len(r.sets) > 0 {
		o.ALI = r.sets[len(r.sets)-1]
	}
	return o
}

func (o Opening) learn(b *Book, told time.Time) {
	r := b.openFor(o.Caller, o.MSID, o.ALI, o.Age)
	if r == nil {
		return
	}
	if began := told.Add(-max(o.Began, o.Age)); began.Sub(r.began) > TwinWindow {
		b.begin(r, o.Emergency, began)
		r.signs = initialRequest | invite | origination // a peer does not say which, so any is a second call's
	}
	if seen := told.Add(-o.Age); seen.After(r.seen) {
		r.seen, r.esrd, r.ambiguous = seen, cmp.Or(o.ESRD, r.esrd), r.ambiguous || o.Ambiguous
		r.noteSet(b.aliName(o.ALI))
	}
	b.findFix(r)
	b.review(r)
}

func (e Ending) learn(b *Book, told time.Time) {
	r := b.openFor(e.Caller, e.MSID, "", e.Age)
	if r == nil {
		return
	}
	if at := told.Add(-e.Age); e.Line == nil {
		b.end(r, e, at)
	} else {
		for _, k := range r.kept {
			k.Over = k.Over || (k.Line == *e.Line && k.came.Before(at))
		}
	}
	b.review(r)
}

func (b *Book) tellKept(r *Record, k *kept) {
	if b.clustered && !r.shared { // what is kept for a shared number is of use to nobody else
		b.do(Tell{r.keeping(k, b.now)})
	}
}

func (r *Record) keeping(k *kept, now time.Time) Keeping {
	fact := Keeping{Caller: r.Caller, MSID: r.msid, Kept: k.Kept, Age: now.Sub(k.came), Took: k.came.Sub(k.asked)}
	fact.Offers = slices.Clone(k.Offers)
	return fact
}

func (f Keeping) learn(b *Book, told time.Time) {
	came := told.Add(-f.Age)
	if f.Took < 0 || len(f.Offers) > maxOffers || f.Number.Shared() || b.now.Sub(came) > EmergencyLasts {
		return
	}
	r := b.openFor(f.Caller, f.MSID, f.ALI, f.Age)
	if r == nil {
		return
	}
	var k *kept
	if i := slices.IndexFunc(r.kept, func(k *kept) bool { return k.Origin == f.Origin && k.Location.Circle == f.Location.Circle }); i >= 0 {
		k = r.kept[i]
	} else {
		k = &kept{Kept: Kept{Origin: f.Origin, Line: f.Line, Version: f.Version, Location: f.Location}, asked: came.Add(-f.Took), came: came}
		b.file(r, k)
	}
	k.Over, k.Settled, k.Pushed = k.Over || f.Over, k.Settled || f.Settled, k.Pushed || f.Pushed
	for i, offer := range k.Offers {
		if f.Withdraws != nil && f.Withdraws(offer.Request) {
			k.Offers[i].Missed = true
		}
	}
	for _, offer := range f.Offers {
		if i := slices.IndexFunc(k.Offers, func(o Offer) bool { return o.Request == offer.Request }); i < 0 {
			k.Offers = appendLast(k.Offers, offer, maxOffers)
		} else if offer.Missed {
			k.Offers[i].Missed = true
		}
	}
	b.review(r)
}

// Facts returns all that a peer that is catching up needs of one record.
func (b *Book) Facts(now time.Time, r *Record) (facts []Fact) {
	if r.removed {
		return nil
	}
	if r.isOpen(now) && b.tellsOpenings(r) {
		facts = append(facts, r.opening(now))
	}
	if !r.released.IsZero() {
		facts = append(facts, Ending{Caller: r.Caller, MSID: r.msid, Released: true, Age: now.Sub(r.released)})
	}
	if r.ended.After(r.released) {
		facts = append(facts, Ending{Caller: r.Caller, MSID: r.msid, Age: now.Sub(r.ended)})
	}
	if r.shared {
		return facts
	}
	// What was taken goes first, or for a moment what it replaced would seem owed.
	for _, wasTaken := range [...]bool{true, false} {
		for _, k := range r.kept {
			if k.offered(taken) == wasTaken {
				facts = append(facts, r.keeping(k, now))
			}
		}
	}
	if n := r.network; n != nil && len(r.kept) == 0 {
		facts = append(facts, r.keeping(&kept{Kept: Kept{Origin: r.id, Location: n.Location, Over: true}, asked: n.asked, came: later(n.came, n.asked)}, now))
	}
	return facts
}
