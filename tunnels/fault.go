package tunnels

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
)

// The causes of a failed dial that callers tell apart. No error of a dialer
// names an address, since it is passed on to an ALI.
var (
	ErrRefused    = errors.New("connection refused")
	ErrTunnelDown = errors.New("tunnel down")
	// ErrExhausted is this machine's fault, passes by itself, and says nothing about the peer.
	ErrExhausted = errors.New("the gateway is out of descriptors or ports")
	// ErrRejected is a failure that dialling again cannot mend.
	ErrRejected = errors.New("link rejected")

	errNoAnswer  = errors.New("no answer to the connection attempt")
	errName      = errors.New("name look-up failed")
	errHandshake = errors.New("TLS handshake")
	errNoAddress = errors.New("the gateway's machine has no address")
	errNoSource  = errors.New("the gateway's machine does not have the configured source address")
)

// NotConnected is the error of a read on a connection that turns out never to
// have reached its peer. A tunnel saves a round trip by not waiting to find out.
type NotConnected struct{ Cause error }

func (e NotConnected) Error() string { return e.Cause.Error() }
func (e NotConnected) Unwrap() error { return e.Cause }

// Stage is a step on the way to a peer.
type Stage string

// The stages, in the order in which a dial passes them.
const (
	StageName       Stage = "name"
	StageTunnel     Stage = "tunnel"
	StageConnection Stage = "connection"
	StageTLS        Stage = "TLS"
)

// StageOf tells where a dial failed. It also takes the error of a connection's
// first read, which is where an edge reports that it could not connect, and
// where a TLS 1.3 server refuses this end's certificate.
func StageOf(err error) Stage {
	switch {
	case errors.Is(err, errName):
		return StageName
	case errors.Is(err, ErrTunnelDown):
		return StageTunnel
	case errors.Is(err, errHandshake), errors.Is(err, ErrRejected), isAlert(err):
		return StageTLS
	}
	return StageConnection
}

// isAlert reports whether a TLS peer has ended the connection, and said why.
func isAlert(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error"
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
			return exhausted(errno)
		}
		return errno
	}
	if timedOut(err) {
		return errNoAnswer
	}
	return err
}

func exhausted(errno syscall.Errno) error { return fmt.Errorf("%w (%w)", ErrExhausted, errno) }

func noAddress(peer netip.Addr) error {
	if peer.Unmap().Is6() {
		return fmt.Errorf("%w for IPv6", errNoAddress)
	}
	return fmt.Errorf("%w for IPv4", errNoAddress)
}

func timedOut(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) || errors.Is(err, os.ErrDeadlineExceeded)
}

// Exhausted reports whether this machine ran out of descriptors, ports or buffers.
// EADDRNOTAVAIL alone does not say so: the machine may lack the address.
func Exhausted(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errors.Is(err, ErrExhausted) || errno == syscall.EMFILE || errno == syscall.ENFILE ||
		errno == syscall.EADDRINUSE || errno == syscall.ENOBUFS || errno == syscall.ENOMEM
}
