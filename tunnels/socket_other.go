//go:build !linux

package tunnels

import (
	"context"
	"errors"
	"net"
	"syscall"
)

func (t TCP) dial(ctx context.Context) (net.Conn, error) { return t.dialAnywhere(ctx) }

func bindToDevice(syscall.RawConn, string) error {
	return errors.New("binding to an interface needs Linux")
}
