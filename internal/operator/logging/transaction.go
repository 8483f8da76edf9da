package logging

import (
	"io"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
)

// Transactions writes one line for each. A line has no coordinates, no
// password, no text from a GMLC, and only the last four digits of a number.
type Transactions struct {
	Out   io.Writer
	Level slog.Leveler
	// Text is set for slog's text format, in place of JSON.
	Text bool
}

var lines = sync.Pool{New: func() any { return new(line) }}

// Record implements gateway.Recorder.
func (t Transactions) Record(r *gateway.Record) {
	level := slog.LevelInfo
	switch {
	case r.Kind == gateway.Undelivered || r.Kind == gateway.Rejected:
		level = slog.LevelWarn
	case r.Kind == gateway.Receipt || (r.Kind == gateway.Heartbeat && r.Client == ""):
		level = slog.LevelDebug
	}
	if level < t.Level.Level() {
		return
	}
	l := lines.Get().(*line)
	defer lines.Put(l)
	l.logfmt = t.Text
	l.begin(time.Now(), level, string(r.Kind))
	l.text("id", r.ID)
	l.text("emergency", r.Emergency)
	l.text("client", r.Client)
	l.addr("from", r.Computer.Addr)
	l.text("service_id", r.Computer.ServiceID)
	l.text("wsp", r.WSP)
	l.text("number", r.Request.MSID.Value.Masked())
	l.text("loc_type", string(r.Request.LocType))
	l.text("via", string(r.Via))
	l.text("origin", r.Origin)
	l.text("result", Result(r.Answer))
	if location := r.Answer.Location; location != nil {
		l.number("radius", int64(location.Circle.Radius))
		l.text("source", string(location.Source))
		l.text("validation", string(location.Validation))
	}
	l.text("rule", string(r.Rule))
	l.text("why", r.Why)
	l.number("ms", r.Elapsed.Milliseconds())
	l.flag("taken", r.Taken)
	l.built("legs", appendLegs(l.scratch[:0], r))
	_, _ = t.Out.Write(l.end()) // the buffer behind it does not fail
}

// Result is "location", a resid, or "none".
func Result(a translate.Answer) string {
	switch {
	case a.Location != nil:
		return "location"
	case a.Failure != nil:
		return strconv.Itoa(int(a.Failure.Resid))
	}
	return "none"
}

// appendLegs gives "a: location 212ms; b: error 4 3ms".
func appendLegs(text []byte, r *gateway.Record) []byte {
	for i := range r.Legs {
		leg := &r.Legs[i]
		if i > 0 {
			text = append(text, "; "...)
		}
		if leg.WSP != r.WSP {
			text = append(append(text, leg.WSP...), '/')
		}
		text = append(append(append(text, leg.GMLC...), ": "...), leg.Outcome...)
		if leg.Answer.Failure != nil {
			text = strconv.AppendInt(append(text, ' '), int64(leg.Answer.Failure.Resid), 10)
		}
		text = append(strconv.AppendInt(append(text, ' '), leg.Ended.Milliseconds(), 10), "ms"...)
		if leg.Cause != "" {
			text = append(append(append(text, " ("...), leg.Cause...), ')')
		}
	}
	return text
}
