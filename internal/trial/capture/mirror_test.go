package capture_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/poigate/poigate/internal/trial/tape"
)

// carried is a link on which a switch sends copies of packets to a collector, over IPv4.
func carried(protocol byte, wrap func(etherType uint16, ip []byte) []byte) tape.Link {
	return tape.Link{Type: tape.Ethernet.Type, Frame: func(etherType uint16, ip []byte) []byte {
		payload := wrap(etherType, ip)
		length := binary.BigEndian.AppendUint16(nil, uint16(20+len(payload)))
		return tape.Ethernet.Frame(0x0800, slices.Concat([]byte{0x45, 0}, length, []byte{0, 0, 0x40, 0, 64, protocol, 0, 0, 203, 0, 113, 1, 203, 0, 113, 2}, payload))
	}}
}

func TestAMirrorsTunnelChangesNothing(t *testing.T) {
	t.Parallel()
	const gre, udp = 47, 17
	be := binary.BigEndian
	links := map[string]tape.Link{
		"GRE": carried(gre, func(etherType uint16, ip []byte) []byte { // RFC 2784
			return append(be.AppendUint16([]byte{0, 0}, etherType), ip...)
		}),
		"GRE of Ethernet, with a key": carried(gre, func(etherType uint16, ip []byte) []byte { // RFC 2890
			return append([]byte{0x20, 0, 0x65, 0x58, 0, 0, 0, 9}, tape.Ethernet.Frame(etherType, ip)...)
		}),
		"ERSPAN II": carried(gre, func(etherType uint16, ip []byte) []byte {
			return append([]byte{0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 7, 0x18, 1, 0, 0, 0, 0}, tape.VLAN.Frame(etherType, ip)...)
		}),
		"VXLAN": carried(udp, func(etherType uint16, ip []byte) []byte { // RFC 7348
			frame := tape.Ethernet.Frame(etherType, ip)
			ports := be.AppendUint16(be.AppendUint16(nil, 50000), 4789)
			return slices.Concat(be.AppendUint16(ports, uint16(16+len(frame))), []byte{0, 0, 0x08, 0, 0, 0, 0, 0, 42, 0}, frame)
		}),
	}
	for family, recorded := range inBothFamilies() {
		for name, link := range links {
			t.Run(fmt.Sprint(family, " in ", name), func(t *testing.T) {
				expect(t, tape.Form{Link: link}.File(recorded.Packets), bothCalls, "")
			})
		}
	}
}
