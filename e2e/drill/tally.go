package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"
)

type outcome int

const (
	none outcome = iota
	callers
	calls
	requests
	answers
	pushes

	wrongCaller
	stale
	lost
	late
	oldPush

	costTwin
	costOtherRound
	costReplay
	costReplayToNextCall
	costPush
	costFallback
	costOld
	costNodesDied

	savedLocation
	savedByPush
	savedWait
	savedFromOld
	outcomes
)

var outcomeNames = [outcomes]string{
	callers: "callers", calls: "calls", requests: "requests, each also sent over a direct link", answers: "answers judged", pushes: "pushes judged",

	wrongCaller: "another caller's location, or one that the ALI refuses", stale: "a location staler than the direct link's",
	lost: "no location where the direct link had one", late: "an answer later than the direct link's", oldPush: "a push of an older location after a newer one",

	costTwin: "a twin's shared round: staler, later or without a location", costOtherRound: "staler, from another round that was still in flight",
	costReplay: "staler, within timers.replay", costReplayToNextCall: "an earlier call's location, within timers.replay, where all looked like a switchover",
	costPush:     "an older push from a node that the newer location may not have reached",
	costFallback: "an earlier location, within timers.hold, where its own round gave none",
	costOld:      "up to 2 s of waiting after an old location", costNodesDied: "lost or late because every node that was asked was down or frozen",

	savedLocation: "a location of the call where the direct link had none", savedByPush: "a location pushed to an ALI that had none for the call",
	savedWait: "a standby answered sooner", savedFromOld: "a fresh location in place of an old one",
}

func (o outcome) isFault() bool { return o >= wrongCaller && o <= oldPush }

type failure struct {
	caller *caller
	what   string
}

type tally struct {
	counts [outcomes]int
	// failures has the first few of each kind, and told how many that is.
	failures []failure
	told     [outcomes]int
	// slacks has what each caller was judged with.
	slacks       []time.Duration
	machineDelay time.Duration
	// delays are how much later than the direct link's each location came that was in time.
	delays []time.Duration
	// replayWaits are those of standbys that were given a location from before they asked. directWaits are theirs without a gateway.
	replayWaits, directWaits []time.Duration
}

func (t *tally) failed() (n int) {
	for o := wrongCaller; o.isFault(); o++ {
		n += t.counts[o]
	}
	return n
}

func percentile(times []time.Duration, p int) string {
	if slices.Sort(times); len(times) == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f ms", times[(len(times)-1)*p/100].Seconds()*1000)
}

func (t *tally) print(out io.Writer, h *history) {
	say := func(format string, args ...any) { _, _ = fmt.Fprintf(out, format+"\n", args...) }
	injected, met, atOnce := map[fault]int{}, map[fault]int{}, [3]int{}
	for _, o := range h.outages {
		injected[o.fault]++
	}
	for _, c := range h.callers {
		for _, a := range c.asks {
			var during []fault
			for _, o := range h.outages {
				if o.overlaps(a.sent, a.sent) {
					during = append(during, o.fault)
				}
			}
			atOnce[min(len(during), 2)]++
			for _, f := range slices.Compact(slices.Sorted(slices.Values(during))) {
				met[f]++
			}
		}
	}
	say("%10s  %5s  %s", "Requests", "Times", "Sent during")
	for _, f := range slices.Concat(nodeFaults, []fault{partition}, gmlcFaults) {
		say("%10d  %5d  %s", met[f], injected[f], f)
	}
	say("%10d  %5s  %s\n%10d  %5s  %s\n", atOnce[2], "", "several faults at once", atOnce[0], "", "no fault")

	headings := map[outcome]string{wrongCaller: "Faults, which must be 0", costTwin: "What the design knowingly costs", savedLocation: "What the gateway saved"}
	for o := callers; o < outcomes; o++ {
		if heading := headings[o]; heading != "" {
			say("\n%s", heading)
		}
		say("%10d  %s", t.counts[o], outcomeNames[o])
	}
	say("\n%d standbys were given a location from before they asked. They waited %s (median; 95th percentile %s), and over a direct link %s.",
		len(t.replayWaits), percentile(t.replayWaits, 50), percentile(t.replayWaits, 95), percentile(t.directWaits, 50))
	say("A location that was in time came %s after the direct link's (median; 99th percentile %s, most %s).", percentile(t.delays, 50), percentile(t.delays, 99), percentile(t.delays, 100))
	say("The judge allowed the machine %s (median; most %s). It was seen to delay the drill itself by %v at most.",
		percentile(t.slacks, 50), percentile(t.slacks, 100), t.machineDelay.Round(ms))
}

// tell prints all that happened to the caller of a failure, and the faults of that time.
func (h *history) tell(out io.Writer, f failure) {
	type event struct {
		at   moment
		text string
	}
	var events []event
	add := func(at moment, format string, args ...any) {
		events = append(events, event{at, fmt.Sprintf(format, args...)})
	}
	c := f.caller
	for _, a := range c.asks {
		kind := map[bool]string{true: "INITIAL", false: "CURRENT"}[a.initial]
		add(a.sent, "call %d: computer %d asks %s of nodes %v; GMLC 0 %v, GMLC 1 %v", a.call+1, a.computer, kind, a.nodes, a.conduct[0], a.conduct[1])
		if a.gone != never {
			add(a.gone, "computer %d fails", a.computer)
		}
		for _, got := range a.answers {
			add(got.at, "node %d answers the request of %s: %s", got.from, clock(a.sent), got.says())
		}
		for _, got := range a.direct {
			add(got.at, "(over a direct link, GMLC %d answers the request of %s: %s)", got.from, clock(a.sent), got.says())
		}
	}
	for _, m := range c.measures {
		if !m.direct {
			add(m.answered, "GMLC %d, asked by a node at %s, gives %s", m.gmlc, clock(m.asked), m)
		}
	}
	for _, push := range c.pushes {
		add(push.at, "the ALI accepts a push: %s", push.says())
	}
	if c.deafUntil > 0 {
		add(c.deafUntil, "the ALI stops refusing pushes")
	}
	byTime := func(a, b event) int { return cmp.Compare(a.at, b.at) }
	from, to := slices.MinFunc(events, byTime).at-rejoin, slices.MaxFunc(events, byTime).at
	for _, o := range h.outages {
		if o.overlaps(from, to) {
			add(o.from, "FAULT until %s: %s (%d)", clock(o.to), o.fault, o.which)
		}
	}
	for _, s := range h.stalls {
		if s.to-s.from >= 100*ms && s.to >= from+rejoin && s.from <= to {
			add(s.from, "(the drill itself stalls until %s)", clock(s.to))
		}
	}
	slices.SortStableFunc(events, byTime)
	_, _ = fmt.Fprintf(out, "\nFAILED: %s\nCaller %s, with an ALI that is %+v\n", f.what, c.number, c.style)
	for _, e := range events {
		_, _ = fmt.Fprintf(out, "%10s  %s\n", clock(e.at), e.text)
	}
}

func (d *delivery) says() string { return cmp.Or(d.problem, d.measure.String()) }
