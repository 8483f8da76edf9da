package wire

import (
	"io"
	"net"
	"net/netip"
)

// ReadToEnd discards what a peer sends until it closes. Usually that is
// nothing, which is found out without io.Discard's buffer.
func ReadToEnd(conn net.Conn) error {
	_, err := conn.Read(make([]byte, 1))
	if err == nil {
		_, err = io.Copy(io.Discard, conn)
	}
	return err
}

// AddrOf is the address of a connection's peer, if it is a TCP connection.
func AddrOf(conn net.Conn) netip.Addr {
	if tcp, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		return tcp.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}
