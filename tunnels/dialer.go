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
	"os"
	"syscall"

	"github.com/poigate/poigate/certs"
)

// Dialer opens a new connection to one peer.
type Dialer interface {
	Dial(ctx context.Context) (net.Conn, error)
}

// The causes of a failed dial that callers tell apart.
var (
	ErrRefused    = errors.New("connection refused")
	ErrTunnelDown = errors.New("tunnel down")
	// ErrExhausted is this machine's fault, and says nothing about the peer.
	ErrExhausted = errors.New("the gateway is out of descriptors or ports")
	// ErrRejected is a failure that dialling again cannot mend.
	ErrRejected = errors.New("link rejected")

	errNoAnswer = errors.New("no answer to the connection attempt")
)

// NotConnected is the error of a read on a connection that turns out never to
// have reached its peer. A tunnel saves a round trip by not waiting to find out.
type NotConnected struct{ Cause error }

func (e NotConnected) Error() string { return e.Cause.Error() }
func (e NotConnected) Unwrap() error { return e.Cause }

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

func dialCause(err error) error {
	if late, ok := errors.AsType[NotConnected](err); ok {
		return late.Cause
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		switch {
		case errno == syscall.ECONNREFUSED:
			return ErrRefused
		case Exhausted(err):
			return fmt.Errorf("%w (%w)", ErrExhausted, errno)
		}
		return errno
	}
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New("name look-up failed: " + dns.Err)
	}
	if timedOut(err) {
		return errNoAnswer
	}
	return err
}

func timedOut(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) || errors.Is(err, os.ErrDeadlineExceeded)
}

// Exhausted reports whether this machine ran out of descriptors, ports or buffers.
func Exhausted(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.EMFILE || errno == syscall.ENFILE || errno == syscall.EADDRNOTAVAIL ||
		errno == syscall.EADDRINUSE || errno == syscall.ENOBUFS || errno == syscall.ENOMEM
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
	op, _ := errors.AsType[*net.OpError](err)
	if unverified || notTLS || (op != nil && op.Op == "remote error") {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return fmt.Errorf("TLS handshake: %w", dialCause(err))
}
