package tunnels

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"time"

	"github.com/hashicorp/yamux"
	"github.com/quic-go/quic-go"
)

// protocol is the ALPN name, and the version, of what a tunnel carries.
const protocol = "poigate-tunnel/1"

// maxStreams is how many requests one connection can have open.
const maxStreams = 20000

// session is one standing connection that carries many streams.
type session interface {
	open() (net.Conn, error)
	accept() (net.Conn, error)
	close(reason string)
	ended() bool
}

// packetSize is the least that QUIC allows, and fits any path that can carry IPv6.
const packetSize = 1200

// 0-RTT stays off: it can be replayed. So does the search for a larger packet:
// quic-go never goes back to a smaller one when the path's MTU falls.
var quicConfig = &quic.Config{
	InitialPacketSize: packetSize, DisablePathMTUDiscovery: true,
	HandshakeIdleTimeout: 1500 * time.Millisecond, MaxIdleTimeout: 5 * time.Second,
	MaxIncomingStreams: maxStreams, MaxIncomingUniStreams: -1,
}

type quicSession struct{ conn *quic.Conn }

func (s quicSession) open() (net.Conn, error) {
	stream, err := s.conn.OpenStream()
	return quicStream{stream, s.conn}, err
}

func (s quicSession) accept() (net.Conn, error) {
	stream, err := s.conn.AcceptStream(context.Background())
	return quicStream{stream, s.conn}, err
}

func (s quicSession) close(reason string) { _ = s.conn.CloseWithError(0, reason) }
func (s quicSession) ended() bool         { return s.conn.Context().Err() != nil }

type quicStream struct {
	*quic.Stream
	conn *quic.Conn
}

func (s quicStream) LocalAddr() net.Addr  { return s.conn.LocalAddr() }
func (s quicStream) RemoteAddr() net.Addr { return s.conn.RemoteAddr() }

// Close ends both directions. quic-go's own ends only the sending one, which
// would leave the stream's slot taken.
func (s quicStream) Close() error {
	s.CancelRead(0)
	return s.Stream.Close()
}

// muxSession is the same over TLS on TCP, for networks that block UDP.
type muxSession struct{ mux *yamux.Session }

func newMuxSession(conn *tls.Conn, client bool) (session, error) {
	config := yamux.DefaultConfig()
	config.AcceptBacklog, config.EnableKeepAlive, config.LogOutput = maxStreams, false, io.Discard
	config.ConnectionWriteTimeout, config.StreamCloseTimeout = deadAfter, time.Minute
	start := yamux.Server
	if client {
		start = yamux.Client
	}
	mux, err := start(abrupt{conn}, config)
	return muxSession{mux}, err
}

// abrupt closes without TLS's farewell, which can block on a dead path.
type abrupt struct{ *tls.Conn }

func (a abrupt) Close() error { return a.NetConn().Close() }

func (s muxSession) open() (net.Conn, error)   { return s.mux.Open() }
func (s muxSession) accept() (net.Conn, error) { return s.mux.Accept() }
func (s muxSession) close(string)              { _ = s.mux.Close() }
func (s muxSession) ended() bool               { return s.mux.IsClosed() }
