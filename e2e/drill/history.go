package main

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// moment is a time, counted from the drill's start.
type moment = time.Duration

const never = moment(1 << 62)

// history is the truth of the world, and all that the ALI saw. Nothing in it comes from inside a gateway.
type history struct {
	mu      sync.Mutex
	callers []*caller
	outages []*outage
	// strays counts pushes that were unreadable, or about nobody who had called.
	strays int
	stalls []stall
}

// stall is a time for which the machine kept the drill itself waiting.
type stall struct{ from, to moment }

// delays has, for each second, the longest that the machine was seen to delay
// what no gateway had a part in: the drill's own timers, and the direct link.
type delays map[int]time.Duration

func (h *history) machineDelays() delays {
	d := delays{}
	note := func(from, to moment, delay time.Duration) {
		for second := int(from.Seconds()); second <= int(to.Seconds()); second++ {
			d[second] = max(d[second], delay)
		}
	}
	for _, s := range h.stalls {
		note(s.from, s.to, s.to-s.from)
	}
	for _, c := range h.callers {
		for _, a := range c.asks {
			for _, got := range a.direct {
				if m := got.measure; m != nil {
					note(a.sent, m.asked, m.asked-a.sent)
					note(m.answered, got.at, got.at-m.answered)
				}
			}
		}
	}
	return d
}

func (d delays) longest(from, to moment) (longest time.Duration) {
	for second, delay := range d {
		if second >= int(from.Seconds()) && second <= int(to.Seconds()) {
			longest = max(longest, delay)
		}
	}
	return longest
}

// caller has a number and places that nobody else has.
type caller struct {
	number translate.Number
	style

	mu sync.Mutex
	// call counts their calls, from 0.
	call     int
	asks     []*ask
	measures []*measure
	pushes   []*delivery
	// deafUntil is when the ALI starts to accept pushes about them again.
	deafUntil moment
}

// style is how the ALI set is wired, and how it behaves, for one caller.
type style struct {
	activeActive bool
	// oneAddress puts both computers behind one, and addressPerPath gives each another for each node.
	oneAddress, addressPerPath bool
	// anonymous computers send no serviceid.
	anonymous bool
	// nodePerComputer has each computer ask only its own node.
	nodePerComputer bool
	// hangsUp closes the other connection at the first location.
	hangsUp bool
}

// ask is one ALI computer wanting a location.
type ask struct {
	call, computer int
	initial        bool
	// repeat is set for a standby's, after a switchover.
	repeat bool
	// gone is when the computer fails.
	sent, gone moment
	conduct    [2]conduct
	nodes      []int
	// answers came through the gateway, and direct straight from the GMLCs. Each is in order of time.
	answers, direct []*delivery
}

// delivery is a message that the ALI read.
type delivery struct {
	at moment
	// from is the node, or for a direct link the GMLC. A push does not say.
	from int
	// measure is nil if it is an error, or wrong.
	measure *measure
	// problem is the error, or what is wrong with it.
	problem string
	wrong   bool
}

// measure is one location that a GMLC gave. Its radius tells it from the caller's others.
type measure struct {
	geo.Circle
	gmlc, call int
	// ask is the latest of the computer that the request named.
	ask *ask
	// at is when the caller was there. An old one is from long before the drill.
	at, asked, answered moment
	old, direct         bool
}

func (m *measure) String() string {
	switch {
	case m == nil:
		return "no location"
	case m.old:
		return fmt.Sprintf("location %g (an hour old)", m.Radius)
	}
	return fmt.Sprintf("location %g (call %d, at %s)", m.Radius, m.call+1, clock(m.at))
}

func clock(at moment) string { return fmt.Sprintf("%.3f", at.Seconds()) }

// outage is one fault's time in force. Which is the node or GMLC that had it.
type outage struct {
	fault    fault
	which    int
	from, to moment
}

func (o *outage) overlaps(from, to moment) bool { return o.from <= to && o.to >= from }

// had reports whether a node or GMLC had one of some faults at any time in a span.
func (h *history) had(which int, from, to moment, faults ...fault) bool {
	return slices.ContainsFunc(h.outages, func(o *outage) bool {
		return o.which == which && o.overlaps(from, to) && slices.Contains(faults, o.fault)
	})
}
