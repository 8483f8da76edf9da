package tunnels

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
)

const longestReconnectPause = time.Second

// keepDialling keeps one path up.
func (t *Tunnel) keepDialling(address string) {
	carriers := []Carrier{t.route.Carrier}
	if t.route.Carrier != QUIC && t.route.Carrier != TLSOnly {
		carriers = []Carrier{QUIC, TLSOnly}
	}
	for pause := time.Duration(0); ; pause = min(2*pause+50*time.Millisecond, longestReconnectPause) {
		select {
		case <-t.ctx.Done():
			return
		case <-time.After(pause):
		}
		for _, carrier := range carriers {
			p, err := t.dial(address, carrier)
			wasUp := false
			if err == nil {
				wasUp, err = t.run(p, true)
			}
			t.noteFault(address, err)
			if wasUp {
				pause = 0
			}
			// A refusal would be the same over TCP, where its cause is harder to see.
			if wasUp || isRefusal(err) {
				break
			}
		}
	}
}

func isRefusal(err error) bool {
	transport, ok := errors.AsType[*quic.TransportError](err)
	return ok && transport.ErrorCode.IsCryptoError()
}

// dial races a name's addresses up to the end of the handshake, so that one
// which connects but is not the peer does not hide the others.
func (t *Tunnel) dial(address string, carrier Carrier) (*path, error) {
	trust := t.trust.Load()
	connect := func(ctx context.Context, peer netip.AddrPort) (*path, error) {
		ctx, cancel := context.WithTimeout(ctx, deadAfter)
		defer cancel()
		start := dialMux
		if carrier == QUIC {
			start = dialQUIC
		}
		s, state, err := start(ctx, peer, trust.clientConfig())
		if err != nil {
			return nil, err
		}
		return &path{session: s, PathStatus: PathStatus{Carrier: carrier, Remote: address}, names: namesIn(state.PeerCertificates[0])}, nil
	}
	return attempt[*path]{connect, func(p *path) { p.close("another address answered first") }}.reach(t.ctx, trust.Resolver, address)
}

func dialQUIC(ctx context.Context, peer netip.AddrPort, config *tls.Config) (session, tls.ConnectionState, error) {
	// Given a name, DialAddr would try one address, and leave its socket open if there were none.
	conn, err := quic.DialAddr(ctx, peer.String(), config, quicConfig)
	if err != nil {
		return nil, tls.ConnectionState{}, err
	}
	return quicSession{conn}, conn.ConnectionState().TLS, nil
}

func dialMux(ctx context.Context, peer netip.AddrPort, config *tls.Config) (s session, state tls.ConnectionState, err error) {
	plain, err := TCP{}.connect(ctx, peer)
	if err != nil {
		return nil, state, err
	}
	conn := tls.Client(plain, config)
	if err = conn.HandshakeContext(ctx); err == nil {
		state = conn.ConnectionState()
		s, err = newMuxSession(conn, true)
	}
	if err != nil {
		_ = plain.Close()
	}
	return s, state, err
}

func (trust *Trust) clientConfig() *tls.Config {
	config := trust.Identity.Client("")
	config.MinVersion, config.NextProtos, config.ServerName = tls.VersionTLS13, []string{protocol}, trust.Peers[0]
	// crypto/tls checks against one name, and any of several may be right.
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) error {
		return trust.verify(state, config.RootCAs, x509.ExtKeyUsageServerAuth)
	}
	return config
}

func (t *Tunnel) serverConfig() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		trust := t.trust.Load()
		return trust.Identity.Server(false, func(config *tls.Config) {
			config.MinVersion, config.NextProtos = tls.VersionTLS13, []string{protocol}
			config.SessionTicketsDisabled = true // a standing connection gains nothing by them
			// The chain is verified here, where a refusal can be logged: quic-go
			// tells a listener nothing of handshakes that fail.
			config.ClientAuth = tls.RequireAnyClientCert
			config.VerifyConnection = func(state tls.ConnectionState) error {
				err := trust.verify(state, config.ClientCAs, x509.ExtKeyUsageClientAuth)
				if err != nil {
					t.noteFault(hello.Conn.RemoteAddr().String(), err)
				}
				return err
			}
		}).GetConfigForClient(hello)
	}}
}

// verify checks the peer's chain and its name.
func (trust *Trust) verify(state tls.ConnectionState, roots *x509.CertPool, usage x509.ExtKeyUsage) error {
	if roots == nil || len(state.PeerCertificates) == 0 {
		return errors.New("a tunnel needs a CA, and a certificate at each end")
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}}
	for _, intermediate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	if _, err := state.PeerCertificates[0].Verify(options); err != nil {
		return err
	}
	return trust.checkNames(namesIn(state.PeerCertificates[0]))
}

func (t *Tunnel) listen() error {
	if t.route.Carrier != QUIC {
		listener, err := Listen(t.route.Listen)
		if err != nil {
			return err
		}
		listener.SetTLS(t.serverConfig())
		context.AfterFunc(t.ctx, func() { _ = listener.Close() })
		t.running.Go(func() { t.acceptTCP(listener) })
	}
	if t.route.Carrier == TLSOnly {
		return nil
	}
	socket, err := new(net.ListenConfig).ListenPacket(t.ctx, "udp", t.route.Listen)
	if err != nil {
		return err
	}
	transport := &quic.Transport{Conn: socket, StatelessResetKey: t.resetKey()}
	listener, err := transport.Listen(t.serverConfig(), quicConfig)
	if err != nil {
		return errors.Join(err, socket.Close())
	}
	t.running.Go(func() {
		t.acceptQUIC(listener)
		_, _ = transport.Close(), socket.Close()
	})
	return nil
}

// resetKey is the same after a restart, so that the restarted end can tell its
// peer at once that their connection is gone (RFC 9000 10.3).
func (t *Tunnel) resetKey() *quic.StatelessResetKey {
	certificate := t.trust.Load().Identity.Certificate()
	if certificate == nil {
		return nil
	}
	secret, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	if err != nil {
		return nil
	}
	key, err := hkdf.Key(sha256.New, secret, nil, fmt.Sprint(protocol, " reset ", t.route.Listen), len(quic.StatelessResetKey{}))
	if err != nil {
		return nil
	}
	return (*quic.StatelessResetKey)(key)
}

func (t *Tunnel) acceptQUIC(listener *quic.Listener) {
	var paths sync.WaitGroup
	defer paths.Wait() // so that each says goodbye before the socket closes
	for {
		conn, err := listener.Accept(t.ctx)
		if err != nil {
			return
		}
		paths.Go(func() { t.runAccepted(quicSession{conn}, QUIC, conn.RemoteAddr(), conn.ConnectionState().TLS) })
	}
}

func (t *Tunnel) acceptTCP(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(50 * time.Millisecond)
			continue
		}
		t.running.Go(func() {
			secure := conn.(*tls.Conn)
			defer func() { _ = secure.NetConn().Close() }()
			ctx, cancel := context.WithTimeout(t.ctx, deadAfter)
			defer cancel()
			if secure.HandshakeContext(ctx) != nil {
				return // serverConfig has noted a refused certificate
			}
			if s, err := newMuxSession(secure, false); err == nil {
				t.runAccepted(s, TLSOnly, conn.RemoteAddr(), secure.ConnectionState())
			}
		})
	}
}

func (t *Tunnel) runAccepted(s session, carrier Carrier, remote net.Addr, state tls.ConnectionState) {
	_, err := t.run(&path{session: s, PathStatus: PathStatus{Carrier: carrier, Remote: remote.String()}, names: namesIn(state.PeerCertificates[0])}, false)
	t.noteFault(remote.String(), err)
}
