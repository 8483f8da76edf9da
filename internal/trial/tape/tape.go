// Package tape makes packet captures for tests, of traffic that a real network
// would give only by chance.
package tape

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Start is when every tape begins.
var Start = time.Date(2026, 3, 2, 14, 0, 0, 0, time.UTC)

// The ends of most tapes.
var (
	A       = netip.MustParseAddrPort("192.0.2.10:9210")
	B       = netip.MustParseAddrPort("192.0.2.11:9210")
	Primary = ALI{netip.MustParseAddr("198.51.100.1"), sim.ALI{Login: translate.Login{ID: "ali-east", Password: "east-secret"}, ServiceID: "primary"}}
	Standby = ALI{netip.MustParseAddr("198.51.100.2"), sim.ALI{Login: Primary.Login, ServiceID: "standby"}}
)

// ALI is one ALI computer.
type ALI struct {
	Addr netip.Addr
	sim.ALI
}

// Flags are TCP's.
type Flags byte

// The flags that matter.
const (
	FIN Flags = 1
	SYN Flags = 2
	RST Flags = 4
	ACK Flags = 16
)

// Packet is a TCP segment, at a time from Start.
type Packet struct {
	At       time.Duration
	From, To netip.AddrPort
	Seq, Ack uint32
	Flags    Flags
	Data     []byte
}

// Tape is packets, in any order until Sort.
type Tape struct {
	Packets []Packet
	// Segment is the most that a packet carries, by default 400 bytes.
	Segment int
	ports   int
}

// Sort puts the packets in order of time.
func (t *Tape) Sort() *Tape {
	slices.SortStableFunc(t.Packets, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	return t
}

// Conn is one connection. Its first end is the client.
type Conn struct {
	tape *Tape
	ends [2]netip.AddrPort
	next [2]uint32
}

// Client and Server name a connection's ends.
const (
	Client = iota
	Server
)

// Open is a connection that began before the tape. Its sequence numbers soon wrap.
func (t *Tape) Open(from netip.Addr, to netip.AddrPort) *Conn {
	t.ports++
	return &Conn{t, [2]netip.AddrPort{netip.AddrPortFrom(from, uint16(20000+t.ports%40000)), to}, [2]uint32{-uint32(t.ports + 300), uint32(t.ports) * 7919}}
}

// Dial is Open with a handshake.
func (t *Tape) Dial(at time.Duration, from netip.Addr, to netip.AddrPort) *Conn {
	return t.Open(from, to).Flag(at, Client, SYN).Flag(at, Server, SYN|ACK).Flag(at, Client, ACK)
}

// Flag sends a segment with no data.
func (c *Conn) Flag(at time.Duration, end int, flags Flags) *Conn { return c.emit(at, end, flags, nil) }

func (c *Conn) emit(at time.Duration, end int, flags Flags, data []byte) *Conn {
	c.tape.Packets = append(c.tape.Packets, Packet{at, c.ends[end], c.ends[1-end], c.next[end], c.next[1-end], flags, data})
	if c.next[end] += uint32(len(data)); flags&(SYN|FIN) != 0 {
		c.next[end]++
	}
	return c
}

// Write sends data that is not acknowledged.
func (c *Conn) Write(at time.Duration, end int, data []byte) *Conn {
	for part := range slices.Chunk(data, cmp.Or(c.tape.Segment, 400)) {
		c.emit(at, end, ACK, part)
	}
	return c
}

// Send sends data that is.
func (c *Conn) Send(at time.Duration, end int, data []byte) *Conn {
	return c.Write(at, end, data).Flag(at, 1-end, ACK)
}

// Close is an orderly one, which the server begins.
func (c *Conn) Close(at time.Duration) {
	c.Flag(at, Server, FIN|ACK).Flag(at, Client, FIN|ACK).Flag(at, Server, ACK)
}

// Leg is how one GMLC takes a call. With no Script it says nothing.
type Leg struct {
	To     netip.AddrPort
	After  time.Duration
	Script sim.Script
	// Gone, if set, is when the ALI closes the connection, before the answer.
	Gone time.Duration
	// Age is that of its location when it answers.
	Age time.Duration
}

// Ask is one request, sent to each GMLC on a connection of its own.
func (t *Tape) Ask(at time.Duration, from ALI, r translate.Request, legs ...Leg) *Tape {
	for _, leg := range legs {
		c, end := t.Dial(at, from.Addr, leg.To).Send(at, Client, sim.Post(from.Write(r))), at+leg.After
		if leg.Gone > 0 {
			c.Flag(at+leg.Gone, Client, FIN|ACK).Flag(at+leg.Gone, Server, ACK)
		}
		switch {
		case leg.Script == nil:
		case leg.Gone > 0:
			c.Write(end, Server, Answer(leg.Script, r, end-leg.Age)).Flag(end, Client, RST)
		default:
			c.Send(end, Server, Answer(leg.Script, r, end-leg.Age)).Close(end)
		}
	}
	return t
}

// Answer is a script's response, dated at a time on the tape.
func Answer(script sim.Script, r translate.Request, at time.Duration) []byte {
	response := script(sim.Seen{Request: r})
	const stamp, layout = `<time utc_off="0000">`, "20060102150405"
	if i := bytes.Index(response, []byte(stamp)); i >= 0 {
		copy(response[i+len(stamp):], Start.Add(at).Format(layout))
	}
	return response
}

// Initial is a call's first request.
func Initial(number translate.Number) translate.Request {
	return sim.Call(number, "6135110001", translate.Initial)
}

// Lite is the ALI as one of TS 102 164.
func (a ALI) Lite() ALI {
	a.Dialect.Profile = mlp.Lite112
	return a
}

// Has reports whether the packet carries the text.
func (p Packet) Has(text string) bool { return strings.Contains(string(p.Data), text) }

// ip is written by hand, so that a test of the reader does not agree with its library.
func (p Packet) ip() (etherType uint16, packet []byte) {
	be := binary.BigEndian
	length := uint16(20 + len(p.Data))
	if etherType = 0x0800; p.From.Addr().Is6() {
		etherType, packet = 0x86dd, append(be.AppendUint16([]byte{0x60, 0, 0, 0}, length), 6, 64)
	} else {
		packet = append(be.AppendUint16([]byte{0x45, 0}, 20+length), 0, 0, 0x40, 0, 64, 6, 0, 0)
	}
	packet = append(append(packet, p.From.Addr().AsSlice()...), p.To.Addr().AsSlice()...)
	packet = be.AppendUint32(be.AppendUint32(be.AppendUint16(be.AppendUint16(packet, p.From.Port()), p.To.Port()), p.Seq), p.Ack)
	return etherType, append(append(packet, 0x50, byte(p.Flags), 0xff, 0xff, 0, 0, 0, 0), p.Data...)
}
