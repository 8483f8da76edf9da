package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/translate"
)

// The table and the page say the same things, in these words.

func (o Outcome) String() string {
	switch o.Result {
	case Located:
		return fmt.Sprintf("%g m, %.2f s", *o.Radius, o.Seconds)
	case Errored:
		return fmt.Sprintf("resid %d, %.2f s", o.Resid, o.Seconds)
	case Refused:
		return fmt.Sprintf("refused, %.2f s", o.Seconds)
	case NoAnswer:
		return "no answer"
	case HungUp:
		return "hung up"
	case Collected:
		return "to the standby"
	}
	return string(o.Result)
}

// Tally is the totals in one line.
func (t *Totals) Tally() string {
	v := t.Verdicts
	text := fmt.Sprintf("%s: %d worse, %d better, %d changed, %d the same", config.Count(t.Calls, "call"), v[Worse], v[Better], v[Changed], v[Same])
	if v[Unknown] > 0 {
		text += fmt.Sprintf(", %d unknown", v[Unknown])
	}
	return text
}

// Headline answers the trial's question.
func (t *Totals) Headline() string {
	switch worse, unknown := t.Verdicts[Worse], t.Verdicts[Unknown]; {
	case t.Calls == 0:
		return "No call was found in the capture, so it shows nothing."
	case worse > 0:
		return fmt.Sprintf("%d of %s would have been WORSE through the gateway.", worse, config.Count(t.Calls, "call"))
	case unknown == t.Calls:
		return "No call could be judged."
	case unknown > 0:
		return fmt.Sprintf("No call would have been worse, but %d of %d could not be judged.", unknown, t.Calls)
	}
	return "No call would have been worse."
}

// Period says what the capture covers.
func (t *Totals) Period() string {
	c := t.Capture
	if c.Packets == 0 {
		return "no packets"
	}
	text := fmt.Sprintf("%s to %s UTC, %s, %s", c.First.UTC().Format(time.DateTime), c.Last.UTC().Format(time.DateTime), config.Count(c.Packets, "packet"), config.Count(t.Heartbeats, "heartbeat"))
	if t.HeartbeatsRefused > 0 {
		text += fmt.Sprintf(" (the gateway would refuse %d)", t.HeartbeatsRefused)
	}
	return text
}

// figure is one row of the comparison.
type figure struct{ Name, Direct, Gateway string }

func (t *Totals) figures() (rows []figure) {
	judged := t.Calls - t.Verdicts[Unknown]
	if judged == 0 {
		return nil
	}
	row := func(name string, of func(*Side) string) {
		rows = append(rows, figure{name, of(&t.Direct), of(&t.Gateway)})
	}
	result := func(r Result) func(*Side) string { return func(s *Side) string { return strconv.Itoa(s.Results[r]) } }
	spread := func(s *Spread, unit string) string {
		if s.total == 0 {
			return "-"
		}
		return fmt.Sprintf("%g / %g / %g %s", s.Median, s.P95, s.Max, unit)
	}
	row("Locations that the ALI accepts", func(s *Side) string {
		return fmt.Sprintf("%d (%.1f%%)", s.Accepted, float64(1000*s.Accepted/judged)/10) // rounded down: 100% is all
	})
	row("Answers that its validations refuse", result(Refused))
	row("Locations lost to a switchover", result(Lost))
	if t.Gateway.Results[Collected] > 0 {
		row("Locations kept, and given to the standby", result(Collected))
	}
	if t.Gateway.Results[Pushed] > 0 {
		row("Locations pushed, if the ALI takes a push", result(Pushed))
	}
	if t.Direct.Results[HungUp] > 0 {
		row("Askers that hung up before an answer", result(HungUp))
	}
	row("No answer", result(NoAnswer))
	row("Errors", result(Errored))
	resids := slices.Concat(commonest(t.Direct.Resids, 3), commonest(t.Gateway.Resids, 3))
	slices.Sort(resids)
	for _, resid := range slices.Compact(resids) {
		name := fmt.Sprint("  resid ", resid)
		if slogan := (&translate.Failure{Resid: resid, Text: " "}).Slogan(); slogan != " " {
			name += " " + slogan
		}
		row(name, func(s *Side) string { return strconv.Itoa(s.Resids[resid]) })
	}
	row("Radius: median / 95th / largest", func(s *Side) string { return spread(&s.Radius, "m") })
	row("Time to a location: median / 95th / longest", func(s *Side) string { return spread(&s.Seconds, "s") })
	return rows
}

const notRead = "Not read"

// list is a heading and its counted lines.
type list struct {
	Heading string
	Lines   []string
}

func (t *Totals) lists() []list {
	refused, unread := list{Heading: "Why the ALI refused the GMLCs' answers"}, list{Heading: notRead}
	for _, fault := range commonest(t.Direct.Faults, maxFaults+1) {
		refused.Lines = append(refused.Lines, fmt.Sprint(t.Direct.Faults[fault], " x ", fault))
	}
	for _, s := range t.Capture.Unread {
		unread.Lines = append(unread.Lines, s.String())
	}
	return slices.DeleteFunc([]list{refused, unread, {"Warnings", t.Warnings}}, func(l list) bool { return len(l.Lines) == 0 })
}

func commonest[K cmp.Ordered](counts map[K]int, most int) []K {
	keys := slices.SortedFunc(maps.Keys(counts), func(a, b K) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	return keys[:min(most, len(keys))]
}

// shout makes the one verdict that matters stand out in plain text.
func (v Verdict) shout() string {
	if v == Worse {
		return strings.ToUpper(string(v))
	}
	return string(v)
}
