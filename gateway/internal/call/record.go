package call

import (
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// Caller is what a record is filed under. No WSP's messages reach another's records.
type Caller struct {
	WSP    string           `json:"wsp,omitempty"`
	Number translate.Number `json:"number,omitempty"`
	// Kind is empty for a telephone number.
	Kind translate.MSIDType `json:"kind,omitempty"`
	// Cell is set only for a number that two callers can share.
	Cell string `json:"cell,omitempty"`
}

// CallerOf is the same for every spelling of one caller.
func CallerOf(w *policy.WSP, msid translate.MSID, esrd string) Caller {
	c := Caller{WSP: w.Name, Number: msid.Value}
	if msid.IsTelephone() {
		c.Number = msid.Value.Key().National(w.CountryCode)
	} else {
		c.Kind = translate.MSIDType(strings.ToUpper(string(msid.Type)))
	}
	if msid.Value.Shared() {
		c.Cell = cellKey(esrd)
	}
	return c
}

func cellKey(esrd string) string { return string(translate.Number(esrd).Key()) }

// Record is all that is known of one caller's emergency.
type Record struct {
	Caller
	// shared is set if two callers can have the number, so that nothing kept
	// for one request is given to another.
	shared bool
	emergency

	waiting []*Request
	rounds  []*round
	// kept has the locations that came within timers.hold, in the order of learning them.
	kept []*kept
	// given is the newest location that an ALI set was given and that is no longer kept.
	given   given
	askings []asking
	pushes  []*Push
	// ended is when a report last ended the kept locations, and released when one ended the call.
	ended, released time.Time
	// fix is the handset's newest, whether or not it is valid.
	fix      *fix
	watchers int

	filing
}

type given struct {
	ali   string
	dated time.Time
}

// busy reports whether anything outside the book waits on the record.
func (r *Record) busy() bool {
	return len(r.waiting) > 0 || r.watchers > 0 || slices.ContainsFunc(r.pushes, func(p *Push) bool { return p.sending })
}

// lasts is how long the record is needed if nothing more happens. A release
// must outlast the fixes and the peers' news that it ends.
func (r *Record) lasts(fixAge time.Duration) time.Time {
	lasts := r.openUntil()
	if !r.ended.IsZero() {
		lasts = later(lasts, r.ended.Add(max(fixAge+ClockAhead, 2*time.Minute)))
	}
	return lasts
}

func (r *Record) note(l *translate.Location) Note {
	return Note{WSP: r.WSP, ESRD: r.esrd, MSID: r.msid, Emergency: r.id, Location: l}
}

// open finds a caller's record, or starts one. The step that does so reviews it.
func (b *Book) open(c Caller, msid translate.MSID, ali string) *Record {
	r := b.store.find(c)
	if r == nil {
		// Copied, so that keeping them does not keep the message that they came in.
		c.Number, c.Cell = clone(c.Number), clone(c.Cell)
		if msid.Value == c.Number {
			msid.Value = c.Number
		} else {
			msid.Value = clone(msid.Value)
		}
		msid.Type = clone(msid.Type)
		r = &Record{Caller: c, shared: c.Number.Shared()}
		r.msid = msid
		b.store.add(r, tenant{c.WSP, ali})
	}
	b.store.byAge.touch(&r.age)
	return r
}

func (l Line) detached() Line {
	return Line{l.ALI, clone(l.ESRD), clone(l.ESRK), clone(l.LocType), clone(l.Urgency)}
}

func (c Computer) detached() Computer { return Computer{c.Addr, clone(c.ServiceID)} }

func clone[S ~string](s S) S { return S(strings.Clone(string(s))) }
