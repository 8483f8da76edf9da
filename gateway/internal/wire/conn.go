package wire

import (
	"bytes"
	"net"
	"net/netip"
)

// ReadToEnd discards what a peer sends until it closes. Usually that is nothing.
func ReadToEnd(conn net.Conn) error {
	_, err := conn.Read(make([]byte, 1))
	if err != nil {
		return err
	}
	for small := make([]byte, 2048); err == nil; { // thousands may be doing this
		_, err = conn.Read(small)
	}
	return err
}

// MaxKept is how much of a message a record keeps.
const MaxKept = 32 << 10

// Keep returns as much of a message as a record keeps.
func Keep(message []byte) []byte {
	if len(message) > MaxKept {
		return bytes.Clone(message[:MaxKept])
	}
	return message
}

// AddrOf is the address of a connection's peer, if it is a TCP connection.
func AddrOf(conn net.Conn) netip.Addr {
	if tcp, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		return tcp.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}
