package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// knowledge is what has been handed to one life of a node about one caller.
type knowledge struct {
	life int
	// linked is set once a message has had both the number and the IMEI.
	linked bool
	// released is when, by the node's clock, the last call ended.
	released moment
}

func (n *node) knowledgeOf(c *caller) *knowledge {
	known := &c.known[n.index]
	if known.life != n.life {
		*known = knowledge{life: n.life, released: -never}
	}
	return known
}

// hadNewer reports whether a node has answered with, or been told of, a location of the caller's that is newer than one.
func (n *node) hadNewer(c *caller, than *measure) bool {
	return slices.ContainsFunc(c.measures, func(m *measure) bool {
		known := m.at
		if m.misdated { // it has no time but its arrival, by the node's clock
			known -= n.ClockError
		}
		return m.location.Source == translate.FromNetwork && m.given && m.lives[n.index] == n.life && known >= than.at+time.Second
	})
}

// noteFact is the judge reading over a node's shoulder.
func (n *node) noteFact(fact call.Fact, delay time.Duration) {
	switch f := fact.(type) {
	case call.Sighting:
		c := n.byIMEI[f.IMEI]
		if f.Number != "" {
			n.knowledgeOf(c).linked = true
		}
		for _, m := range c.measures {
			if f.Position != nil && m.location.Native.Shape == f.Position.Shape {
				m.lives[n.index] = n.life
			}
		}
	case call.Keeping:
		for _, c := range n.byNumber[f.Number] {
			if m := c.find(f.Location); m != nil && m.location.Source == translate.FromNetwork {
				m.lives[n.index] = n.life
			}
		}
	case call.Ending:
		for _, c := range n.byNumber[f.Number] {
			if known := n.knowledgeOf(c); f.Released && f.Caller == call.CallerOf(c.wsp, c.msid, c.esrd) {
				known.released = max(known.released, n.now+n.clock-delay-f.Age)
			}
		}
	}
}

// judgeBest asks whether an answer is the smallest valid location that its node had.
func (q *copyOfAsk) judgeBest(got, network *measure) {
	want, owed := network, true
	if fix := q.newestFix(); fix != nil && q.fixWins(fix.location, network) {
		// A fix ends with its call, by true time or by the node's clock.
		want, owed = fix, fix.call == q.emergencyCall && fix.at > q.node.knowledgeOf(q.caller).released-q.node.clock
	}
	if q.weighed, q.best = true, got == want || (got == network && !owed); !q.best {
		q.whyNotBest = fmt.Sprintf("node %d gave %s at %v, and had %s", q.node.index, got, q.now.Round(ms), want)
	}
}

func (q *copyOfAsk) newestFix() (newest *measure) {
	n, known := q.node, q.node.knowledgeOf(q.caller)
	for _, m := range q.measures {
		if m.location.Source == translate.FromHandset && m.lives[n.index] == n.life && (m.named || known.linked) && (newest == nil || m.at > newest.at) {
			newest = m
		}
	}
	if newest == nil || q.now+n.clock-newest.at > fixMaxAge || newest.at <= known.released || (q.maxAge.Set && q.isOld(newest.location)) {
		return nil
	}
	return newest
}

// isOld goes by the node's clock, and by the whole seconds that MLP's times have.
func (q *copyOfAsk) isOld(l *translate.Location) bool {
	arrived := q.request.Deadline.Add(-q.timer - grace)
	return l.Native.Time.Before(arrived.Add(-q.maxAge.Or(10 * time.Minute)).Truncate(time.Second))
}

// fixWins is the table of the report on handset location.
func (q *copyOfAsk) fixWins(fix *translate.Location, m *measure) bool {
	inSector := q.esrd != unlistedESRD && geo.Distance(q.cell, fix.Circle.Centre) <= cellRange+fix.Circle.Radius
	if m == nil {
		return inSector
	}
	network, dated := m.location.Circle, m.location.Native.Time
	if m.misdated {
		dated = q.node.wall()
	}
	overlaps := geo.Distance(fix.Circle.Centre, network.Centre) <= fix.Circle.Radius+network.Radius
	if network.Radius == 0 || q.isOld(m.location) {
		return overlaps || inSector
	}
	return fix.Circle.Radius < network.Radius && (overlaps || (network.Radius > 150 && inSector && dated.Sub(fix.Native.Time) <= 20*time.Second))
}
