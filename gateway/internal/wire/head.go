package wire

import (
	"bufio"
	"bytes"
	"hash/maphash"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
)

// head is all that matters of what comes before a body.
type head struct {
	// length is -1 if the head does not give it.
	length int64
	// status is a response's. The rest is a request's.
	status int
	Request
	// unbounded is set if nothing marks the body's end but the document's own.
	unbounded, posted, expects bool
}

// heads parses one kind of head, and remembers the latest. A busy peer sends the
// same bytes again and again, and net/http makes a dozen allocations for each.
type heads struct {
	parse func(*bufio.Reader) (h head, body io.Reader, err error)
	known [256]atomic.Pointer[knownHead]
}

type knownHead struct {
	text string
	head
}

const longestKnown = 512

var (
	requests  = heads{parse: parseRequest}
	responses = heads{parse: parseResponse}
	seed      = maphash.MakeSeed()
)

func parseRequest(from *bufio.Reader) (head, io.Reader, error) {
	parsed, err := http.ReadRequest(from)
	if err != nil {
		return head{}, nil, err
	}
	h := head{
		length: parsed.ContentLength, Request: Request{Last: parsed.Close},
		posted:  strings.EqualFold(parsed.Method, http.MethodPost) || parsed.Method == http.MethodPut,
		expects: parsed.ProtoAtLeast(1, 1) && strings.EqualFold(parsed.Header.Get("Expect"), "100-continue"),
	}
	if h.User, h.Password, _ = parsed.BasicAuth(); h.length == 0 && parsed.Header["Content-Length"] == nil {
		h.length, h.unbounded, h.Last = -1, true, true
		return h, from, nil
	}
	return h, parsed.Body, nil
}

func parseResponse(from *bufio.Reader) (head, io.Reader, error) {
	parsed, err := http.ReadResponse(from, nil) //nolint:bodyclose // closing would read on; the caller closes the connection
	if err != nil {
		return head{}, nil, err
	}
	return head{length: parsed.ContentLength, status: parsed.StatusCode}, parsed.Body, nil
}

// head reads one, and returns where to read its body from.
func (r *Reader) head(kind *heads) (head, io.Reader, error) {
	text := r.bufferedHead()
	slot := &kind.known[maphash.Bytes(seed, text)%uint64(len(kind.known))]
	if known := slot.Load(); known != nil && known.text == string(text) {
		_, _ = r.buffer.Discard(len(text))
		r.counted = io.LimitedReader{R: r.buffer, N: known.length}
		return known.head, &r.counted, nil
	}
	expected, before := string(text), r.unread()
	h, body, err := kind.parse(r.buffer)
	switch {
	case err != nil:
		return head{}, nil, r.cause()
	case h.length > MaxBody:
		return head{}, nil, ErrTooLarge
	case h.length > 0 && before-r.unread() == len(expected): // net/http read those bytes, and no others
		slot.Store(&knownHead{expected, h})
	}
	return h, body, nil
}

// bufferedHead returns what seems to be the next head, if that has come whole and is short.
func (r *Reader) bufferedHead() []byte {
	const end = "\r\n\r\n"
	buffered, _ := r.buffer.Peek(min(r.buffer.Buffered(), longestKnown))
	if at := bytes.Index(buffered, []byte(end)); at >= 0 {
		return buffered[:at+len(end)]
	}
	return nil
}

// unread falls by one for each byte that is taken from the buffer.
func (r *Reader) unread() int { return r.source.left + r.buffer.Buffered() }
