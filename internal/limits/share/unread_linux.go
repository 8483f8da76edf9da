package share

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

func unread(conn net.Conn) int {
	queued := 0
	if socket, ok := conn.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { queued, _ = unix.IoctlGetInt(int(fd), unix.SIOCINQ) })
		}
	}
	return queued
}
