package sip

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const (
	// messageWithin is how long a handshake or one message may take, and how long a stranger may stay.
	messageWithin = 10 * time.Second
	// idleAfter closes a connection that carries no subscription.
	idleAfter = 10 * time.Minute
)

// ServeStreams takes TCP or TLS connections until the listener ends. They are served until Close.
func (s *Server) ServeStreams(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		} else if err != nil { // out of descriptors, for now
			time.Sleep(50 * time.Millisecond)
			continue
		}
		f := s.join(conn)
		s.readers.Go(func() { s.serveStream(f) })
	}
}

// join counts a connection with the gateway's others, among which the longest idle make room.
func (s *Server) join(conn net.Conn) *flow {
	remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	f := &flow{transport: overTCP, remote: unmapped(remote), stream: &stream{Conn: conn}}
	if _, secure := conn.(*tls.Conn); secure {
		f.transport = overTLS
	}
	f.stream.life, f.stream.end = context.WithCancel(context.Background())
	f.stream.counted = s.Gateway.Crowd().Join(conn, s.settings.Load().tenantOf(f), share.ConnCost)
	if f.transport == overTCP {
		f.stream.Conn = f.stream.counted
	}
	return f
}

func (s *Server) serveStream(f *flow) {
	defer s.survive()
	defer func() { _ = f.Close() }()
	if secure, ok := f.stream.Conn.(*tls.Conn); ok && !secure.ConnectionState().HandshakeComplete {
		ctx, cancel := context.WithTimeout(s.closing, messageWithin)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			if !errors.Is(err, io.EOF) && !f.stream.counted.Evicted() {
				s.reject(f, "", translate.Unauthorized, "a SIP peer's TLS handshake failed: "+err.Error())
			}
			return
		}
		f.names = tunnels.PeerNames(new(secure.ConnectionState()))
		s.settle(f)
	}
	defer context.AfterFunc(s.closing, func() { _ = f.stream.SetReadDeadline(s.closeBy) })()
	s.readMessages(f)
}

func (s *Server) readMessages(f *flow) {
	messages, buffer, opened := parser.NewSIPStream(), make([]byte, 4<<10), time.Now()
	// began is when the message that is under way did; zero between messages.
	var began time.Time
	for {
		deadline, idle := time.Now().Add(idleAfter), false
		switch {
		case len(s.settings.Load().admitted(f)) == 0 && f.stream.subscribers.Load() == 0:
			deadline = opened.Add(messageWithin)
		case !began.IsZero():
			deadline = began.Add(messageWithin)
		default:
			idle = true
		}
		if _ = f.stream.SetReadDeadline(deadline); s.closing.Err() != nil {
			_ = f.stream.SetReadDeadline(s.closeBy)
		}
		n, err := f.stream.Read(buffer)
		data := buffer[:n]
		if began.IsZero() {
			if bytes.HasPrefix(data, []byte("\r\n\r\n")) { // a ping (RFC 5626 3.5.1)
				_ = f.write([]byte("\r\n"))
			}
			if data = bytes.TrimLeft(data, "\r\n"); len(data) == 0 && n > 0 {
				s.settle(f)
			}
		}
		for _, _ = messages.Write(data); len(data) > 0; {
			if began.IsZero() {
				began = time.Now()
			}
			message, size, fault := messages.ParseNext()
			if errors.Is(fault, io.ErrUnexpectedEOF) {
				break
			}
			if s.receive(f, message, size, fault); fault != nil {
				return // there is no telling where the next message starts
			}
			s.settle(f)
			rest := messages.Buffer()
			data, began = bytes.TrimLeft(rest.Bytes(), "\r\n"), time.Time{}
			rest.Next(rest.Len() - len(data))
		}
		awaited := idle && errors.Is(err, os.ErrDeadlineExceeded) && f.stream.subscribers.Load() > 0 && s.closing.Err() == nil
		if err != nil && !awaited {
			return
		}
	}
}

// settle says that what a connection has sent is dealt with, and whose it is.
func (s *Server) settle(f *flow) {
	f.stream.counted.Begin(s.settings.Load().tenantOf(f))
	f.stream.counted.End()
}
