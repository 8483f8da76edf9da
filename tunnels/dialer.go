// Package tunnels is how bytes reach a peer: TCP, TLS, a QUIC tunnel to an edge
// box, or IPsec. It hands out listeners and dialers, and knows no MLP. An
// encrypted dialer fails rather than fall back to plain text.
package tunnels

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/poigate/poigate/certs"
)

// Dialer opens a new connection to one peer.
type Dialer interface {
	Dial(ctx context.Context) (net.Conn, error)
}

// TCP dials an address in plain text.
type TCP struct {
	Address string
	// From is the source address, or nil to let the system choose.
	From net.IP
	// Interface, if set, is the only one that the connection may use.
	Interface string
	// OneShot promises one write and then the answer, which allows a cheaper socket.
	OneShot bool
}

// Dial implements Dialer. Its errors name no address: they are passed on to an ALI.
func (t TCP) Dial(ctx context.Context) (net.Conn, error) {
	conn, err := t.dial(ctx)
	if err != nil {
		return nil, dialCause(err)
	}
	return conn, nil
}

// dialAnywhere is the general way, for any name, address and system.
func (t TCP) dialAnywhere(ctx context.Context) (net.Conn, error) {
	// Keep-alive costs four system calls, on a connection that has a deadline anyway.
	dialer := net.Dialer{KeepAlive: -1}
	if t.From != nil {
		dialer.LocalAddr = &net.TCPAddr{IP: t.From}
	}
	if t.Interface != "" {
		dialer.Control = func(_, _ string, socket syscall.RawConn) error { return bindToDevice(socket, t.Interface) }
	}
	return dialer.DialContext(ctx, "tcp", t.Address)
}

// TLS runs TLS over the connections of another dialer.
type TLS struct {
	Over     Dialer
	Identity *certs.Identity
	// Peer is the DNS name or address that its certificate must have.
	Peer string
}

// Dial implements Dialer.
func (t TLS) Dial(ctx context.Context) (net.Conn, error) {
	plain, err := t.Over.Dial(ctx)
	if err != nil {
		return nil, err
	}
	conn := tls.Client(plain, t.Identity.Client(t.Peer))
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, handshakeCause(err)
	}
	return conn, nil
}

func handshakeCause(err error) error {
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	if unverified || notTLS || isAlert(err) {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	if late, ok := errors.AsType[NotConnected](err); ok {
		return late.Cause
	}
	return fmt.Errorf("%w: %w", errHandshake, dialCause(err))
}
