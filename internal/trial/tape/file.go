package tape

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// Link is a link type, and how it frames an IP packet.
type Link struct {
	Type  uint16
	Frame func(etherType uint16, ip []byte) []byte
}

func typed(before []byte, after int) func(uint16, []byte) []byte {
	return func(etherType uint16, ip []byte) []byte {
		return slices.Concat(binary.BigEndian.AppendUint16(slices.Clone(before), etherType), make([]byte, after), ip)
	}
}

// The links that captures come from.
var (
	// Ethernet pads a short frame, as a wire does.
	Ethernet = Link{1, func(etherType uint16, ip []byte) []byte {
		return append(typed(make([]byte, 12), 0)(etherType, ip), slices.Repeat([]byte{0xaa}, max(0, 46-len(ip)))...)
	}}
	VLAN    = Link{1, typed(append(make([]byte, 12), 0x81, 0, 0, 7), 0)}
	QinQ    = Link{1, typed(append(make([]byte, 12), 0x88, 0xa8, 0, 9, 0x81, 0, 0, 7), 0)}
	Cooked  = Link{113, typed(append([]byte{0, 0, 0, 1, 0, 6}, make([]byte, 8)...), 0)}
	Cooked2 = Link{276, typed(nil, 18)}
	Raw     = Link{101, func(_ uint16, ip []byte) []byte { return ip }}
)

// Form is how a tape is stored. Its zero value is pcap of Ethernet.
type Form struct {
	Link Link
	NG   bool
	// Snap is the snap length.
	Snap int
}

// Pcap is the tape in order of time, as tcpdump stores it.
func (t *Tape) Pcap() []byte { return Form{}.File(t.Sort().Packets) }

// File stores packets in the order given.
func (f Form) File(packets []Packet) []byte { return f.Append(f.Header(), packets) }

func (f Form) link() Link {
	if f.Link.Frame == nil {
		return Ethernet
	}
	return f.Link
}

func words(out []byte, values ...uint32) []byte {
	for _, value := range values {
		out = binary.LittleEndian.AppendUint32(out, value)
	}
	return out
}

// Header starts a file.
func (f Form) Header() []byte {
	link, snap := uint32(f.link().Type), uint32(cmp.Or(f.Snap, 262144))
	if f.NG {
		return words(nil, 0x0a0d0d0a, 28, 0x1a2b3c4d, 1, ^uint32(0), ^uint32(0), 28, 1, 20, link, snap, 20)
	}
	return words(nil, 0xa1b2c3d4, 2|4<<16, 0, 0, snap, link)
}

// Append adds packets to a file.
func (f Form) Append(out []byte, packets []Packet) []byte {
	for _, p := range packets {
		frame, at := f.link().Frame(p.ip()), Start.Add(p.At).UnixMicro()
		kept := frame[:min(len(frame), cmp.Or(f.Snap, len(frame)))]
		if !f.NG {
			out = append(words(out, uint32(at/1e6), uint32(at%1e6), uint32(len(kept)), uint32(len(frame))), kept...)
			continue
		}
		padding := -len(kept) & 3
		size := uint32(32 + len(kept) + padding)
		out = append(words(out, 6, size, 0, uint32(at>>32), uint32(at), uint32(len(kept)), uint32(len(frame))), kept...)
		out = words(append(out, make([]byte, padding)...), size)
	}
	return out
}
