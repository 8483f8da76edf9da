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
func (t TCP) dial(ctx context.Context, peer netip.AddrPort) (net.Conn, error) {
	if !t.OneShot || !peer.Addr().Is4() || t.From != nil || t.Interface != "" {
		return t.dialAnywhere(ctx, peer)
	}
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{peer: syscall.SockaddrInet4{Addr: peer.Addr().As4(), Port: int(peer.Port())}}
	err = syscall.Connect(fd, &s.peer)
	if err != nil && !errors.Is(err, syscall.EINPROGRESS) {
		_ = syscall.Close(fd)
		return nil, err
	}
	s.File = os.NewFile(uintptr(fd), "tcp") // the runtime's poller takes it from here
	if err == nil {
		return s, nil
	}
	// Over loopback the handshake has ended by now. Anywhere else it has not, and asking would be a wasted call.
	err = syscall.EALREADY
	if peer.Addr().IsLoopback() {
		err = syscall.Connect(fd, &s.peer) // asked again, connect says how the first went
	}
	if errors.Is(err, syscall.EALREADY) {
		err = s.await(ctx)
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

type socket struct {
	*os.File
	peer syscall.SockaddrInet4
}

// await asks once before it sleeps, since RawConn forgets a wake-up that came before it.
func (s *socket) await(ctx context.Context) (result error) {
	raw, err := s.SyscallConn()
	if err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = s.SetWriteDeadline(time.Unix(1, 0)) })
	err = raw.Write(func(fd uintptr) (done bool) {
		result = syscall.Connect(int(fd), &s.peer)
		return !errors.Is(result, syscall.EALREADY)
	})
	if !stop() {
		return ctx.Err()
	}
	return cmp.Or(err, result)
}

func (s *socket) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.AddrFrom4(s.peer.Addr), uint16(s.peer.Port)))
}

func (s *socket) LocalAddr() net.Addr { return &net.TCPAddr{} }

func bindToDevice(socket syscall.RawConn, name string) (err error) {
	closed := socket.Control(func(fd uintptr) { err = syscall.BindToDevice(int(fd), name) })
	return cmp.Or(closed, err)
}
