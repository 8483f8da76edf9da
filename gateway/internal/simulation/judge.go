package main

// The judge sees what the ALI sees, and knows the truth of the world. It reads
// no record and no rule's name. What it allows is the design's stated costs,
// each within its stated time.

import (
	"fmt"
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
)

const (
	twinTime = time.Second
	oldTime  = 2 * time.Second
	// errorTime is how much later than a direct link's an error may be, when neither has a location.
	errorTime = 250 * ms
	// slack is the way to a node and a peer's message.
	slack = longestPath + 2*delayMargin
	// crossing is how long news of an answer can be on its way between nodes that seem in touch.
	crossing = 1100 * ms
)

func (c *caller) count(what outcome, detail func() string) {
	c.counts[what]++
	c.tell(func() string { return "JUDGE: " + outcomeNames[what] + ": " + detail() })
	if what.isFault() && c.failed == nil {
		c.failed, c.failedAt, c.failure = c, c.now, outcomeNames[what]+": "+detail()
	}
}

func (c *caller) noteTaken(m *measure) {
	if m != nil && (c.newest == nil || m.at > c.newest.at) {
		c.newest, c.newestAt = m, c.now
	}
}

// whose returns the measure that a location is, and counts one that is not the caller's.
func (c *caller) whose(l *translate.Location) *measure {
	if l == nil || l.Source == translate.FromSector {
		return nil
	}
	m := c.find(l)
	if m == nil {
		c.count(wrongCaller, func() string { return fmt.Sprintf("%+v", l.Circle) })
	}
	return m
}

func (q *copyOfAsk) judgeAnswer(l *translate.Location) {
	q.counts[answers]++
	m, network := q.whose(l), q.networkOf(l)
	q.judgeBest(m, network)
	if m == nil {
		return
	}
	if m != network {
		q.judgeFix(q.node, m, q.direct != nil && m.at < q.sent && m.at < q.direct.at)
	} else if verdict := q.freshness(m); verdict != none {
		q.count(verdict, func() string { return fmt.Sprintf("%s, where a direct link has %s", m, q.direct) })
	}
	if q.located == never {
		q.countSavings(m, network)
	}
	q.located = min(q.located, q.now)
	if q.noteTaken(network); network != nil && network.taken == 0 {
		network.taken = q.now
	}
}

// freshness compares a GMLC's location with the direct link's.
func (q *copyOfAsk) freshness(m *measure) outcome {
	d := q.direct
	switch {
	case m.at >= q.sent, d != nil && m.at >= d.at, d == nil && (m.ask == q.ask || m.call == q.emergencyCall):
		return none
	case m.ask == q.ask && q.seemsOld(d):
		return costOld
	case m.ask == q.ask && q.raced():
		return none
	case m.read >= q.sent-slack && m.asked >= q.sent-twinTime-slack:
		return costTwin
	case m.read >= q.sent-slack && (!q.initial || m.misdated || m.at >= q.sent-time.Second-q.ClockError-slack):
		return costOtherRound
	case q.initial && m.read >= q.sent-replayTimer-slack && q.looksLikeSwitchover(m):
		return costReplay
	case q.initial && m.read >= q.sent-hold-slack && (d == nil || q.hasTwin() || q.wasOut(q.node.index, q.sent, q.now)):
		return costFallback
	}
	return stale
}

// raced reports whether both GMLCs answered at the same instant, so that either is first.
func (q *copyOfAsk) raced() bool {
	return (q.conduct[0].latency-q.conduct[1].latency).Abs() <= slack || q.wasOut(q.node.index, q.sent, q.now)
}

// looksLikeSwitchover reports whether, for all that the gateway could learn,
// a location was lost with one computer, and another now asks.
func (q *copyOfAsk) looksLikeSwitchover(m *measure) bool {
	if m.ask == nil {
		return false
	}
	if q.troubled(m.asked, q.now) {
		return m.taken == 0 || m.taken >= q.sent-slack || m.ask.gone != never || m.ask.located < m.taken
	}
	tookOne := slices.ContainsFunc(q.measures, func(other *measure) bool {
		return other.ask == m.ask && other.taken != 0 && other.taken < q.sent-slack
	})
	return !tookOne && m.ask.computer != q.computer
}

// seemsOld reports whether a location's time is past the request's limit by some node's clock.
func (a *ask) seemsOld(m *measure) bool {
	limit := a.maxAge.Or(10 * time.Minute)
	return m != nil && (m.misdated || a.sent+slack+a.ClockError+time.Second-m.at > limit)
}

// hasTwin reports whether the ALI set asked the same less than a second before.
func (a *ask) hasTwin() bool { return slices.ContainsFunc(a.asks, a.follows) }

func (a *ask) follows(other *ask) bool {
	return other != a && other.initial == a.initial && other.sent <= a.sent+slack && a.sent-other.sent <= twinTime+slack
}

// faredAsItsTwin reports whether the request had as much, as soon, as a direct link gave its twin.
func (a *ask) faredAsItsTwin() bool {
	return slices.ContainsFunc(a.asks, func(twin *ask) bool {
		due, had := twin.directAt+slack, min(a.located, a.gone)
		if twin.seemsOld(twin.direct) {
			due += oldTime
		}
		if own := a.sent + a.timer + grace; twin.direct == nil || own < due {
			due, had = min(due, own+slack)+errorTime, min(had, a.firstAnswer)
		}
		return a.follows(twin) && (had <= due || a.lostEveryNode(due))
	})
}

// lostEveryNode reports whether each node that was asked died or froze before a time.
func (a *ask) lostEveryNode(by moment) bool {
	return !slices.ContainsFunc(a.copies, func(q *copyOfAsk) bool { return !a.wasOut(q.node.index, a.sent-slack, by) })
}

func (c *caller) judgeFix(n *node, m *measure, staler bool) {
	known := n.knowledgeOf(c)
	switch {
	case c.now-m.at > fixMaxAge+c.ClockError:
		c.count(stale, func() string { return fmt.Sprintf("%s, which is past max_age", m) })
	case m.at+n.clock+c.ClockError+slack < known.released:
		c.count(stale, func() string { return fmt.Sprintf("%s, although node %d knows of that call's release", m, n.index) })
	case staler:
		c.count(costFix, m.String)
	}
}

func (q *copyOfAsk) countSavings(m, network *measure) {
	switch d := q.direct; {
	case d == nil:
		q.counts[savedLocation]++
	case m != network:
		q.counts[savedByFix]++
	case q.repeat && q.now < q.directAt:
		q.counts[savedWait]++
		q.waitSaved += q.directAt - q.now
	case m.at > d.at+time.Minute:
		q.counts[savedFromOld]++
	}
}

func (a *ask) judgeRouting(n *node, l *translate.Location) {
	c := a.caller
	c.counts[answers]++
	switch m := c.whose(l); {
	case m == nil:
	case m.location.Source == translate.FromHandset:
		c.judgeFix(n, m, false)
	case m.read < a.sent && m.read+n.clock+slack < n.knowledgeOf(c).released:
		c.count(stale, func() string {
			return fmt.Sprintf("%s for routing, although node %d knows of that call's release", m, n.index)
		})
	}
}

func (w *world) judgePush(n *node, c *caller, l *translate.Location, unasked bool) {
	found, m := c.whose(l), c.networkOf(l)
	c.tell(func() string { return fmt.Sprintf("node %d pushes %s", n.index, found) })
	if found == nil {
		return
	}
	if found != m {
		c.judgeFix(n, found, false)
	}
	if c.counts[pushes]++; m == nil {
		return
	}
	switch had := c.newest; {
	case !unasked:
	case had == nil || (had.call != m.call && had.at < m.at):
		c.counts[savedByPush]++
	case had.ask == m.ask && m.ask != nil: // its twin
	case found != m && found.at >= had.at:
	case had.at < m.at+time.Second: // MLP's times cannot tell them apart
	case m.misdated && had.at < m.read+time.Second+c.ClockError: // it has no time but its arrival
	case !n.hadNewer(c, m) && (had.straight || c.now-m.read <= replayTimer+slack || c.now-c.newestAt <= crossing):
		c.count(costPush, func() string { return fmt.Sprintf("%s after %s", m, had) })
	default:
		c.count(oldPush, func() string { return fmt.Sprintf("%s after %s", m, had) })
	}
	c.noteTaken(m)
}

// judgeCalls looks back on each request: did the ALI have as much, as soon?
func (w *world) judgeCalls() {
	for _, e := range w.calls {
		if w.counts[calls]++; e.weighed {
			if w.counts[callsAnswered]++; !e.best {
				e.count(notBest, func() string { return e.whyNotBest })
			}
		}
		for _, a := range e.asks {
			if a.emergencyCall == e {
				w.counts[requests]++
				if verdict := a.timeliness(); verdict != none {
					a.count(verdict, func() string {
						return fmt.Sprintf("the request of %v, where a direct link has %s at %v", a.sent.Round(ms), a.direct, a.directAt.Round(ms))
					})
				}
			}
		}
	}
}

func (a *ask) timeliness() outcome {
	due, had := a.directAt+slack, a.located
	if a.direct == nil { // then an error is the answer, and one node's is enough to judge by
		due, had = due+errorTime, min(had, a.firstAnswer)
	}
	switch {
	case had <= due || a.gone <= due:
		return none
	case a.seemsOld(a.direct) && min(had, a.gone) <= due+oldTime:
		return costOld
	case a.lostEveryNode(due + oldTime):
		return costNodesDied
	case a.faredAsItsTwin() || slices.ContainsFunc(a.copies, func(q *copyOfAsk) bool { return a.wasOut(q.node.index, a.sent-twinTime-slack, a.sent) }):
		return costTwin
	case had == never && a.direct != nil:
		return lost
	}
	return late
}
