package capture

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
)

// The gateway's own limits on a message.
const (
	maxHeader = 32 << 10
	maxBody   = 256 << 10
)

// messages cuts the bytes of one direction into HTTP messages. The parsing is net/http's.
type messages struct {
	buffer []byte
	// head is set once the buffer holds a whole one.
	head *message
	// first and last are the times of the buffer's bytes.
	first, last time.Time
	// adrift is set from a gap until the next message begins.
	adrift bool
	// finished is set by a FIN.
	finished bool
}

type message struct {
	// status is 0 in a request.
	status     int
	host, path string
	// start is where the body begins. length is -1 unless it is stated.
	start, length int
	chunked       bool
	body          []byte
}

const responseStart = "HTTP/1."

var starts = [...]string{responseStart, "POST ", "PUT ", "GET ", "HEAD ", "OPTIONS ", "DELETE "}

// startOf returns how the message in data starts. Possible is set too if more bytes are needed to tell.
func startOf(data []byte) (found string, possible bool) {
	for _, start := range starts {
		if n := min(len(data), len(start)); strings.EqualFold(string(data[:n]), start[:n]) {
			if possible = true; n == len(start) {
				return start, true
			}
		}
	}
	return "", possible
}

// read takes the next bytes of a direction.
func (c *connection) read(d *direction, data []byte, at time.Time) {
	for !c.foreign {
		if len(d.buffer) == 0 {
			if data = bytes.TrimLeft(data, " \t\r\n\x00"); len(data) == 0 {
				return
			}
			d.first, d.last = at, at
		}
		had := len(d.buffer)
		d.buffer, d.last = append(d.buffer, data...), later(d.last, at)
		if d.head == nil {
			switch start, possible := startOf(d.buffer); {
			case !possible:
				if c.stray(d, d.buffer, at); had == 0 {
					return
				}
				continue // what went before only looked like a start
			case start == "":
				return
			default:
				c.begins(d, start == responseStart)
			}
		}
		m, rest, err := d.cut(had, false)
		switch {
		case errors.Is(err, errTooLarge):
			c.gap(d, TooLarge, at)
		case err != nil:
			c.stray(d, nil, at)
		case m != nil:
			c.complete(d, m)
			data = rest
			continue
		}
		return
	}
}

func (d *messages) reset() { d.buffer, d.head = nil, nil }

var errTooLarge = errors.New("too large")

// cut returns the buffer's first message if it is whole, which it was not at the length had.
func (d *messages) cut(had int, closed bool) (m *message, rest []byte, err error) {
	fresh := d.buffer[max(0, had-2):]
	blankLine := bytes.Contains(fresh, []byte("\n\r\n")) || bytes.Contains(fresh, []byte("\n\n"))
	if d.head == nil && blankLine {
		d.head, _, err = parse(d.buffer, false)
	}
	if m = d.head; m == nil {
		if err == nil && len(d.buffer) > maxHeader {
			err = errTooLarge
		}
		return nil, nil, err
	}
	body := d.buffer[m.start:]
	switch {
	case m.length > maxBody || (m.length < 0 && len(body) > maxBody):
		return nil, nil, errTooLarge
	case m.chunked && (blankLine || closed):
		if m, rest, err = parse(d.buffer, true); err == nil || closed {
			return m, rest, nil
		}
	case m.chunked:
	case m.length >= 0 && len(body) >= m.length:
		m.body = body[:m.length]
		return m, body[m.length:], nil
	case closed || ((m.length < 0 || m.status != 0) && endsDocument(body)): // as the gateway does, for a peer that miscounts
		m.body = body
		return m, nil, nil
	}
	return nil, nil, nil
}

func endsDocument(body []byte) bool {
	tail := bytes.TrimRight(body[max(0, len(body)-64):], " \t\r\n\x00")
	return bytes.HasSuffix(tail, []byte("</svc_result>")) || bytes.HasSuffix(tail, []byte("</svc_init>")) || bytes.HasSuffix(tail, []byte("</gem>"))
}

var readers = sync.Pool{New: func() any { return bufio.NewReader(nil) }}

// parse reads a message's head, and if asked as much of its body as there is.
func parse(data []byte, withBody bool) (m *message, rest []byte, err error) {
	m = &message{}
	start, _ := startOf(data)
	var line string
	after := data
	if start != responseStart { // net/http refuses a path that is not valid in a URL, and any will do for MLP
		first, _, _ := bytes.Cut(data, []byte("\n"))
		if end := bytes.LastIndex(first, []byte(" HTTP/")); end >= len(start) {
			m.path, line, after = string(data[len(start):end]), start+"/", data[end:]
		}
	}
	source, buffer := bytes.NewReader(after), readers.Get().(*bufio.Reader)
	defer readers.Put(buffer)
	buffer.Reset(io.MultiReader(strings.NewReader(line), source))
	used := func() int { return len(data) - source.Len() - buffer.Buffered() }

	var body io.Reader
	if start == responseStart {
		response, err := http.ReadResponse(buffer, nil) //nolint:bodyclose // it is in memory
		if err != nil {
			return nil, nil, err
		}
		m.status, m.length, m.chunked, body = response.StatusCode, int(response.ContentLength), response.TransferEncoding != nil, response.Body
	} else {
		request, err := http.ReadRequest(buffer)
		if err != nil {
			return nil, nil, err
		}
		m.host, m.length, m.chunked, body = request.Host, int(request.ContentLength), request.TransferEncoding != nil, request.Body
		if start[0] == 'P' && m.length == 0 && request.Header["Content-Length"] == nil {
			m.length = -1
		}
	}
	if m.start = used(); withBody {
		m.body, err = io.ReadAll(body)
	}
	return m, data[used():], err
}
