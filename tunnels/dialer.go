// Package tunnels is how bytes reach a peer: TCP, TLS, a QUIC tunnel to an edge
// box, or IPsec. It hands out listeners and dialers, and knows no MLP. An
// encrypted dialer fails rather than fall back to plain text.
package tunnels

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"
)

// Dialer opens a new connection to one peer.
type Dialer interface {
	Dial(ctx context.Context) (net.Conn, error)
}

// TCP dials an address in plain text. The addresses of a name are raced.
type TCP struct {
	Address string
	// From is the source address, or nil to let the system choose.
	From net.IP
	// Interface, if set, is the only one that the connection may use.
	Interface string
	// OneShot promises one write and then the answer, which allows a cheaper socket.
	OneShot bool
	// Resolver, if it watches the name, saves the dial a look-up.
	Resolver *Resolver
}

// Dial implements Dialer.
func (t TCP) Dial(ctx context.Context) (net.Conn, error) {
	if peer, err := netip.ParseAddrPort(t.Address); err == nil {
		return t.connect(ctx, peer)
	}
	return attempt[net.Conn]{t.connect, func(conn net.Conn) { _ = conn.Close() }}.reach(ctx, t.Resolver, t.Address)
}

func (t TCP) connect(ctx context.Context, peer netip.AddrPort) (net.Conn, error) {
	conn, err := t.dial(ctx, peer)
	switch {
	case err == nil:
		return conn, nil
	case errors.Is(err, syscall.EAFNOSUPPORT):
		return nil, noAddress(peer.Addr())
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, t.whyNotAvailable(ctx, peer)
	}
	return nil, dialCause(err)
}

// dialAnywhere is the general way, for any address and system.
func (t TCP) dialAnywhere(ctx context.Context, peer netip.AddrPort) (net.Conn, error) {
	dialer := t.netDialer()
	conn, err := dialer.DialTCP(ctx, "tcp", t.source(), peer)
	if err != nil {
		return nil, err
	}
	return conn, nil
}

func (t TCP) netDialer() net.Dialer {
	// Keep-alive costs four system calls, on a connection that has a deadline anyway.
	dialer := net.Dialer{KeepAlive: -1}
	if device := t.Interface; device != "" {
		dialer.Control = func(_, _ string, socket syscall.RawConn) error { return bindToDevice(socket, device) }
	}
	return dialer
}

func (t TCP) source() netip.AddrPort {
	from, _ := netip.AddrFromSlice(t.From)
	return netip.AddrPortFrom(from.Unmap(), 0)
}

// whyNotAvailable tells the two meanings of EADDRNOTAVAIL apart: no free port,
// and no address to send from. Connecting a UDP socket sends nothing, and needs
// the same address but none of TCP's ports.
func (t TCP) whyNotAvailable(ctx context.Context, peer netip.AddrPort) error {
	dialer := t.netDialer()
	probe, err := dialer.DialUDP(context.WithoutCancel(ctx), "udp", t.source(), peer)
	switch {
	case err == nil:
		_ = probe.Close()
		return exhausted(syscall.EADDRNOTAVAIL)
	case Exhausted(err):
		return dialCause(err)
	case t.From != nil:
		return errNoSource
	}
	return noAddress(peer.Addr())
}
