package gateway

import (
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate"
)

// Caller names an emergency. The ESRD matters only for a number that two callers can share.
type Caller struct {
	WSP  string
	MSID translate.MSID
	ESRD string
}

// Emergency is what is on record of one caller, at one moment.
type Emergency struct {
	Caller
	// ID is the Emergency of the call's records.
	ID string
	// Open is set if an ALI's request, a report or an INVITE has opened it, which is what lets a client locate the caller.
	Open bool
	// Ambiguous is set if two callers have had this shared number meanwhile.
	Ambiguous bool
	// Best is what a client would be given now without asking the GMLCs, or nil.
	Best *translate.Location
	// Network is the GMLCs' newest location, and Fix the handset's, validated or not. Either can be nil.
	Network, Fix *translate.Location
	// Track has the call's locations, oldest first.
	Track []*translate.Location
	// Asked is when the GMLCs were last asked.
	Asked time.Time
}

func emergencyOf(v call.View) Emergency {
	return Emergency{
		Caller: Caller{v.WSP, v.MSID, v.ESRD}, ID: string(v.ID), Open: v.Open, Ambiguous: v.Ambiguous,
		Best: v.Best, Network: v.Network, Fix: v.Fix, Track: v.Track, Asked: v.Asked,
	}
}

// Emergencies returns a number's records: one for each WSP that has any. A
// handset's fix that waits for a call is among them, not Open, with an empty
// WSP if its network is unknown.
func (g *Gateway) Emergencies(msid translate.MSID) (all []Emergency) {
	g.calls.read(func(book *call.Book, now time.Time) {
		for _, v := range book.Views(now, msid) {
			all = append(all, emergencyOf(v))
		}
	})
	return all
}

// Emergency returns one caller's record.
func (g *Gateway) Emergency(c Caller) (e Emergency, found bool) {
	if w := g.Policy().WSP(c.WSP); w != nil {
		g.calls.read(func(book *call.Book, now time.Time) {
			var v call.View
			v, found = book.View(now, call.CallerOf(w, c.MSID, c.ESRD), c.MSID)
			e = emergencyOf(v)
		})
	}
	return e, found
}

// Watch signals whenever a caller's Best may have changed, until stop is called.
// It opens no emergency, but keeps the caller's record and its locations.
func (g *Gateway) Watch(c Caller) (changed <-chan struct{}, stop func()) {
	w := g.Policy().WSP(c.WSP)
	if w == nil {
		return nil, func() {}
	}
	key, watcher, all := call.CallerOf(w, c.MSID, c.ESRD), make(chan struct{}, 1), g.calls.watchers
	g.calls.stepAfter(func() { all[key] = append(all[key], watcher) }, call.Watch{Caller: key, MSID: c.MSID, ESRD: c.ESRD})
	return watcher, sync.OnceFunc(func() {
		g.calls.stepAfter(func() {
			if all[key] = slices.DeleteFunc(all[key], func(other chan struct{}) bool { return other == watcher }); len(all[key]) == 0 {
				delete(all, key)
			}
		}, call.Watch{Caller: key, MSID: c.MSID, Stop: true})
	})
}

// Sighting is a handset's message. Its Number is as Number.Key writes it; that or its IMEI may be empty.
type Sighting = call.Sighting

// ClockAhead is how far into the future a location may be dated and still be believed.
const ClockAhead = call.ClockAhead

// Sight takes in a handset's message. It opens no emergency: its fix waits for a call.
func (g *Gateway) Sight(s Sighting) { g.calls.step(s) }

// noted is the record of something that happened to a call outside any transaction.
func (g *Gateway) noted(kind Kind, note call.Note, now time.Time) *Record {
	r := &Record{
		ID: g.NewID(), Kind: kind, Start: now, Client: note.ALI, WSP: note.WSP, Via: Replay,
		Request: translate.Request{MSID: note.MSID, ESRD: note.ESRD}, Answer: translate.Answer{Location: note.Location},
		Emergency: string(note.Emergency), Origin: string(note.Origin),
	}
	switch kind {
	case Undelivered:
		r.Why = "no ALI took the location while it was kept"
	case Fix:
		r.Via, r.Why = Direct, "a handset's fix reached the call"
	default:
		r.Why = "no ALI took the answer"
	}
	p := g.Policy()
	if w := p.WSP(note.WSP); w != nil {
		cell := p.Cells.Of(w, note.ESRD)
		r.PSAP, r.AreaClass = cell.PSAP, cell.AreaClass
	}
	return r
}
