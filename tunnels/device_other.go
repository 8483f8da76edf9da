//go:build !linux

package tunnels

import (
	"errors"
	"syscall"
)

func bindToDevice(syscall.RawConn, string) error {
	return errors.New("binding to an interface needs Linux")
}
