package inbound

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// unacknowledged counts the bytes written that the peer has not acknowledged.
func unacknowledged(conn net.Conn) (queued int, err error) {
	err = control(conn, func(fd int) (err error) {
		queued, err = unix.IoctlGetInt(fd, unix.SIOCOUTQ)
		return err
	})
	return queued, err
}

// writeAheadOfClose writes what fits without waiting, and has it leave with the
// FIN: one packet and one wake-up of the peer, in place of two.
func writeAheadOfClose(conn net.Conn, data []byte) (n int) {
	_ = control(conn, func(fd int) (err error) {
		n, err = unix.SendmsgN(fd, data, nil, nil, unix.MSG_MORE|unix.MSG_NOSIGNAL)
		return err
	})
	return max(0, n)
}

// broken reports whether the connection has ended with bytes unacknowledged.
func broken(conn net.Conn) (ended bool) {
	err := control(conn, func(fd int) error {
		info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		ended = err == nil && info.State == unix.BPF_TCP_CLOSE
		return err
	})
	queued, _ := unacknowledged(conn)
	return err != nil || (ended && queued > 1)
}

func control(conn net.Conn, call func(fd int) error) (err error) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = call(int(fd)) }); closed != nil {
		return closed
	}
	return err
}
