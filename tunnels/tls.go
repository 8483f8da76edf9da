package tunnels

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"syscall"

	"github.com/poigate/poigate/certs"
)

// TLS runs TLS over the connections of another dialer.
type TLS struct {
	Over     Dialer
	Identity *certs.Identity
	// Peer is the DNS name or address that its certificate must have.
	Peer string
	// RSAKeyExchange also offers the TLS 1.2 suites that have no forward secrecy.
	RSAKeyExchange bool
	// Sessions, if set, lets a connection resume an earlier one's session.
	Sessions *Sessions
}

// Dial implements Dialer.
func (t TLS) Dial(ctx context.Context) (net.Conn, error) {
	offer := t.Sessions.offer(t.Identity)
	conn, err := t.handshake(ctx, offer)
	if err != nil && offer != nil && offer.made && ctx.Err() == nil {
		// Some servers fail a handshake that offers a session they cannot resume.
		if conn, err = t.handshake(ctx, nil); err == nil {
			t.Sessions.suspend()
		}
	}
	return conn, err
}

func (t TLS) handshake(ctx context.Context, offer *sessionOffer) (net.Conn, error) {
	plain, err := t.Over.Dial(ctx)
	if err != nil {
		return nil, err
	}
	config := t.Identity.Client(t.Peer)
	if offer != nil {
		config.ClientSessionCache = offer
	}
	if t.RSAKeyExchange {
		config.CipherSuites = withRSAKeyExchange
	}
	conn := tls.Client(plain, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, t.cause(err, conn.ConnectionState())
	}
	return conn, nil
}

var withRSAKeyExchange = func() (suites []uint16) {
	for _, suite := range tls.CipherSuites() {
		suites = append(suites, suite.ID)
	}
	return slices.Concat(suites, []uint16{
		tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384,
		tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA, tls.TLS_RSA_WITH_AES_128_CBC_SHA256,
	})
}()

func (t TLS) cause(err error, state tls.ConnectionState) error {
	if late, ok := errors.AsType[NotConnected](err); ok {
		return late.Cause
	}
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	cause := fmt.Errorf("%w: %w", errHandshake, dialCause(err))
	if unverified || notTLS || isAlert(err) {
		cause = fmt.Errorf("%w: %w", ErrRejected, err)
	}
	// A server that shares no suite says no more than this, or just hangs up.
	declined := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) ||
		strings.HasSuffix(err.Error(), "handshake failure") || strings.HasSuffix(err.Error(), "insufficient security level")
	if declined && state.CipherSuite == 0 && !t.RSAKeyExchange {
		return fmt.Errorf("%w; a server with only RSA key exchange needs tls.rsa_key_exchange", cause)
	}
	return cause
}
