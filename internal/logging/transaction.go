package logging

import (
	"context"
	"log/slog"
	"strconv"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/translate"
)

// Transactions writes one line for each. A line has no coordinates, no
// password, no text from a GMLC, and only the last four digits of a number.
type Transactions struct{ Handler slog.Handler }

// Record implements gateway.Recorder.
func (t Transactions) Record(r *gateway.Record) {
	level := slog.LevelInfo
	switch {
	case r.Kind == gateway.Undelivered || r.Kind == gateway.Rejected:
		level = slog.LevelWarn
	case r.Kind == gateway.Receipt || (r.Kind == gateway.Heartbeat && r.Client == ""):
		level = slog.LevelDebug
	}
	ctx := context.Background()
	if !t.Handler.Enabled(ctx, level) {
		return
	}
	attrs := make([]slog.Attr, 0, 20)
	add := func(key, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(key, value))
		}
	}
	add("id", r.ID)
	add("client", r.Client)
	if r.Computer.Addr.IsValid() {
		add("from", r.Computer.Addr.String())
	}
	add("service_id", r.Computer.ServiceID)
	add("wsp", r.WSP)
	add("number", r.Request.MSID.Value.Masked())
	add("loc_type", string(r.Request.LocType))
	add("via", string(r.Via))
	add("origin", r.Origin)
	add("result", Result(r.Answer))
	if l := r.Answer.Location; l != nil {
		attrs = append(attrs, slog.Int("radius", int(l.Circle.Radius)))
		add("source", string(l.Source))
		add("validation", string(l.Validation))
	}
	add("why", r.Why)
	attrs = append(attrs, slog.Int64("ms", r.Elapsed.Milliseconds()), slog.Bool("taken", r.Taken))
	add("legs", describeLegs(r))
	line := slog.NewRecord(time.Now(), level, string(r.Kind), 0)
	line.AddAttrs(attrs...)
	_ = t.Handler.Handle(ctx, line) // the buffer behind it does not fail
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

// describeLegs gives "a: location 212ms; b: error 4 3ms".
func describeLegs(r *gateway.Record) string {
	text := make([]byte, 0, 96)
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
	return string(text)
}
