package capture

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// segment is one of TCP's.
type segment struct {
	at                  time.Time
	from, to            netip.AddrPort
	seq, ack            sequence
	syn, acks, fin, rst bool
	data                []byte
	// size is the length of the data on the wire, before the snap length cut it.
	size int
}

// decoder reuses its layers, so that a packet inside a mirror's tunnel overwrites the one around it.
type decoder struct {
	ip4     layers.IPv4
	ip6     layers.IPv6
	tcp     layers.TCP
	parsers map[gopacket.LayerType]*gopacket.DecodingLayerParser
	found   []gopacket.LayerType
}

func newDecoder() *decoder {
	d := &decoder{parsers: map[gopacket.LayerType]*gopacket.DecodingLayerParser{}}
	known := []gopacket.DecodingLayer{
		&layers.Ethernet{}, &layers.LinuxSLL{}, &layers.LinuxSLL2{}, &layers.Loopback{}, &layers.Dot1Q{}, &d.ip4, &d.ip6, &layers.IPv6ExtensionSkipper{},
		&layers.GRE{}, &layers.ERSPANII{}, &layers.UDP{}, &layers.VXLAN{}, &d.tcp,
	}
	for _, first := range []gopacket.LayerType{
		layers.LayerTypeEthernet, layers.LayerTypeLinuxSLL, layers.LayerTypeLinuxSLL2, layers.LayerTypeLoopback, layers.LayerTypeIPv4, layers.LayerTypeIPv6,
	} {
		d.parsers[first] = gopacket.NewDecodingLayerParser(first, known...)
	}
	return d
}

func firstLayer(p packet) gopacket.LayerType {
	switch p.link {
	case layers.LinkTypeEthernet:
		return layers.LayerTypeEthernet
	case layers.LinkTypeLinuxSLL:
		return layers.LayerTypeLinuxSLL
	case layers.LinkTypeLinuxSLL2:
		return layers.LayerTypeLinuxSLL2
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return layers.LayerTypeLoopback
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		if len(p.data) > 0 && p.data[0]>>4 == 6 {
			return layers.LayerTypeIPv6
		}
		return layers.LayerTypeIPv4
	}
	return gopacket.LayerTypeZero
}

// decode returns a packet's segment, or else why it has none.
func (d *decoder) decode(p packet) (s segment, cause Cause, detail string) {
	parser := d.parsers[firstLayer(p)]
	if parser == nil {
		return s, UnknownLink, fmt.Sprint("link type ", int(p.link))
	}
	err := parser.DecodeLayers(p.data, &d.found)
	unsupported, stopped := errors.AsType[gopacket.UnsupportedLayerType](err)
	switch next := gopacket.LayerType(unsupported); {
	case next == gopacket.LayerTypeFragment || slices.Contains(d.found, layers.LayerTypeIPv6Fragment):
		return s, Fragment, ""
	case slices.Contains(d.found, layers.LayerTypeTCP):
		return d.segment(p.at), "", ""
	case next == layers.LayerTypeIPSecESP:
		return s, IPsec, ""
	case stopped && next != gopacket.LayerTypePayload:
		return s, NotTCP, next.String()
	case parser.Truncated:
		return s, SnappedHeaders, ""
	case (err == nil || stopped) && len(d.found) > 0:
		return s, NotTCP, d.found[len(d.found)-1].String()
	}
	return s, Malformed, ""
}

func (d *decoder) segment(at time.Time) segment {
	var source, target []byte
	var cut int
	for _, layer := range d.found {
		switch layer {
		case layers.LayerTypeIPv4:
			source, target, cut = d.ip4.SrcIP, d.ip4.DstIP, int(d.ip4.Length)-len(d.ip4.Contents)-len(d.ip4.Payload)
		case layers.LayerTypeIPv6:
			if source, target, cut = d.ip6.SrcIP, d.ip6.DstIP, int(d.ip6.Length)-len(d.ip6.Payload); d.ip6.HopByHop != nil {
				cut -= d.ip6.HopByHop.ActualLength
			}
		}
	}
	end := func(ip []byte, port layers.TCPPort) netip.AddrPort {
		addr, _ := netip.AddrFromSlice(ip)
		return netip.AddrPortFrom(addr.Unmap(), uint16(port))
	}
	t := &d.tcp
	s := segment{
		at: at, from: end(source, t.SrcPort), to: end(target, t.DstPort), seq: sequence(t.Seq), ack: sequence(t.Ack),
		syn: t.SYN, acks: t.ACK, fin: t.FIN, rst: t.RST,
	}
	if !t.RST { // what a reset carries is no part of the stream
		s.data, s.size = t.Payload, len(t.Payload)+max(0, cut)
	}
	return s
}
