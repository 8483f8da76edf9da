package journal

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/terminal"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Result is the answer in a few words.
func (f Figures) Result() string {
	switch {
	case f.Located():
		return fmt.Sprintf("location, %d m", f.Radius)
	case f.Resid == 0:
		return "no answer"
	}
	return (&translate.Failure{Resid: f.Resid}).Error()
}

// Result is the leg's outcome in a few words.
func (l Leg) Result() string {
	switch {
	case l.Outcome == gateway.Located:
		return fmt.Sprintf("location, %d m", l.Radius)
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
	case e.Taken:
		return "taken by " + who
	}
	return "not taken by " + who
}

// Tell writes an entry's story for a terminal.
func (e Entry) Tell(w io.Writer, zone *time.Location, messages bool) error {
	var out strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "  %-10s %s\n", label, strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "\n             "))
	}
	fmt.Fprintf(&out, "%s  %s  %s\n", e.Start.In(zone).Format("2006-01-02 15:04:05.000 MST"), strings.TrimSpace(string(e.Kind)+" "+string(e.LocType)), e.Number)
	s := e.Story
	if e.Kind == Lookup {
		line("by", "%s, %s", e.Client, s.Why)
		return writeText(w, out.String())
	}
	line("asked by", "%s, for WSP %s, ESRD %s", orDash(e.Client), orDash(e.WSP), orDash(e.ESRD))
	for _, leg := range s.Legs {
		line("GMLC "+leg.GMLC, "%s, after %v", leg.Result(), leg.Ended.Truncate(time.Millisecond))
	}
	if l := s.Location; l != nil {
		line("source", "%s: %s, at %g%%, dated %s", l.Source, geo.Describe(l.Native.Shape), l.Native.Confidence, l.Native.Time.In(zone).Format("15:04:05"))
		line("answer", "%.6f, %.6f within %g m at %d%%%s", l.Circle.Centre.Lat, l.Circle.Centre.Lon, l.Circle.Radius, l.Confidence, strings.TrimSuffix(", "+string(l.Validation), ", "))
	} else if s.Failure != nil {
		line("answer", "%v", s.Failure)
	}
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
	_, err := fmt.Fprintln(w, terminal.Safe(text))
	return err
}
