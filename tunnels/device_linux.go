package tunnels

import (
	"cmp"
	"syscall"
)

func bindToDevice(socket syscall.RawConn, name string) (err error) {
	closed := socket.Control(func(fd uintptr) { err = syscall.BindToDevice(int(fd), name) })
	return cmp.Or(closed, err)
}
