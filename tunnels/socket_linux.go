package tunnels

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
)

// dial opens the commonest kind of connection, one request to an IPv4 address,
// without net.Dialer. That would look both ends' addresses up and set options
// that one write has no use for, which is a twentieth of the cost of a call.
func (t TCP) dial(ctx context.Context) (net.Conn, error) {
	peer, err := netip.ParseAddrPort(t.Address)
	if err != nil || !t.OneShot || !peer.Addr().Is4() || t.From != nil || t.Interface != "" {
		return t.dialAnywhere(ctx)
	}
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	to := &syscall.SockaddrInet4{Addr: peer.Addr().As4(), Port: int(peer.Port())}
	err = syscall.Connect(fd, to)
	conn := &socket{os.NewFile(uintptr(fd), "tcp"), peer} // the runtime's poller takes it from here
	if errors.Is(err, syscall.EINPROGRESS) {
		if err = syscall.Connect(fd, to); errors.Is(err, syscall.EALREADY) { // asked again, connect says how the first went
			err = conn.await(ctx, to)
		}
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

type socket struct {
	*os.File
	peer netip.AddrPort
}

func (s *socket) await(ctx context.Context, to syscall.Sockaddr) (result error) {
	raw, err := s.SyscallConn()
	if err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = s.SetWriteDeadline(time.Unix(1, 0)) })
	err = raw.Write(func(fd uintptr) (done bool) {
		result = syscall.Connect(int(fd), to)
		return !errors.Is(result, syscall.EALREADY)
	})
	if !stop() {
		return ctx.Err()
	}
	return cmp.Or(err, result)
}

func (s *socket) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(s.peer) }
func (s *socket) LocalAddr() net.Addr  { return &net.TCPAddr{} }

func bindToDevice(socket syscall.RawConn, name string) (err error) {
	closed := socket.Control(func(fd uintptr) { err = syscall.BindToDevice(int(fd), name) })
	return cmp.Or(closed, err)
}
