package report

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/translate"
)

const (
	// twinWindow is how far apart two nodes can see one request, clocks included.
	twinWindow = 5 * time.Second
	// announceWindow is how far apart the INVITE and the ALI's request of one call can be.
	announceWindow = 30 * time.Second
	// replayWindow is the longest that a location can be kept.
	replayWindow = time.Hour + time.Minute
	settleEvery  = 100_000
)

// line is what an ALI's requests must have in common to be one call.
type line struct {
	client, esrd string
	locType      translate.LocType
	caller
}

type caller struct {
	wsp  string
	twin uint16
}

type emergency struct{ wsp, id string }

// call is the requests so far that are one call.
type call struct {
	journal.Figures
	// asked is when an ALI first did.
	asked, ended time.Time
	// byALI and byInvite have a bit for each journal with such a request of it.
	byALI, byInvite uint64
}

// pairing finds the call that a request belongs to, among those that began lately.
type pairing struct {
	open   []*call
	byLine map[line]*call
	// byCaller and byEmergency have the latest call that an INVITE or an INITIAL request announced.
	byCaller    map[caller]*call
	byEmergency map[emergency]*call
}

// eachCall visits each call once, however many requests, INVITEs and nodes it took.
func eachCall(ctx context.Context, journals []*journal.Reader, o Options, visit func(*call)) error {
	p, count := pairing{byLine: map[line]*call{}, byCaller: map[caller]*call{}, byEmergency: map[emergency]*call{}}, 0
	err := merge(ctx, journals, o, func(source int, request journal.Figures) {
		p.add(request, uint64(1)<<(source%64))
		if count++; count%settleEvery == 0 {
			p.settle(request.Start.Add(-replayWindow), visit)
		}
	})
	for _, c := range p.open {
		visit(c)
	}
	return err
}

func (p *pairing) add(request journal.Figures, journalBit uint64) {
	who, id, invite := caller{request.WSP, request.Twin}, emergency{request.WSP, request.Emergency}, request.Kind == gateway.Invite
	on, announces := line{request.Client, request.ESRD, request.LocType, who}, invite || request.LocType == translate.Initial
	c := p.byLine[on]
	switch named, recent := p.byEmergency[id], p.byCaller[who]; {
	case !invite && c != nil && c.repeatedBy(request, journalBit):
	case announces && named != nil && (invite || named.byALI == 0):
		c = named
	case announces && recent != nil && recent.alsoAnnouncedBy(request, journalBit):
		c = recent
	default:
		c = &call{Figures: request}
		p.open = append(p.open, c)
	}
	c.absorb(request, journalBit)
	if !invite {
		p.byLine[on] = c
	}
	if announces && !request.Numberless() {
		p.byCaller[who] = c
	}
	if announces && id.id != "" {
		p.byEmergency[id] = c
	}
}

// settle visits and forgets the calls that ended before a time.
func (p *pairing) settle(before time.Time, visit func(*call)) {
	over := func(c *call) bool { return c.ended.Before(before) }
	for _, c := range p.open {
		if over(c) {
			visit(c)
		}
	}
	p.open = slices.DeleteFunc(p.open, over)
	maps.DeleteFunc(p.byLine, func(_ line, c *call) bool { return over(c) })
	maps.DeleteFunc(p.byCaller, func(_ caller, c *call) bool { return over(c) })
	maps.DeleteFunc(p.byEmergency, func(_ emergency, c *call) bool { return over(c) })
}

// repeatedBy reports whether an ALI's request on the call's line is a twin, or a standby's.
func (c *call) repeatedBy(request journal.Figures, journalBit uint64) bool {
	if request.Via == gateway.Replay || request.Via == gateway.Joined {
		return request.Start.Sub(c.ended) <= replayWindow
	}
	return request.Start.Before(c.ended) || (c.byALI&journalBit == 0 && request.Start.Sub(c.asked) <= twinWindow)
}

// alsoAnnouncedBy reports whether an INVITE or INITIAL request of the same caller
// is this call coming in by its other door, or at another node. A node that saw
// both, and named two emergencies, knows better.
func (c *call) alsoAnnouncedBy(request journal.Figures, journalBit uint64) bool {
	since := request.Start.Sub(c.Start)
	switch {
	case (c.byALI|c.byInvite)&journalBit != 0 && c.Emergency != "" && request.Emergency != "":
		return false
	case c.ESRD != "" && request.ESRD != "" && c.ESRD != request.ESRD:
		return false
	case request.Kind == gateway.Invite && c.byInvite != 0:
		return c.byInvite&journalBit == 0 && since <= announceWindow
	}
	return (request.Kind == gateway.Invite || c.byALI == 0) && since <= announceWindow
}

// absorb keeps the best outcome, which is the first location that any request got.
func (c *call) absorb(request journal.Figures, journalBit uint64) {
	ended := request.Start.Add(request.Elapsed)
	if request.Kind == gateway.Invite {
		c.byInvite |= journalBit
	} else {
		if c.byALI == 0 {
			c.asked = request.Start
		}
		c.byALI |= journalBit
	}
	// An INVITE need not name its cell.
	esrd, psap, area := cmp.Or(c.ESRD, request.ESRD), cmp.Or(c.PSAP, request.PSAP), cmp.Or(c.AreaClass, request.AreaClass)
	if request.Located() && !c.Located() {
		request.Start, request.Elapsed = c.Start, ended.Sub(c.Start)
		c.Figures = request
	}
	c.ESRD, c.PSAP, c.AreaClass = esrd, psap, area
	if c.ended.IsZero() || (request.Via != gateway.Replay && ended.After(c.ended)) {
		c.ended = ended
	}
}

// arrival says by which doors the call came.
func (c *call) arrival() string {
	switch {
	case c.byInvite == 0:
		return "ALI"
	case c.byALI == 0:
		return "INVITE"
	}
	return "INVITE and ALI"
}

var errStopped = errors.New("stopped")

// merge visits the requests of all the journals in order of time.
func merge(ctx context.Context, journals []*journal.Reader, o Options, visit func(source int, request journal.Figures)) error {
	type head struct {
		next    func() (journal.Figures, bool)
		request journal.Figures
		more    bool
	}
	heads, faults := make([]head, len(journals)), make([]error, len(journals))
	for i, j := range journals {
		next, stop := iter.Pull(func(yield func(journal.Figures) bool) {
			faults[i] = j.Calls(ctx, o.WSP, o.From, o.To, func(f journal.Figures) error {
				if !yield(f) {
					return errStopped
				}
				return nil
			})
		})
		defer stop()
		heads[i].next = next
		heads[i].request, heads[i].more = next()
	}
	for {
		first := -1
		for i := range heads {
			if heads[i].more && (first < 0 || heads[i].request.Start.Before(heads[first].request.Start)) {
				first = i
			}
		}
		if first < 0 {
			return errors.Join(faults...)
		}
		visit(first, heads[first].request)
		heads[first].request, heads[first].more = heads[first].next()
	}
}
