package capture

import (
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

const (
	// twinWindow is how close two requests are if they are one call's twins.
	twinWindow  = time.Second
	maxUnjoined = 2000
)

// twinKey is what an ALI's requests to each GMLC have in common. They may leave
// from different addresses (ESRE0047 6.3), and with each GMLC's own login and msid type.
type twinKey struct {
	number          translate.Number
	esrd, serviceID string
	kind            translate.LocType
	// unreadable is the body, where no number could be read from it.
	unreadable string
}

func keyOf(q *Question) twinKey {
	r := &q.Request
	if r.MSID.Value == "" {
		return twinKey{unreadable: string(q.Body)}
	}
	return twinKey{number: r.MSID.Value.Key(), esrd: r.ESRD, serviceID: r.ServiceID, kind: r.LocType}
}

// twins joins exchanges into calls.
type twins struct {
	found  func(*Call)
	unread *Unread
	// asked have a request, and blind do not. Each is in order of time.
	asked, blind []*Exchange
}

func (t *twins) add(x *Exchange) {
	if x.Question == nil {
		t.blind = append(t.blind, x)
	} else {
		x.twin, t.asked = keyOf(x.Question), append(t.asked, x)
	}
	if len(t.asked) > maxUnjoined {
		t.join()
	}
	if len(t.blind) > maxUnjoined {
		t.dropBlind()
	}
}

// joinUntil is told that every exchange before a time has been added. It
// returns a time before which every call has been passed on.
func (t *twins) joinUntil(known time.Time) time.Time {
	known = known.Add(-twinWindow)
	for len(t.asked) > 0 && t.asked[0].Began.Before(known) {
		t.join()
	}
	for len(t.blind) > 0 && t.blind[0].Began.Before(known.Add(-prompt)) {
		t.dropBlind()
	}
	return known
}

func (t *twins) dropBlind() {
	if x := t.blind[0]; x.Gap == "" {
		t.unread.add(NoConnection, x.Server.String())
	}
	t.blind = t.blind[1:]
}

// join makes a call of the first request and its twins.
func (t *twins) join() {
	first := t.asked[0]
	t.asked = t.asked[1:]
	call := &Call{Began: first.Began, From: first.Client.Addr(), Question: *first.Question, Legs: []*Exchange{first}}
	gather := func(from *[]*Exchange, within time.Duration, fits func(*Exchange) bool) {
		for i := 0; i < len(*from) && (*from)[i].Began.Sub(call.Began) <= within; i++ {
			x := (*from)[i]
			if fits(x) && call.Began.Sub(x.Began) <= within && !slices.ContainsFunc(call.Legs, func(leg *Exchange) bool { return leg.Server == x.Server }) {
				call.Legs = append(call.Legs, x)
				copy((*from)[1:], (*from)[:i])
				*from, i = (*from)[1:], i-1
			}
		}
	}
	sameSource := func(x *Exchange) bool { return x.Client.Addr() == call.From }
	gather(&t.asked, twinWindow, func(x *Exchange) bool { return x.twin == first.twin && sameSource(x) })
	if len(call.Legs) == 1 {
		gather(&t.asked, twinWindow, func(x *Exchange) bool { return x.twin == first.twin })
	}
	if len(call.Legs) == 1 { // only its time says whose an exchange with no request is
		gather(&t.blind, prompt, sameSource)
	}
	t.found(call)
}
