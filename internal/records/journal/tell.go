package journal

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Title says in a few words what the entry is.
func (f Figures) Title() string {
	switch f.Kind {
	case gateway.Call:
		if f.LocType == translate.Initial {
			return "ALI's request"
		}
		return "ALI's rebid"
	case gateway.Query:
		return "HELD query"
	case gateway.Invite:
		return "INVITE"
	case gateway.Refresh:
		return "refresh for subscribers"
	case gateway.Fix:
		return "handset's fix"
	case gateway.Report:
		return "GMLC's report"
	case gateway.Push:
		return "push to the ALI"
	case gateway.Undelivered:
		return "undelivered location"
	case gateway.Rejected:
		return "rejected message"
	case Lookup:
		return "look by " + f.Client
	default:
		return string(f.Kind)
	}
}

// Result is the answer in a few words.
func (f Figures) Result() string {
	switch {
	case f.Located():
		return located(f.Radius)
	case f.Resid == 0:
		return "no answer"
	}
	return (&translate.Failure{Resid: f.Resid}).Error()
}

func located(radius int) string {
	if radius == 0 {
		return "location, of no size"
	}
	return fmt.Sprintf("location, %d m", radius)
}

// Result is the leg's outcome in a few words.
func (l Leg) Result() string {
	switch {
	case l.Outcome == gateway.Located && l.Ahead >= time.Second:
		return fmt.Sprintf("%s, dated %v ahead", located(l.Radius), l.Ahead.Truncate(time.Second))
	case l.Outcome == gateway.Located:
		return located(l.Radius)
	case l.Failure != nil:
		return l.Failure.Error()
	case l.Outcome == gateway.Abandoned:
		return "no longer needed, and closed"
	}
	return string(l.Outcome) + ": " + l.Cause
}

// Delivery says who got the answer.
func (e Entry) Delivery() string {
	who := "the client"
	if e.Story != nil && e.Story.Computer.Addr.IsValid() {
		who = strings.TrimSpace(e.Story.Computer.Addr.String() + " " + e.Story.Computer.ServiceID)
	}
	switch {
	case e.Kind == gateway.Undelivered:
		return "taken by no ALI"
	case e.Kind == gateway.Fix || e.Kind == gateway.Refresh || e.Kind == gateway.Invite:
		return "added to the call's record"
	case e.Taken:
		return "taken by " + who
	}
	return "not taken by " + who
}

// Height is the location's height and floor in a few words, or empty.
func (e Entry) Height() string {
	if e.Story == nil || e.Story.Location == nil {
		return ""
	}
	var parts []string
	position := &e.Story.Location.Native
	if a := position.Altitude; a != nil {
		text := fmt.Sprintf("%g m above the ellipsoid", a.Metres)
		if within, ok := position.VerticalUncertainty(float64(e.Story.Location.Confidence)); ok {
			text += fmt.Sprintf(", within %.1f m at %d%%", math.Ceil(within*10)/10, e.Story.Location.Confidence)
		}
		parts = append(parts, text)
	}
	if position.Floor != "" {
		parts = append(parts, "floor "+position.Floor)
	}
	return strings.Join(parts, "; ")
}

// Summary counts the call's entries, as in "2 requests, 1 fix".
func (c Call) Summary() string {
	var parts []string
	for _, sort := range []struct {
		one, many string
		kinds     []gateway.Kind
	}{
		{"INVITE", "INVITEs", []gateway.Kind{gateway.Invite}},
		{"request", "requests", []gateway.Kind{gateway.Call, gateway.Query, gateway.Rejected}},
		{"refresh", "refreshes", []gateway.Kind{gateway.Refresh}},
		{"report", "reports", []gateway.Kind{gateway.Report}},
		{"fix", "fixes", []gateway.Kind{gateway.Fix}},
		{"push", "pushes", []gateway.Kind{gateway.Push}},
		{"undelivered location", "undelivered locations", []gateway.Kind{gateway.Undelivered}},
		{"look", "looks", []gateway.Kind{Lookup}},
	} {
		count := 0
		for _, e := range c.Entries {
			if slices.Contains(sort.kinds, e.Kind) {
				count++
			}
		}
		if count == 1 {
			parts = append(parts, "1 "+sort.one)
		} else if count > 1 {
			parts = append(parts, fmt.Sprint(count, " ", sort.many))
		}
	}
	return strings.Join(parts, ", ")
}

// Tell writes a call's story for a terminal: a line for each entry, and then each at length.
func (c Call) Tell(w io.Writer, zone *time.Location, messages bool) error {
	var out strings.Builder
	first := c.Entries[0]
	fmt.Fprintf(&out, "== %s, WSP %s, from %s: %s\n", orDash(string(first.Number)), orDash(first.WSP), first.Start.In(zone).Format("2006-01-02 15:04:05 MST"), c.Summary())
	if len(c.Entries) > 1 {
		table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		for _, e := range c.Entries {
			line := fmt.Sprintf("  +%.3f s\t%s", c.Offset(e).Seconds(), e.Title())
			if e.Kind != Lookup {
				line += "\t" + e.Result() + "\t" + orDash(string(e.Rule)) + "\t" + e.Delivery()
			}
			_, _ = fmt.Fprintln(table, line) // a Builder does not fail
		}
		_ = table.Flush()
	}
	err := writeText(w, out.String())
	for _, e := range c.Entries {
		if err == nil {
			err = e.Tell(w, zone, messages)
		}
	}
	return err
}

// Tell writes an entry's story for a terminal.
func (e Entry) Tell(w io.Writer, zone *time.Location, messages bool) error {
	var out strings.Builder
	line := func(label, format string, args ...any) {
		if text := fmt.Sprintf(format, args...); text != "" {
			fmt.Fprintf(&out, "  %-10s %s\n", label, strings.ReplaceAll(text, "\n", "\n             "))
		}
	}
	fmt.Fprintf(&out, "%s  %s  %s\n", e.Start.In(zone).Format("2006-01-02 15:04:05.000 MST"), strings.TrimSpace(string(e.Kind)+" "+string(e.LocType)), e.Number)
	line("journal", "%s", e.Node)
	s := e.Story
	if s == nil {
		s = &Story{Why: "erased, but for its figures: " + e.Result()}
	}
	switch e.Kind {
	case Lookup:
		line("by", "%s, %s", e.Client, s.Why)
		return writeText(w, out.String())
	case gateway.Fix, gateway.Refresh:
		line("for", "WSP %s, ESRD %s", orDash(e.WSP), orDash(e.ESRD))
	case gateway.Push, gateway.Report, gateway.Undelivered:
		line("meant for", "%s, from WSP %s, ESRD %s", orDash(e.Client), orDash(e.WSP), orDash(e.ESRD))
	default:
		line("asked by", "%s, for WSP %s, ESRD %s", orDash(e.Client), orDash(e.WSP), orDash(e.ESRD))
	}
	for _, leg := range s.Legs {
		line("GMLC "+leg.GMLC, "%s, after %v", leg.Result(), leg.Ended.Truncate(time.Millisecond))
	}
	if l := s.Location; l != nil {
		line("source", "%s: %s, at %g%%, %s", l.Source, geo.Describe(l.Native.Shape), l.Native.Confidence, dating(l, e.Start, zone))
		size := fmt.Sprintf("within %g m at %d%%", l.Circle.Radius, l.Confidence)
		if l.Circle.Radius == 0 {
			size = "of no size"
		}
		line("answer", "%.6f, %.6f %s%s", l.Circle.Centre.Lat, l.Circle.Centre.Lon, size, strings.TrimSuffix(", "+string(l.Validation), ", "))
		line("height", "%s", e.Height())
	} else if s.Failure != nil {
		line("answer", "%v", s.Failure)
	}
	line("rule", "%s", e.Rule)
	line("why", "%s", s.Why)
	line("delivery", "after %v, %s", e.Elapsed, e.Delivery())
	line("id", "%s", strings.TrimSuffix(s.Transaction+", from "+s.Origin, ", from "))
	if messages {
		for _, m := range s.Messages() {
			line("message", "%s:\n%s", m.Title, strings.TrimSpace(m.Text))
		}
	}
	return writeText(w, out.String())
}

// dating gives a location's time, with its date unless it is about as old as the entry.
func dating(l *translate.Location, start time.Time, zone *time.Location) string {
	layout := time.TimeOnly
	if start.Sub(l.Native.Time).Abs() > time.Hour {
		layout = time.DateTime
	}
	switch when := l.Native.Time.In(zone).Format(layout); {
	case l.Native.Undated:
		return "undated, and received at " + when
	case l.Misdated:
		return "dated " + when + ", in the future: its age is unknown"
	default:
		return "dated " + when
	}
}

// Titled is a message, and which one it is.
type Titled struct{ Title, Text string }

// Messages lists the story's messages in the order they travelled.
func (s *Story) Messages() (all []Titled) {
	add := func(title string, m Message) {
		if m != 0 {
			all = append(all, Titled{title, s.Text(m)})
		}
	}
	add("Received", s.Received)
	for _, leg := range s.Legs {
		add("To GMLC "+leg.GMLC, leg.Sent)
		add("From GMLC "+leg.GMLC, leg.Received)
	}
	add("Answered", s.Sent)
	return all
}

func orDash(text string) string {
	if text == "" {
		return "-"
	}
	return text
}

func writeText(w io.Writer, text string) error {
	_, err := fmt.Fprintln(w, inert.Terminal(text))
	return err
}
