// Package capture finds an ALI's calls in a packet capture. It sends nothing,
// keeps only the last minute, and counts all that it cannot read.
//
//  1. file.go        take packets from a pcap or pcapng stream
//  2. packet.go      find the TCP segment in each
//  3. order.go       put a connection's segments in the order they were sent
//  4. message.go     cut each direction into HTTP messages
//  5. connection.go  pair requests with answers, and see whether those arrived
//  6. twins.go       join the requests that an ALI sent to each GMLC into a call
package capture

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	// straggling is how long a segment is waited for: past a first retransmission (RFC 6298).
	straggling = 4 * time.Second
	// patience outlasts the PSAP's 50 seconds (ESRE0047 section 5).
	patience = 55 * time.Second
	// clockStep is how far back a packet is dated if the capture has begun anew.
	clockStep = 10 * time.Second

	maxConnections = 50000
	maxExchanges   = 20000
)

// Call is one request of an ALI, which it sent to each GMLC (ESRE0047 6.3.6.2).
type Call struct {
	Began time.Time
	From  netip.Addr
	Question
	// Legs has an exchange with each GMLC. The first has the Question.
	Legs []*Exchange
}

// Question is an ALI's request.
type Question struct {
	// Body holds the ALI's password.
	Body    []byte
	Version mlp.Version
	// Request is as much as could be read.
	Request translate.Request
}

// Exchange is the asking of one GMLC.
type Exchange struct {
	Client, Server netip.AddrPort
	// Began is the connection attempt, or on a connection that was open the request's first byte.
	Began time.Time
	// Host and Path are from the HTTP request.
	Host, Path string
	// Question is nil if the request was never sent, or cannot be read.
	Question *Question

	Outcome Outcome
	// Ended is when the answer was whole, or the GMLC refused or closed.
	Ended  time.Time
	Status int
	Answer []byte
	// Left is when the ALI hung up or fell silent, if it did so without taking an answer.
	Left time.Time
	// Gap is why the Outcome is Unknown.
	Gap Cause

	progress
}

// Outcome is how an exchange ended.
type Outcome string

// Broken is a connection that the GMLC closed, or filled with something other than HTTP.
const (
	Answered    Outcome = "answered"
	Silent      Outcome = "silent"
	Refused     Outcome = "refused"
	Unreachable Outcome = "unreachable"
	Broken      Outcome = "broken"
	Unknown     Outcome = "unknown"
)

// Summary is what a capture held besides its calls.
type Summary struct {
	Packets int `json:"packets"`
	// First and Last are the times of its earliest and its latest packet.
	First  time.Time `json:"first,omitzero"`
	Last   time.Time `json:"last,omitzero"`
	Unread Unread    `json:"unread"`
}

// Reader reads one capture.
type Reader struct {
	// Call is given each call and heartbeat, in order of time unless the capture's clock goes back.
	Call func(*Call)
	// Until, if set, is told about once in each second of the capture that all calls before a time have been given.
	Until func(time.Time)
	// Live lets time pass while the source is quiet.
	Live bool
	// Summary is up to date whenever Call or Until is called.
	Summary Summary

	decoder     *decoder
	connections map[ends]*connection
	// open is in order of Began.
	open  []*Exchange
	twins twins
	// latest is the time of the newest packet since the clock last went back.
	latest, swept time.Time
}

// Read reads to the end of the capture, or until ctx ends. Its error is for a
// source that is no capture at all: damage further in is in the Summary.
func (r *Reader) Read(ctx context.Context, from io.Reader) error {
	var quiet func(time.Duration)
	if r.Live {
		quiet = func(since time.Duration) { r.sweep(r.latest.Add(since)) }
	}
	file, err := openFile(ctx, from, quiet)
	if err != nil {
		return err
	}
	r.Summary.Unread = Unread{}
	r.decoder, r.connections, r.twins = newDecoder(), map[ends]*connection{}, twins{found: r.Call, unread: &r.Summary.Unread}
	for err == nil {
		var p packet
		if p, err = file.next(); err == nil {
			r.take(p)
		}
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		r.Summary.Unread.add(CutOff, "")
	case errors.Is(err, errStopped) && !r.Live:
		r.Summary.Unread.add(Stopped, "")
	case !errors.Is(err, io.EOF) && !errors.Is(err, errStopped):
		r.Summary.Unread.add(Damaged, err.Error())
	}
	r.Summary.Unread.addMany(Dropped, "", file.dropped())
	r.finish()
	return nil
}

func (r *Reader) take(p packet) {
	r.keepTime(p.at)
	s, cause, detail := r.decoder.decode(p)
	if cause != "" {
		r.Summary.Unread.add(cause, detail)
		return
	}
	key := endsOf(s.from, s.to)
	c := r.connections[key]
	if c != nil && c.supersededBy(&s) {
		c.close(Missing)
		c = nil
	}
	if c == nil {
		if !s.syn && s.size == 0 {
			return
		}
		if len(r.connections) >= maxConnections {
			r.Summary.Unread.add(Crowded, "")
			r.finish()
		}
		c = newConnection(r, key)
		r.connections[key] = c
	}
	c.receive(&s)
}

func (r *Reader) keepTime(at time.Time) {
	total := &r.Summary
	if total.Packets++; total.Packets == 1 || at.Before(total.First) {
		total.First = at
	}
	total.Last = later(total.Last, at)
	if r.latest.Sub(at) > clockStep {
		total.Unread.add(ClockBack, "")
		r.finish()
		r.latest, r.swept = at, at
	}
	if r.latest = later(r.latest, at); r.latest.Sub(r.swept) >= time.Second || len(r.open) > maxExchanges {
		r.swept = r.latest
		r.sweep(r.latest)
	}
}

// begin queues an exchange, to be passed on once it is over and those before it are.
func (r *Reader) begin(x *Exchange) {
	i := len(r.open)
	for i > 0 && r.open[i-1].Began.After(x.Began) {
		i--
	}
	r.open = slices.Insert(r.open, i, x)
}

// sweep gives up on what should have come by now, and passes on what is over.
func (r *Reader) sweep(now time.Time) {
	settled, crowded := now.Add(-straggling), len(r.open) > maxExchanges
	for key, c := range r.connections {
		c.giveUpBefore(settled)
		if (c.closed() && (crowded || c.heard.Before(settled))) || now.Sub(c.heard) > patience {
			c.close(Missing)
			delete(r.connections, key)
		}
	}
	for len(r.open) > 0 && (r.open[0].due().Before(settled) || (crowded && len(r.open) > maxExchanges/2)) {
		r.pass(Crowded, now)
	}
	if len(r.open) > 0 && r.open[0].Began.Before(settled) {
		settled = r.open[0].Began
	}
	if settled = r.twins.joinUntil(settled); r.Until != nil {
		r.Until(settled)
	}
}

// finish passes on all that is left.
func (r *Reader) finish() {
	for _, c := range r.connections {
		c.close(Unfinished)
	}
	clear(r.connections)
	for len(r.open) > 0 {
		r.pass(Unfinished, r.latest)
	}
	r.twins.joinUntil(r.latest.Add(patience))
}

// pass hands on the first open exchange. If more could have come of it, early says why it did not.
func (r *Reader) pass(early Cause, now time.Time) {
	x := r.open[0]
	r.open[0], r.open = nil, r.open[1:]
	if x.conclude(early, now) {
		r.twins.add(x)
	}
	if x.Gap != "" {
		r.Summary.Unread.add(x.Gap, x.Server.String())
	}
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
