package replay

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/trial/ali"
	"github.com/poigate/poigate/internal/trial/capture"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

// Outcome is what an ALI got for one request.
type Outcome struct {
	Result Result `json:"result"`
	// Accepted is set for a location that reached the asker and passed its validations.
	Accepted bool `json:"accepted"`
	// Radius is in metres.
	Radius     *float64        `json:"radius,omitempty"`
	Confidence float64         `json:"confidence,omitempty"`
	Resid      translate.Resid `json:"resid,omitempty"`
	Seconds    float64         `json:"seconds"`
	// Faults are the validations that the answer failed.
	Faults []string     `json:"faults,omitempty"`
	Rule   gateway.Rule `json:"rule,omitempty"`

	centre geo.Point
	dated  time.Time
}

// Result is the kind of an Outcome.
type Result string

// HungUp is an asker that left early, so that no answer was sent. Lost is a location that came when
// its asker had gone. The gateway keeps that: it is Collected if the standby asks, and else Pushed if it can be.
const (
	Located   Result = "location"
	Refused   Result = "refused"
	Errored   Result = "error"
	NoAnswer  Result = "no_answer"
	HungUp    Result = "hung_up"
	Lost      Result = "lost"
	Collected Result = "collected"
	Pushed    Result = "pushed"
	Unread    Result = "unknown"
)

func outcomeOf(j ali.Judgement, after time.Duration) Outcome {
	o := Outcome{Result: NoAnswer, Accepted: j.Accepted(), Seconds: float64(after.Round(time.Millisecond).Milliseconds()) / 1000}
	for _, fault := range j.Faults {
		o.Faults = append(o.Faults, printable(fault))
	}
	switch {
	case j.Accepted():
		circle := j.Circle()
		o.Result, o.Radius, o.centre = Located, new(math.Round(max(0, circle.Radius)*10)/10), circle.Centre
		if j.Position != nil {
			o.Confidence, o.dated = j.Position.Confidence, j.Position.Time
		}
	case j.Failure != nil:
		o.Result, o.Resid = Errored, j.Failure.Resid
	case len(j.Faults) > 0:
		o.Result = Refused
	}
	return o
}

// direct is what a call got with no gateway.
type direct struct {
	Outcome
	// gone is when the ALI stopped listening, if it had not had its answer by then.
	gone  time.Time
	doubt string
}

type reply struct {
	*capture.Exchange
	ali.Judgement
}

func (r reply) taken() bool { return r.Left.IsZero() }

// judgeDirect follows ESRE0047 6.3.6.2: the ALI acts on the first location,
// whether or not it will do, and else on the last error other than 4.
func judgeDirect(c *capture.Call, dialect mlp.Dialect) (d direct) {
	var replies []reply
	for _, x := range c.Legs {
		if x.Outcome == capture.Answered {
			replies = append(replies, reply{x, ali.Judge(dialect, x.Question.Request, x.Status, x.Answer)})
		}
	}
	slices.SortStableFunc(replies, func(a, b reply) int { return a.Ended.Compare(b.Ended) })
	first := slices.IndexFunc(replies, func(r reply) bool { return r.Located && r.taken() })
	for _, x := range c.Legs {
		// A GMLC that had yet to answer when the capture ended was too late to matter.
		if x.Outcome == capture.Unknown && (first < 0 || x.Gap != capture.Unfinished) {
			d.doubt = "the exchange with " + x.Server.String() + " was not read (" + string(x.Gap) + ")"
		}
	}
	if slices.ContainsFunc(replies, func(r reply) bool { return r.Deferred }) && first < 0 {
		d.doubt = "the answer was pushed later, and pushes are not replayed"
	}
	if first >= 0 {
		d.Outcome = outcomeOf(replies[first].Judgement, replies[first].Ended.Sub(c.Began))
		return d
	}
	d.gone, d.Outcome = goneAt(c), withoutLocation(c, replies)
	switch {
	case d.Result == Lost:
	case d.doubt != "":
		d.Outcome = Outcome{Result: Unread}
	case d.Result == NoAnswer && !d.gone.IsZero() && d.gone.Sub(c.Began) < timerOf(c)-time.Second:
		d.Result = HungUp
	}
	return d
}

func withoutLocation(c *capture.Call, replies []reply) Outcome {
	if i := slices.IndexFunc(replies, func(r reply) bool { return r.Located }); i >= 0 {
		lost := outcomeOf(replies[i].Judgement, replies[i].Ended.Sub(c.Began))
		lost.Result, lost.Accepted = Lost, false
		return lost
	}
	var ended time.Time
	waiting := false
	for _, x := range c.Legs {
		waiting = waiting || x.Outcome == capture.Silent || x.Outcome == capture.Unreachable || !x.Left.IsZero()
		at := cmp.Or(x.Left, x.Ended, c.Began.Add(timerOf(c)))
		if at.After(ended) {
			ended = at
		}
	}
	var acted ali.Judgement
	for _, r := range replies {
		switch {
		case !r.taken():
		case r.Failure != nil && r.Failure.Resid != translate.UnknownSubscriber:
			acted = r.Judgement
		case acted.Failure == nil && !waiting:
			acted = r.Judgement
		}
	}
	return outcomeOf(acted, ended.Sub(c.Began))
}

// timerOf is the resp_timer, by default that of ESRE0047 section 5.
func timerOf(c *capture.Call) time.Duration { return c.Request.QoP.Timer.Or(30 * time.Second) }

// goneAt is zero unless the ALI left, and took nothing after that.
func goneAt(c *capture.Call) (gone time.Time) {
	for _, x := range c.Legs {
		left := x.Left
		if x.Outcome == capture.Answered && !left.IsZero() && !left.Before(x.Ended) {
			left = x.Ended.Add(-time.Microsecond) // it showed only later that it had gone
		}
		if left.After(gone) {
			gone = left
		}
	}
	if slices.ContainsFunc(c.Legs, func(x *capture.Exchange) bool {
		return x.Outcome == capture.Answered && x.Left.IsZero() && x.Ended.After(gone)
	}) {
		return time.Time{}
	}
	return gone
}

// printable keeps a peer's text to one line that cannot act on a terminal.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if !unicode.IsPrint(c) {
			return ' '
		}
		return c
	}, text)
}
