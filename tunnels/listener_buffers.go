package tunnels

import (
	"errors"
	"syscall"
)

// LimitBuffers fixes the size of the kernel's buffers, in each direction, for
// the connections that come from now on. Left alone, Linux lets each grow to
// megabytes, and a container is charged for them.
func (l *Listener) LimitBuffers(bytes int) error {
	raw, err := l.tcp.SyscallConn()
	if err != nil {
		return err
	}
	closed := raw.Control(func(fd uintptr) {
		err = errors.Join(
			syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, bytes),
			syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_SNDBUF, bytes),
		)
	})
	return errors.Join(closed, err)
}
