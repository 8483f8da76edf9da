package capture

// A segment is delivered once all before it has been, and all that it
// acknowledges. So an answer always follows its request, and bytes that the
// capture lacks show as a gap even when nothing follows them. gopacket's
// assembler does not look at acknowledgements: to it, an answer that the
// capture missed is a GMLC that said nothing.

import (
	"bytes"
	"slices"
	"time"
)

const (
	// maxLead is further ahead than any real segment of a connection like these.
	maxLead = 1 << 24
	// maxHeld and maxHeldBytes bound what waits in one direction.
	maxHeld, maxHeldBytes = 4096, 1 << 20
)

// sequence is a TCP sequence number, which wraps.
type sequence uint32

func (a sequence) minus(b sequence) int { return int(int32(a - b)) }

// direction is what one end of a connection sends.
type direction struct {
	peer *direction
	// placed is set once next is known: by a handshake, or by waiting in vain for one.
	placed bool
	next   sequence
	// held is in order of sequence.
	held      []*segment
	heldBytes int
	seen      bool

	messages
}

func (d *direction) place(next sequence) {
	if !d.placed {
		d.placed, d.next = true, next
	}
}

// lacks reports whether bytes before a point have yet to be delivered.
func (d *direction) lacks(upTo sequence) bool {
	lead := upTo.minus(d.next)
	return d.placed && lead > 0 && lead < maxLead
}

func (d *direction) ready(s *segment) bool {
	return d.placed && d.peer.placed && !d.lacks(s.seq) && (!s.acks || !d.peer.lacks(s.ack))
}

// order delivers a segment if its turn has come, and all that waited for it.
func (c *connection) order(d *direction, s *segment) {
	if len(d.held) == 0 && d.ready(s) {
		c.deliver(d, s)
	} else {
		kept, i := *s, len(d.held)
		kept.data = bytes.Clone(s.data)
		for i > 0 && d.held[i-1].seq.minus(s.seq) > 0 {
			i--
		}
		d.held, d.heldBytes = slices.Insert(d.held, i, &kept), d.heldBytes+len(kept.data)
	}
	for c.drain(); len(d.held) > maxHeld || d.heldBytes > maxHeldBytes; {
		c.giveUp(d)
	}
}

func (c *connection) drain() {
	for d, idle := &c.sides[0], 0; idle < len(c.sides); d, idle = d.peer, idle+1 {
		for ; len(d.held) > 0 && d.ready(d.held[0]); idle = 0 {
			c.deliver(d, d.pop())
		}
	}
}

func (d *direction) pop() *segment {
	s := d.held[0]
	d.held, d.heldBytes = d.held[1:], d.heldBytes-len(s.data)
	return s
}

// giveUpBefore stops waiting on behalf of the segments that came before a time.
func (c *connection) giveUpBefore(limit time.Time) {
	for {
		var oldest *direction
		first := limit
		for i := range c.sides {
			for _, s := range c.sides[i].held {
				if s.at.Before(first) {
					oldest, first = &c.sides[i], s.at
				}
			}
		}
		if oldest == nil {
			return
		}
		c.giveUp(oldest)
	}
}

// giveUp delivers the first segment that d holds, or one that it acknowledges,
// and takes what that was waiting for as lost.
func (c *connection) giveUp(d *direction) {
	s, peer := d.held[0], d.peer
	if d.place(s.seq); len(peer.held) > 0 {
		peer.place(peer.held[0].seq)
		if s.acks && peer.lacks(s.ack) && peer.held[0].seq.minus(s.ack) < 0 {
			d, peer, s = peer, d, peer.held[0]
		}
	}
	peer.place(s.ack)
	if s.acks && (len(peer.held) == 0 || peer.held[0].seq.minus(s.ack) >= 0) {
		c.skip(peer, s.ack, s.at)
	}
	c.skip(d, s.seq, s.at)
	c.deliver(d, d.pop())
	c.drain()
}

func (c *connection) skip(d *direction, to sequence, at time.Time) {
	if !d.lacks(to) {
		return
	}
	onlyFIN := to.minus(d.next) == 1 && len(d.buffer) == 0
	switch d.next = to; {
	case onlyFIN:
	case d.seen:
		c.gap(d, Missing, at)
	default:
		c.gap(d, OneWay, at)
	}
}

func (c *connection) deliver(d *direction, s *segment) {
	old := d.next.minus(s.seq)
	if old < 0 && !s.rst {
		return // not of this connection
	}
	if s.acks {
		c.acknowledged(d, s)
	}
	if s.size > 0 && old >= s.size {
		c.repeated(d, s)
	} else if s.size > 0 {
		d.next = s.seq + sequence(s.size)
		if c.read(d, s.data[min(old, len(s.data)):], s.at); len(s.data) < s.size {
			c.gap(d, Snapped, s.at)
		}
	}
	if s.fin && d.next == s.seq+sequence(s.size) {
		d.next++
	}
	if s.fin || s.rst {
		c.hungUp(d, s)
	}
}
