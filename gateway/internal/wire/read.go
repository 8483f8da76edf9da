// Package wire carries messages over HTTP on a connection that the caller
// owns. The parsing is net/http's. Its Server and Client are not used: they
// refuse or mangle what old equipment sends, such as a request with no Host
// or a half-closed socket.
package wire

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"syscall"
)

// Limits on one message, in either direction.
const (
	MaxHeader = 32 << 10
	MaxBody   = 256 << 10
)

// The faults of a message.
var (
	ErrTooLarge = fmt.Errorf("the body is over the limit of %d KiB", MaxBody>>10)
	// ErrMalformed stands for net/http's errors, which quote the peer's bytes.
	ErrMalformed = errors.New("malformed HTTP")
	ErrMethod    = errors.New("MLP is sent by POST")
	ErrClosed    = errors.New("the connection closed without an answer")
)

// Reader reads the messages on one connection.
type Reader struct {
	source source
	buffer *bufio.Reader
	// counted is the body after a head that was known.
	counted io.LimitedReader
}

// source limits how much is read, and remembers the connection's own error.
type source struct {
	conn io.Reader
	left int
	err  error
	// meter, if set, is told what is read. In a head, each line costs more.
	meter  Meter
	inHead bool
}

// Meter pays for the memory that a response takes, or says why it will not.
type Meter interface{ Spend(bytes int) error }

// lineCost is what net/http spends on a line of a head.
const lineCost = 96

func (s *source) Read(p []byte) (n int, err error) {
	if s.left <= 0 {
		return 0, ErrTooLarge
	}
	n, s.err = s.conn.Read(p[:min(len(p), s.left)])
	if s.left -= n; s.meter != nil && n > 0 {
		cost := n
		for rest := p[:n]; s.inHead && !bytes.HasPrefix(rest, []byte("\r\n")) && len(rest) > 0; cost += lineCost {
			_, rest, _ = bytes.Cut(rest, []byte("\n"))
		}
		if err := s.meter.Spend(cost); err != nil {
			s.err, s.left = err, 0
			return 0, err
		}
	}
	return n, s.err
}

var readers = sync.Pool{New: func() any { return &Reader{buffer: bufio.NewReaderSize(nil, 1280)} }}

// NewReader starts reading conn. Release gives the buffer back.
func NewReader(conn io.Reader) *Reader {
	r := readers.Get().(*Reader)
	r.source = source{conn: conn, left: MaxHeader}
	r.buffer.Reset(&r.source)
	return r
}

// Release ends the use of r.
func (r *Reader) Release() {
	r.source = source{}
	readers.Put(r)
}

// Wait blocks until a message begins, past any stray line ends after the last.
func (r *Reader) Wait() error {
	r.source.left = MaxHeader
	for {
		next, err := r.buffer.Peek(1)
		if err != nil || next[0] > ' ' {
			return err
		}
		_, _ = r.buffer.Discard(1)
	}
}

// Request is a request that has been read whole.
type Request struct {
	Body []byte
	// Last is set if the connection is to close after the answer.
	Last bool
	// Cut is set if Glance has left some of the body unread.
	Cut bool
	// User and Password are from HTTP Basic authentication.
	User, Password string
}

// Request reads a request once Wait has returned. It calls proceed if the
// client is waiting for 100 Continue.
func (r *Reader) Request(proceed func()) (Request, error) {
	h, body, err := r.requestHead(proceed, MaxBody)
	if err == nil {
		h.Body, err = r.body(body, h.length, MaxBody, h.unbounded)
	}
	return h.Request, err
}

// Glance is Request for one that will be refused whatever it says. It calls
// hurry after the head, and keeps at most so much of what then comes.
func (r *Reader) Glance(proceed, hurry func(), most int) (Request, error) {
	h, body, err := r.requestHead(proceed, most)
	if err != nil {
		return h.Request, err
	}
	hurry()
	h.Body, err = r.body(body, h.length, most, h.unbounded)
	h.Body, h.Cut, h.Last = h.Body[:min(len(h.Body), most)], err != nil, true
	return h.Request, nil
}

func (r *Reader) requestHead(proceed func(), wanted int) (head, io.Reader, error) {
	r.ignoreTarget()
	h, body, err := r.head(&requests)
	switch {
	case err != nil:
		return head{}, nil, err
	case !h.posted:
		return head{}, nil, ErrMethod
	case h.expects && r.buffer.Buffered() == 0 && h.length <= int64(wanted):
		proceed()
	}
	return h, body, nil
}

// ignoreTarget overwrites the path in the buffer. Any path will do for MLP,
// and net/http refuses those that are not valid in a URL.
func (r *Reader) ignoreTarget() {
	buffered, _ := r.buffer.Peek(r.buffer.Buffered())
	if line, _, whole := bytes.Cut(buffered, []byte("\n")); whole {
		for i, end := bytes.IndexByte(line, ' ')+1, bytes.LastIndex(line, []byte(" HTTP/")); i < end; i++ {
			line[i] = '/'
		}
	}
}

// Response reads a response, past any interim ones. The meter may be nil.
func (r *Reader) Response(meter Meter) (status int, body []byte, err error) {
	r.source.meter, r.source.inHead = meter, true
	if err := r.Wait(); errors.Is(err, io.EOF) {
		return 0, nil, ErrClosed
	} else if err != nil {
		return 0, nil, r.cause()
	}
	for {
		h, from, err := r.head(&responses)
		if err != nil {
			return 0, nil, err
		}
		if h.status >= http.StatusOK {
			body, err = r.body(from, h.length, MaxBody, true)
			return h.status, body, err
		}
	}
}

// body reads to the end of a body, or with early to the end of the document,
// which spares waiting for a peer that is slow to close or miscounts. With
// an error it returns what has come.
func (r *Reader) body(from io.Reader, length int64, most int, early bool) ([]byte, error) {
	r.source.left, r.source.inHead = 2*MaxBody, false // chunk headers count too
	if length < 0 || length > 4096 {
		length = 2048 // memory is spent on bytes that arrive, not on a claim
	}
	body := make([]byte, 0, length+1)
	for {
		body = slices.Grow(body, 1)
		n, err := from.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		switch {
		case len(body) > most || errors.Is(err, ErrTooLarge):
			return body, ErrTooLarge
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || (early && endsDocument(body)):
			return body, nil // the XML reader tells whether it is whole
		case err != nil:
			return body, r.cause()
		}
	}
}

func endsDocument(body []byte) bool {
	tail := bytes.TrimRight(body[max(0, len(body)-64):], " \t\r\n\x00")
	for _, end := range [...]string{"</svc_result>", "</svc_init>", "</gem>", "</locationResponse>"} {
		if bytes.HasSuffix(tail, []byte(end)) {
			return true
		}
	}
	return false
}

// cause returns the connection's error, without addresses, or else ErrMalformed.
func (r *Reader) cause() error {
	err := r.source.err
	if err == nil || errors.Is(err, io.EOF) {
		return ErrMalformed
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Source != nil {
		err = op.Err
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return err
}
