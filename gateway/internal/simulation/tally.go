package main

import (
	"fmt"
	"io"
	"time"
)

type outcome int

const (
	none outcome = iota
	calls
	callsAnswered
	requests
	answers
	pushes

	wrongCaller
	stale
	lost
	late
	oldPush
	notBest

	costTwin
	costOtherRound
	costReplay
	costPush
	costFallback
	costFix
	costOld
	costNodesDied

	savedLocation
	savedByPush
	savedWait
	savedByFix
	savedFromOld
	outcomes
)

var outcomeNames = [outcomes]string{
	calls: "calls", callsAnswered: "calls with an answer from a node", requests: "requests, each also given to a direct link",
	answers: "answers judged", pushes: "pushes judged",

	wrongCaller: "another caller's or tenant's location", stale: "a location staler than the direct link's",
	lost: "no location where the direct link had one", late: "an answer later than the direct link's",
	oldPush: "a push of an older location after a newer one", notBest: "a last answer that was not the best that its node had",

	costTwin: "a twin's shared round: staler, later or without a location", costOtherRound: "staler, from another round that was still in flight",
	costReplay: "staler, within timers.replay", costPush: "an older push, where the newer location went around that node",
	costFallback: "an earlier call's location, within timers.hold, where the GMLCs gave none", costFix: "a handset's fix older than the direct link's location, within max_age",
	costOld: "up to 2 s of waiting after an old location", costNodesDied: "lost or late because every node that was asked died or froze",

	savedLocation: "a location where the direct link had none", savedByPush: "a location pushed to an ALI that had none for the call",
	savedWait: "a standby answered sooner", savedByFix: "a handset's fix in place of the network's location", savedFromOld: "a fresh location in place of an old one",
}

func (o outcome) isFault() bool { return o >= wrongCaller && o <= notBest }

type tally struct {
	counts    [outcomes]int
	waitSaved time.Duration
}

func (t *tally) add(other *tally) {
	for i, n := range other.counts {
		t.counts[i] += n
	}
	t.waitSaved += other.waitSaved
}

func (t *tally) print(out io.Writer) {
	headings := map[outcome]string{wrongCaller: "Faults, which must be 0", costTwin: "What the design knowingly costs", savedLocation: "What the gateway saved"}
	for o := calls; o < outcomes; o++ {
		if heading := headings[o]; heading != "" {
			_, _ = fmt.Fprintf(out, "\n%s\n", heading)
		}
		_, _ = fmt.Fprintf(out, "%10d  %s\n", t.counts[o], outcomeNames[o])
	}
	_, _ = fmt.Fprintf(out, "\nA standby that was answered sooner waited %v less, on average.\n", (t.waitSaved / time.Duration(max(1, t.counts[savedWait]))).Round(ms))
	answered := t.counts[callsAnswered]
	_, _ = fmt.Fprintf(out, "The last answer was the smallest valid location that its node had in %.4f%% of calls.\n", 100*float64(answered-t.counts[notBest])/float64(max(1, answered)))
}
