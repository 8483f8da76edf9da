package journal

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
)

const (
	// twinsWithin is how far apart two nodes can see one call begin, clocks included.
	twinsWithin = 2 * time.Second
	// callLingers is how long after its last entry a call takes in one that names no emergency.
	callLingers = 30 * time.Minute
	// Near looks this far, and for this many entries, on each side.
	nearSpan, nearEntries = 6 * time.Hour, 300
)

// Call is one call's story: its requests, reports, fixes and pushes, and the looks at it.
type Call struct {
	// Entries are in order of time. There is at least one.
	Entries []Entry
}

// Near returns the entries that may be of one call with another, which can be
// from another node's journal. They are all of its WSP, and include looks.
func (r *Reader) Near(ctx context.Context, e Entry) (near []Entry, err error) {
	var filters []Filter
	if e.Number != "" {
		filters = append(filters, Filter{Number: e.Number})
	}
	if e.Emergency != "" { // which finds the number's other spellings
		filters = append(filters, Filter{Emergency: e.Emergency})
	}
	for _, f := range filters {
		f.WSP, f.Lookups, f.From, f.To = e.WSP, true, e.Start.Add(-nearSpan), e.Start
		before, err := r.find(ctx, f, newestFirst, nearEntries)
		if err != nil {
			return nil, err
		}
		f.From, f.To = e.Start, e.Start.Add(nearSpan)
		after, err := r.find(ctx, f, oldestFirst, nearEntries)
		if err != nil {
			return nil, err
		}
		near = slices.Concat(near, before, after)
	}
	return distinct(slices.DeleteFunc(near, func(other Entry) bool { return other.WSP != e.WSP })), nil
}

// CallOf returns the call of an entry, from what Near found in one journal or several.
func CallOf(e Entry, near []Entry) Call {
	calls := Calls(append([]Entry{e}, near...))
	return calls[slices.IndexFunc(calls, func(c Call) bool { return c.Has(e) })]
}

// Has reports whether an entry is among the call's.
func (c Call) Has(e Entry) bool {
	return slices.ContainsFunc(c.Entries, func(own Entry) bool { return own.identity() == e.identity() })
}

// identity is the same for an entry however often it is read, and from whichever copy of its journal.
type identity struct {
	row, start  int64
	transaction string
}

func (e Entry) identity() identity {
	id := identity{e.ID, e.Start.UnixMilli(), e.Emergency}
	if e.Story != nil {
		id.transaction = e.Story.Transaction
	}
	return id
}

// distinct returns entries in order of time, each once.
func distinct(entries []Entry) (once []Entry) {
	seen := map[identity]bool{}
	for _, e := range entries {
		if !seen[e.identity()] {
			seen[e.identity()], once = true, append(once, e)
		}
	}
	slices.SortStableFunc(once, func(a, b Entry) int { return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.ID, b.ID)) })
	return once
}

// Calls sorts entries, of one journal or several, into calls, the oldest first.
func Calls(entries []Entry) []Call {
	type name struct{ wsp, id string }
	type caller struct {
		wsp    string
		number translate.Number
	}
	var calls []Call
	byEmergency, byTransaction, latest := map[name]int{}, map[name]int{}, map[caller]int{}
	for _, e := range distinct(entries) {
		at, found := byEmergency[name{e.WSP, e.Emergency}]
		if !found && e.Story != nil && (e.Via == gateway.Replay || e.Via == gateway.Joined || e.Emergency == "") {
			at, found = byTransaction[name{e.WSP, e.Story.Origin}]
		}
		if !found {
			at, found = latest[caller{e.WSP, e.Number}]
			found = found && calls[at].goesOnWith(e)
		}
		if !found {
			at, calls = len(calls), append(calls, Call{})
		}
		calls[at].Entries = append(calls[at].Entries, e)
		if e.Emergency != "" {
			byEmergency[name{e.WSP, e.Emergency}] = at
		}
		if e.Story != nil && e.Story.Transaction != "" {
			byTransaction[name{e.WSP, e.Story.Transaction}] = at
		}
		if who := (caller{e.WSP, e.Number}); e.Number != "" {
			latest[who] = max(latest[who], at)
		}
	}
	return calls
}

// goesOnWith reports whether an entry of the same caller belongs to the call, when no identifier says so.
func (c Call) goesOnWith(e Entry) bool {
	first, last := c.Entries[0], c.Entries[len(c.Entries)-1]
	switch {
	case e.Start.Sub(last.Start) > callLingers:
		return false
	case e.Kind == Lookup:
		return true
	case first.Kind == Lookup || e.Number.Shared():
		return false
	case e.announces():
		return e.Start.Sub(first.Start) <= twinsWithin && e.ESRD == first.ESRD
	}
	// A node that missed the start of a call has its own name for it.
	return e.Emergency == "" || (e.Kind == gateway.Call && e.ESRD == last.ESRD)
}

// announces reports whether an entry can be the first of a call.
func (e Entry) announces() bool {
	return e.Kind == gateway.Invite || (e.Kind == gateway.Call && e.LocType == translate.Initial) || (e.Kind == gateway.Report && e.Emergency != "")
}

// Start is when the call's first entry began.
func (c Call) Start() time.Time { return c.Entries[0].Start }

// Offset is how far into the call an entry began.
func (c Call) Offset(e Entry) time.Duration { return e.Start.Sub(c.Start()) }
