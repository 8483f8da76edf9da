package sip

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/internal/limits/share"
)

// writeWithin is how long a peer may leave a connection unread before it is closed.
const writeWithin = 5 * time.Second

// transport is spelt as in a Via.
type transport string

const (
	overUDP transport = "UDP"
	overTCP transport = "TCP"
	overTLS transport = "TLS"
)

// flow is the way to and from one sender: a connection, or an address and the
// socket that it sent to. It implements sipgo's Connection.
type flow struct {
	transport transport
	remote    netip.AddrPort
	// names are those in the certificate that the other end has shown.
	names []string

	// Exactly one of these is set.
	socket *Socket
	stream *stream
}

type stream struct {
	net.Conn
	// counted is the socket, beneath any TLS.
	counted     *share.Conn
	subscribers atomic.Int32
	// life ends when the connection is closed.
	life context.Context
	end  context.CancelFunc
}

func (s *stream) isClosed() bool { return s.life.Err() != nil }

// broken is closed with the flow's connection, and nil if it has none.
func (f *flow) broken() <-chan struct{} {
	if f.stream == nil {
		return nil
	}
	return f.stream.life.Done()
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

func (f *flow) certificateNote() string {
	switch {
	case f.transport != overTLS:
		return ""
	case f.names == nil:
		return ", and it showed no certificate"
	}
	return " and certificate"
}

// at returns the flow with its datagrams going elsewhere.
func (f *flow) at(remote netip.AddrPort) *flow {
	other := *f
	other.remote = remote
	return &other
}

func encode(message sip.Message) []byte {
	text := bytes.NewBuffer(make([]byte, 0, safeDatagram+len(message.Body())))
	message.StringWrite(text)
	return text.Bytes()
}

func (f *flow) write(data []byte) (err error) {
	if f.socket != nil {
		_, err = f.socket.conn.WriteToUDPAddrPort(data, f.remote)
		return err
	}
	_ = f.stream.SetWriteDeadline(time.Now().Add(writeWithin))
	if _, err = f.stream.Write(data); err != nil {
		_ = f.Close() // part of a message may have gone
	}
	return err
}

// WriteMsg implements sip.Connection.
func (f *flow) WriteMsg(message sip.Message) error { return f.write(encode(message)) }

// LocalAddr implements sip.Connection.
func (f *flow) LocalAddr() net.Addr {
	if f.socket != nil {
		return f.socket.conn.LocalAddr()
	}
	return f.stream.LocalAddr()
}

// Ref implements sip.Connection. A flow's life does not depend on its transactions.
func (*flow) Ref(int) int { return 1 }

// TryClose implements sip.Connection.
func (*flow) TryClose() (int, error) { return 1, nil }

// Close implements sip.Connection. It never waits for the other end.
func (f *flow) Close() error {
	if f.stream == nil {
		return nil
	}
	f.stream.end()
	return f.stream.counted.Close()
}
