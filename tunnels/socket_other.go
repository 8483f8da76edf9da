//go:build !linux

package tunnels

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"
)

func (t TCP) dial(ctx context.Context, peer netip.AddrPort) (net.Conn, error) {
	return t.dialAnywhere(ctx, peer)
}

func bindToDevice(syscall.RawConn, string) error {
	return errors.New("binding to an interface needs Linux")
}
