package tunnels

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"sync/atomic"
	"time"
)

// Listener accepts TCP connections, with TLS or without. Its TLS settings can
// change while it listens, so that a reload refuses no connection.
type Listener struct {
	tcp *net.TCPListener
	tls atomic.Pointer[tls.Config]
}

// Listen opens a listener.
func Listen(address string) (*Listener, error) {
	config := net.ListenConfig{KeepAlive: -1}
	config.SetMultipathTCP(false)
	tcp, err := config.Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	return Adopt(tcp.(*net.TCPListener)), nil
}

// Adopt wraps a socket that is already listening, such as one from systemd.
func Adopt(tcp *net.TCPListener) *Listener { return &Listener{tcp: tcp} }

// SetTLS sets how connections accepted from now on are encrypted; nil for not at all.
func (l *Listener) SetTLS(config *tls.Config) { l.tls.Store(config) }

// Accept implements net.Listener.
func (l *Listener) Accept() (net.Conn, error) {
	conn, err := l.tcp.Accept()
	if config := l.tls.Load(); err == nil && config != nil {
		return tls.Server(conn, config), nil
	}
	return conn, err
}

// Finish makes Accept fail with os.ErrDeadlineExceeded in a moment. Closing a
// socket resets the connections in its queue, so this lets them be taken first.
func (l *Listener) Finish() { _ = l.tcp.SetDeadline(time.Now().Add(25 * time.Millisecond)) }

// Close implements net.Listener.
func (l *Listener) Close() error { return l.tcp.Close() }

// Addr implements net.Listener.
func (l *Listener) Addr() net.Addr { return l.tcp.Addr() }

// PeerNames returns the DNS names, addresses and common name in a peer's
// certificate, or nil if it has shown none that was verified.
func PeerNames(state *tls.ConnectionState) []string {
	if state == nil || len(state.VerifiedChains) == 0 {
		return nil
	}
	return namesIn(state.VerifiedChains[0][0])
}

func namesIn(leaf *x509.Certificate) []string {
	names := append([]string(nil), leaf.DNSNames...)
	for _, ip := range leaf.IPAddresses {
		names = append(names, ip.String())
	}
	if len(names) == 0 { // RFC 6125 6.4.4
		names = append(names, leaf.Subject.CommonName)
	}
	return names
}
