package logging

import (
	"encoding/json"
	"log/slog"
	"net/netip"
	"strconv"
	"time"
)

// line is a log line being written, as slog's JSON or text handler would write
// it. Every call has one, and slog would make several allocations for it.
type line struct {
	bytes []byte
	// scratch is for a value that is built from parts.
	scratch []byte
	logfmt  bool
}

func (l *line) begin(at time.Time, level slog.Level, message string) {
	if l.logfmt {
		l.bytes = at.AppendFormat(append(l.bytes[:0], "time="...), "2006-01-02T15:04:05.000Z07:00")
	} else {
		l.bytes = append(at.AppendFormat(append(l.bytes[:0], `{"time":"`...), time.RFC3339Nano), '"')
	}
	l.text("level", level.String())
	l.text("msg", message)
}

func (l *line) end() []byte {
	if !l.logfmt {
		l.bytes = append(l.bytes, '}')
	}
	l.bytes = append(l.bytes, '\n')
	return l.bytes
}

func (l *line) key(name string) []byte {
	if l.logfmt {
		return append(append(append(l.bytes, ' '), name...), '=')
	}
	return append(append(append(l.bytes, `,"`...), name...), `":`...)
}

func (l *line) number(key string, value int64) { l.bytes = strconv.AppendInt(l.key(key), value, 10) }

func (l *line) flag(key string, value bool) { l.bytes = strconv.AppendBool(l.key(key), value) }

func (l *line) addr(key string, value netip.Addr) { l.built(key, value.AppendTo(l.scratch[:0])) }

// text leaves out an empty value.
func (l *line) text(key, value string) { l.built(key, append(l.scratch[:0], value...)) }

// built takes a value that was appended to scratch.
func (l *line) built(key string, value []byte) {
	if l.scratch = value; len(value) == 0 {
		return
	}
	plain, word := true, true
	for _, c := range value {
		plain, word = plain && c >= ' ' && c <= '~' && c != '"' && c != '\\', word && c != ' ' && c != '='
	}
	l.bytes = l.key(key)
	switch {
	case plain && word && l.logfmt:
		l.bytes = append(l.bytes, value...)
	case plain:
		l.bytes = append(append(append(l.bytes, '"'), value...), '"')
	case l.logfmt:
		l.bytes = strconv.AppendQuote(l.bytes, string(value))
	default:
		quoted, _ := json.Marshal(string(value)) // a string cannot fail
		l.bytes = append(l.bytes, quoted...)
	}
}
