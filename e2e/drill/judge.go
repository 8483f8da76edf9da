package main

// The judge sees what the ALI saw, and knows the truth of the world. It reads
// no log, journal or rule's name. What it allows is the design's stated costs,
// each within its stated time, as gateway/internal/simulation does.

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	twinTime = time.Second
	oldTime  = 2 * time.Second
	// crossing is how long news of an answer can be on its way between nodes that seem in touch.
	crossing = 1100 * ms
	// rejoin is how long after a fault's end the nodes may still be out of touch.
	rejoin = 3 * time.Second
)

// hearing is the judging of one caller.
type hearing struct {
	*history
	options
	*tally
	caller *caller
	// taken is when the ALI first read each location as an answer.
	taken map[*measure]moment
}

func (h *history) judge(o options) *tally {
	machine := h.machineDelays()
	t := &tally{machineDelay: machine.longest(0, never)}
	t.counts[wrongCaller] = h.strays
	for _, c := range h.callers {
		j := hearing{h, o, t, c, map[*measure]moment{}}
		if o.busy && len(c.asks) > 0 {
			j.slack += 3 * machine.longest(c.asks[0].sent-twinTime, c.asks[len(c.asks)-1].sent+o.respTimer+grace+oldTime)
		}
		t.slacks = append(t.slacks, j.slack)
		for _, a := range c.asks {
			for _, got := range a.answers {
				if at, seen := j.taken[got.measure]; !seen || got.at < at {
					j.taken[got.measure] = got.at
				}
			}
		}
		t.counts[callers]++
		t.counts[calls] += c.call + 1
		for _, a := range c.asks {
			j.judgeAsk(a)
		}
		j.judgePushes()
	}
	return t
}

func (j hearing) count(what outcome, format string, args ...any) {
	j.counts[what]++
	if told := len(j.failures) > 0 && j.failures[len(j.failures)-1].caller == j.caller; what.isFault() && !told && j.told[what] < j.stories {
		j.told[what]++
		j.failures = append(j.failures, failure{j.caller, outcomeNames[what] + ": " + fmt.Sprintf(format, args...)})
	}
}

// directLink returns the first location that came straight from a GMLC, or with
// none when a direct link has its last error or gives up. A GMLC that died or
// came back about then may have served one way and not the other, and counts as dead.
func (j hearing) directLink(a *ask) (*measure, moment) {
	ended := 0
	for _, got := range a.direct {
		if j.had(got.from, a.sent-j.slack, got.at+j.slack, deadGMLC) {
			continue
		}
		if ended++; got.measure != nil || ended == len(a.conduct) {
			return got.measure, got.at
		}
	}
	return nil, a.sent + j.respTimer + grace
}

func (j hearing) judgeAsk(a *ask) {
	direct, directAt := j.directLink(a)
	j.counts[requests]++
	var first *delivery
	for _, got := range a.answers {
		if j.counts[answers]++; got.wrong {
			j.count(wrongCaller, "%s", got.problem)
		} else if got.measure != nil {
			first = cmp.Or(first, got)
			j.count(j.freshness(a, got, direct), "the request of %s got %s, where a direct link has %s", clock(a.sent), got.measure, direct)
		}
	}
	verdict := j.timeliness(a, first, direct, directAt)
	j.count(verdict, "the request of %s, where a direct link has %s at %s", clock(a.sent), direct, clock(directAt))
	if first == nil {
		return
	}
	if direct != nil && verdict == none {
		j.delays = append(j.delays, first.at-directAt)
	}
	switch m := first.measure; {
	case m.call == a.call && !slices.ContainsFunc(a.direct, func(got *delivery) bool { return got.measure != nil }):
		j.counts[savedLocation]++
	case direct == nil:
	case direct.old && !m.old:
		j.counts[savedFromOld]++
	case a.repeat && m.asked < a.sent && m.call == a.call && first.at < directAt:
		j.counts[savedWait]++
	}
	if a.repeat && direct != nil && first.measure.answered < a.sent {
		j.replayWaits, j.directWaits = append(j.replayWaits, first.at-a.sent), append(j.directWaits, directAt-a.sent)
	}
}

// freshness compares a location with the direct link's.
func (j hearing) freshness(a *ask, got *delivery, direct *measure) outcome {
	m := got.measure
	read, ownRound := j.read(m), m.asked >= a.sent
	switch {
	case m.at >= a.sent, direct != nil && m.at >= direct.at, direct == nil && (ownRound || m.call == a.call):
		return none
	case ownRound && m.ask == a && !j.wasOut(got.from, a.sent, got.at):
		return stale // an old one, though the same GMLCs gave a fresh one first
	case read >= a.sent-j.slack && m.asked >= a.sent-twinTime-j.slack:
		return costTwin
	case read >= a.sent-j.slack && !m.old && (!a.initial || m.at >= a.sent-time.Second-j.slack):
		return costOtherRound
	case a.initial && read >= a.sent-replayTimer-j.slack && j.looksLikeSwitchover(a, got):
		if m.call != a.call {
			return costReplayToNextCall
		}
		return costReplay
	case a.initial && read >= a.sent-holdTimer-j.slack && (direct == nil || j.hasTwin(a) || j.wasOut(got.from, a.sent, got.at)):
		return costFallback
	}
	return stale
}

// read is the latest that a node can have read a GMLC's answer.
func (j hearing) read(m *measure) moment {
	at := m.answered
	for _, o := range j.outages {
		if o.fault == frozen && o.overlaps(m.answered, m.answered+j.slack) {
			at = max(at, o.to)
		}
	}
	return at
}

// looksLikeSwitchover reports whether, for all that the gateway could learn,
// a location was lost with one computer, and another now asks.
func (j hearing) looksLikeSwitchover(a *ask, got *delivery) bool {
	m := got.measure
	tookEarlier := func(m *measure) bool {
		at, taken := j.taken[m]
		return taken && at < a.sent-j.slack
	}
	if j.troubled(m.asked, got.at) {
		return !tookEarlier(m) || m.ask.gone != never || firstLocated(m.ask) < j.taken[m]
	}
	return m.ask.computer != a.computer && !slices.ContainsFunc(j.caller.measures, func(other *measure) bool { return other.ask == m.ask && tookEarlier(other) })
}

func firstLocated(a *ask) moment {
	for _, got := range a.answers {
		if got.measure != nil {
			return got.at
		}
	}
	return never
}

// troubled reports whether the nodes may have been out of touch at any time in a span.
func (j hearing) troubled(from, to moment) bool {
	from -= rejoin
	return j.had(0, from, to, killed, frozen, restarted, partition) || j.had(1, from, to, killed, frozen, restarted)
}

// wasOut reports whether a node could not serve a request. One that is told to stop finishes what it has.
func (j hearing) wasOut(node int, sent, due moment) bool {
	return j.had(node, sent, due, killed, frozen) || j.had(node, sent, sent+j.slack, restarted)
}

// hasTwin reports whether a node can have seen the same request less than a
// second before: because it was sent then, or had waited while the node was frozen.
func (j hearing) hasTwin(a *ask) bool {
	return slices.ContainsFunc(j.caller.asks, func(other *ask) bool {
		if other == a || other.initial != a.initial || other.sent > a.sent+j.slack {
			return false
		}
		seen := other.sent
		for _, o := range j.outages {
			if o.fault == frozen && o.overlaps(other.sent, other.sent+j.slack) && slices.Contains(a.nodes, o.which) {
				seen = max(seen, o.to)
			}
		}
		return a.sent-seen <= twinTime+j.slack
	})
}

// timeliness asks whether the ALI had as much, as soon.
func (j hearing) timeliness(a *ask, first *delivery, direct *measure, directAt moment) outcome {
	due, had := directAt+j.slack, never
	if first != nil {
		had = first.at
	}
	if direct == nil && len(a.answers) > 0 { // then an error is the answer
		had = a.answers[0].at
	}
	allowed := due
	if direct != nil && direct.old {
		allowed += oldTime
	}
	switch {
	case min(had, a.gone) <= due:
		return none
	case min(had, a.gone) <= allowed:
		return costOld
	case !slices.ContainsFunc(a.nodes, func(node int) bool { return !j.wasOut(node, a.sent, allowed) }):
		return costNodesDied
	case j.hasTwin(a):
		return costTwin
	case had == never && direct != nil:
		return lost
	}
	return late
}

func (j hearing) judgePushes() {
	var told []*delivery
	for _, a := range j.caller.asks {
		told = append(told, a.answers...)
	}
	told = slices.DeleteFunc(append(told, j.caller.pushes...), func(got *delivery) bool { return got.measure == nil })
	for _, push := range j.caller.pushes {
		if j.counts[pushes]++; push.wrong {
			j.count(wrongCaller, "a push of %s", push.problem)
			continue
		}
		m, had := push.measure, (*delivery)(nil)
		for _, got := range told {
			if got.at < push.at && (had == nil || got.measure.at > had.measure.at) {
				had = got
			}
		}
		switch {
		case had == nil || (had.measure.call < m.call && !m.old):
			j.counts[savedByPush]++
		case had.measure.ask == m.ask && !m.old: // its twin
		case had.measure.at < m.at+time.Second: // MLP's times cannot tell them apart
		case j.crossed(push, told):
			j.counts[costPush]++
		default:
			j.count(oldPush, "%s at %s, after %s at %s", m, clock(push.at), had.measure, clock(had.at))
		}
	}
}

// crossed reports whether the node that pushed may have known of none of the newer locations.
func (j hearing) crossed(push *delivery, told []*delivery) bool {
	soon := push.at-j.read(push.measure) <= replayTimer+j.slack
	return !slices.ContainsFunc(told, func(newer *delivery) bool {
		since := push.at - newer.at
		unknown := since <= j.slack || (j.troubled(newer.at, push.at) && (soon || since <= crossing+j.slack))
		return newer.measure.at >= push.measure.at+time.Second && !unknown
	})
}
