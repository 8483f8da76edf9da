package capture

import (
	"bytes"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	// prompt is how soon after a handshake or a request the ALI's next step is part of the same act.
	prompt = 250 * time.Millisecond
	// retransmission is less than any TCP waits before it sends again, and more than a mirror takes to double a packet.
	retransmission = 150 * time.Millisecond
	// connectWithin is how long an ALI dials (ESRE0047 section 5).
	connectWithin = 15 * time.Second
)

// ends names a connection, the same from either side.
type ends [2]netip.AddrPort

func endsOf(a, b netip.AddrPort) ends {
	if a.Compare(b) > 0 {
		return ends{b, a}
	}
	return ends{a, b}
}

type connection struct {
	reader *Reader
	ends   ends
	sides  [2]direction
	heard  time.Time
	// client is nil until a handshake or a message shows which end it is.
	client *direction
	// opening is the client's first sequence number, if the handshake was seen.
	opening translate.Optional[sequence]
	// attempt is the exchange that the handshake began, until a request is known to be its own.
	attempt *Exchange
	// waiting have no answer yet, and unconfirmed have one that the client has not acknowledged.
	waiting, unconfirmed []*Exchange

	speaksHTTP, foreign, wasReset bool
}

// progress is what is known of an exchange that is not over.
type progress struct {
	// connected and asked are zero until the handshake and the request are whole.
	connected, asked time.Time
	// over is when the last thing happened that can.
	over time.Time
	// finished is the client's FIN. It may yet read an answer.
	finished time.Time
	// through is the end of the answer.
	through sequence
	// other is why this is no exchange of an ALI's, though it is well read.
	other  Cause
	passed bool
	twin   twinKey
}

func newConnection(r *Reader, e ends) *connection {
	c := &connection{reader: r, ends: e}
	c.sides[0].peer, c.sides[1].peer = &c.sides[1], &c.sides[0]
	return c
}

// addressOf is the end that sends in a direction.
func (c *connection) addressOf(d *direction) netip.AddrPort {
	if d == &c.sides[0] {
		return c.ends[0]
	}
	return c.ends[1]
}

// supersededBy reports whether a segment opens another connection between the same ports.
func (c *connection) supersededBy(s *segment) bool {
	if !s.syn || s.acks {
		return false
	}
	if c.opening.Set {
		return c.opening.Value != s.seq || (c.closed() && s.at.Sub(c.heard) > retransmission)
	}
	return c.sides[0].placed
}

func (c *connection) closed() bool {
	return c.wasReset || (c.sides[0].finished && c.sides[1].finished)
}

func (c *connection) receive(s *segment) {
	d := &c.sides[0]
	if s.from != c.ends[0] {
		d = d.peer
	}
	if c.heard, d.seen = later(c.heard, s.at), true; c.foreign {
		d.finished, c.wasReset = d.finished || s.fin, c.wasReset || s.rst
		return
	}
	if s.syn {
		c.handshake(d, s)
		s.seq++
	}
	c.order(d, s)
}

func (c *connection) handshake(d *direction, s *segment) {
	client, opening := d, s.seq
	if d.place(s.seq + 1); s.acks {
		client, opening = d.peer, s.ack-1
		client.place(s.ack)
	}
	if !c.opening.Set {
		c.client, c.opening = client, translate.Some(opening)
		c.attempt = c.newExchange(s.at)
	}
}

func (c *connection) newExchange(at time.Time) *Exchange {
	x := &Exchange{Client: c.addressOf(c.client), Server: c.addressOf(c.client.peer), Began: at, Outcome: Silent}
	c.reader.begin(x)
	return x
}

// ask returns the exchange for a request that began at a time.
func (c *connection) ask(at time.Time) *Exchange {
	x := c.attempt
	if c.attempt = nil; x == nil || x.passed || (!x.connected.IsZero() && at.Sub(x.connected) > twinWindow) {
		x = c.newExchange(at)
	}
	x.asked, c.waiting = at, append(c.stillWaiting(), x)
	return x
}

// stillWaiting keeps one request that has been given up on, so that its late answer is not taken for the next one's.
func (c *connection) stillWaiting() []*Exchange {
	for len(c.waiting) > 1 && c.waiting[1].passed {
		c.waiting = c.waiting[1:]
	}
	return c.waiting
}

// begins is told that a message does.
func (c *connection) begins(d *direction, response bool) {
	if c.speaksHTTP, d.adrift = true, false; c.client == nil {
		if c.client = d; response {
			c.client = d.peer
		}
	}
}

func (c *connection) complete(d *direction, m *message) {
	switch d.reset(); {
	case (m.status == 0) != (d == c.client):
		c.count(NotHTTP, d)
	case m.status == 0:
		x := c.ask(d.first)
		x.Host, x.Path = m.host, m.path
		if x.Question, x.other = readQuestion(m.body); x.other != "" {
			x.over = d.last
			c.count(x.other, d)
		}
	case m.status < http.StatusOK:
	case len(c.waiting) == 0:
		c.count(Unasked, d)
	default:
		i := c.askerOf(m.body)
		x := c.waiting[i]
		if c.waiting = slices.Delete(c.waiting, i, i+1); x.Question != nil && !x.passed {
			x.Outcome, x.Ended, x.Status, x.Answer = Answered, later(d.last, x.asked), m.status, m.body
			x.over, x.through, c.unconfirmed = x.Ended, d.next, append(c.unconfirmed, x)
		}
	}
}

func readQuestion(body []byte) (q *Question, other Cause) {
	message, err := mlp.Parse(body)
	switch {
	case err == nil && message.IsResult():
		return nil, Pushed
	case err == nil && message.Service == mlp.ImmediateRequest:
		request, _ := message.Request()
		return &Question{body, message.Version, request}, ""
	case err != nil && bytes.Contains(bytes.ToLower(body), []byte(mlp.ImmediateRequest)):
		return &Question{Body: body}, "" // a GMLC may answer what the gateway would refuse
	}
	return nil, NotMLP
}

// askerOf finds the request that an answer is to: the oldest, unless the answer names the caller of another.
func (c *connection) askerOf(answer []byte) int {
	if len(c.waiting) == 1 {
		return 0
	}
	message, err := mlp.Parse(answer)
	if err != nil {
		return 0
	}
	result, err := message.Result(mlp.Codings{})
	if err != nil || len(result.Entries) == 0 || len(result.Entries[0].MSIDs) == 0 {
		return 0
	}
	return max(0, slices.IndexFunc(c.waiting, func(x *Exchange) bool {
		return x.Question != nil && x.Question.Request.MSID.Value.Key() == result.Entries[0].MSIDs[0].Value.Key()
	}))
}

// acknowledged notes what a segment says its sender has.
func (c *connection) acknowledged(d *direction, s *segment) {
	if x := c.attempt; x != nil && x.connected.IsZero() && !s.rst {
		x.connected = s.at
	}
	if d != c.client {
		return
	}
	c.unconfirmed = slices.DeleteFunc(c.unconfirmed, func(x *Exchange) bool {
		// A reset can acknowledge an answer that was read, but not after a FIN that came before the answer.
		taken := s.ack.minus(x.through) >= 0 && !c.wasReset && (!s.rst || x.finished.IsZero())
		if taken && !x.passed {
			x.Left = time.Time{}
		}
		return taken || x.passed
	})
}

// repeated notes data that was sent again. If that is an answer, the ALI has vanished unless it speaks yet.
func (c *connection) repeated(d *direction, s *segment) {
	for _, x := range c.unconfirmed {
		if d != c.client && !x.passed && x.Left.IsZero() && s.at.Sub(x.Ended) >= retransmission {
			x.Left = x.Ended
		}
	}
}

func (c *connection) hungUp(d *direction, s *segment) {
	if m, _, _ := d.cut(len(d.buffer), true); m != nil {
		c.complete(d, m)
	}
	d.reset()
	d.finished, c.wasReset = d.finished || s.fin, c.wasReset || s.rst
	if x := c.attempt; x != nil && !x.passed {
		if x.over = s.at; x.connected.IsZero() && d != c.client {
			x.Outcome, x.Ended = Refused, s.at
		}
	}
	for _, x := range slices.Concat(c.waiting, c.unconfirmed) {
		switch {
		case x.passed:
		case d == c.client:
			x.clientHungUp(s)
		case x.Outcome == Silent && x.Left.IsZero():
			x.Outcome, x.Ended, x.over = Broken, s.at, s.at
		case x.Outcome == Silent:
			x.over = s.at
		}
	}
}

func (x *Exchange) clientHungUp(s *segment) {
	unanswered := x.Outcome == Silent
	switch {
	case !x.Left.IsZero():
	case s.rst && !x.finished.IsZero():
		x.Left = x.finished
	case s.rst || (unanswered && s.at.Sub(x.asked) > prompt): // a FIN straight after the request only says that it is whole
		x.Left = s.at
	}
	if s.fin && unanswered && x.finished.IsZero() {
		x.finished = s.at
	}
	if s.rst {
		x.over = s.at
	}
}

// gap is told that bytes of a direction cannot be read.
func (c *connection) gap(d *direction, cause Cause, at time.Time) {
	begun, adrift := len(d.buffer) > 0, d.adrift
	if begun {
		at = d.first
	}
	switch d.reset(); {
	case c.foreign:
	case d == c.client && (!adrift || len(c.waiting) == 0):
		c.ask(at).lose(cause, at)
	case d == c.client:
	case len(c.waiting) > 0:
		for _, x := range c.waiting { // there is no telling how many answers are gone
			x.lose(cause, at)
		}
		c.waiting = nil
	case !adrift:
		c.count(cause, d)
	}
	d.adrift = true
}

func (x *Exchange) lose(cause Cause, at time.Time) {
	if x.Outcome == Silent && x.other == "" && !x.passed {
		x.Outcome, x.Gap, x.over = Unknown, cause, at
	}
}

// stray is told of bytes where a message should begin.
func (c *connection) stray(d *direction, data []byte, at time.Time) {
	// A TLS record starts with its type and the major version (RFC 8446 5.1).
	encrypted := len(data) > 2 && data[0] >= 20 && data[0] <= 23 && data[1] == 3 && data[2] <= 4
	switch d.reset(); {
	case encrypted && !c.speaksHTTP && c.attempt != nil:
		c.ask(at).lose(TLS, at)
		c.foreign = true
	case encrypted && !c.speaksHTTP:
		c.count(TLS, d)
		c.foreign = true
	case d.adrift:
	case d != c.client && len(c.waiting) > 0:
		if x := c.waiting[0]; x.Outcome == Silent && !x.passed {
			x.Outcome, x.Ended, x.over = Broken, at, at
		}
		c.waiting = c.waiting[1:]
	case c.opening.Set || c.speaksHTTP:
		c.count(NotHTTP, d)
		c.foreign = !c.speaksHTTP
	case !d.peer.adrift:
		c.count(Midway, d)
	}
	d.adrift = true
}

// count names the server, or where that is not known the end with the lower port.
func (c *connection) count(cause Cause, d *direction) {
	if c.client != nil {
		d = c.client.peer
	} else if c.addressOf(d.peer).Port() < c.addressOf(d).Port() {
		d = d.peer
	}
	c.reader.Summary.Unread.add(cause, c.addressOf(d).String())
}

// close ends the following of a connection. The cause is for a message that is left in part.
func (c *connection) close(cause Cause) {
	c.giveUpBefore(c.heard.Add(1))
	for i := range c.sides {
		if d := &c.sides[i]; len(d.buffer) > 0 {
			c.gap(d, cause, d.last)
		} else if !d.seen && d.peer == c.client && len(c.waiting) > 0 {
			c.gap(d, OneWay, c.heard)
		}
	}
}

// due is when nothing more can come of the exchange, but for stragglers.
func (x *Exchange) due() time.Time {
	switch {
	case !x.over.IsZero():
		return x.over
	case !x.asked.IsZero():
		return x.Began.Add(patience)
	case !x.connected.IsZero():
		return x.connected.Add(twinWindow)
	}
	return x.Began.Add(connectWithin)
}

// conclude ends the exchange, and reports whether it can be a part of a call.
func (x *Exchange) conclude(early Cause, now time.Time) bool {
	unused := x.asked.IsZero() && !x.connected.IsZero()
	switch {
	case unused || x.other != "" || x.Outcome != Silent:
	case x.over.IsZero() && x.Left.IsZero() && x.due().After(now):
		x.lose(early, now)
	case x.asked.IsZero():
		x.Outcome = Unreachable
	}
	x.passed = true
	return !unused && x.other == ""
}
