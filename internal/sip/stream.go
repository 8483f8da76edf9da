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
	"sync"
	"time"

	"github.com/poigate/poigate/internal/share"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const (
	maxConnections = 512
	// maxUnknownConnections is for strangers, and for peers until they have shown a certificate.
	maxUnknownConnections = 128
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
		f := flowOf(conn)
		s.seat(f)
		s.readers.Go(func() { s.serveStream(f) })
	}
}

func flowOf(conn net.Conn) *flow {
	remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	f := &flow{transport: overTCP, remote: unmapped(remote), stream: &stream{Conn: conn}}
	if _, secure := conn.(*tls.Conn); secure {
		f.transport = overTLS
	}
	f.stream.life, f.stream.end = context.WithCancel(context.Background())
	f.stream.heard.Store(time.Now().UnixNano())
	return f
}

// seat charges a connection to its peer, or else to its address.
func (s *Server) seat(f *flow) {
	s.unseat(f)
	if peers := s.settings.Load().admitted(f); len(peers) > 0 {
		s.connections.enter(f, peers[0].tenant())
	} else {
		s.lobby.enter(f, share.Tenant{Kind: share.Address, Name: f.remote.Addr().String()})
	}
}

func (s *Server) unseat(f *flow) {
	s.lobby.leave(f)
	s.connections.leave(f)
}

func (s *Server) serveStream(f *flow) {
	defer s.survive()
	defer s.unseat(f)
	defer func() { _ = f.Close() }()
	if secure, ok := f.stream.Conn.(*tls.Conn); ok && !secure.ConnectionState().HandshakeComplete {
		ctx, cancel := context.WithTimeout(s.closing, messageWithin)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			if !errors.Is(err, io.EOF) && !f.stream.isClosed() {
				s.reject(f, "", translate.Unauthorized, "a SIP peer's TLS handshake failed: "+err.Error())
			}
			return
		}
		f.names = tunnels.PeerNames(new(secure.ConnectionState()))
		s.seat(f)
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
			data = bytes.TrimLeft(data, "\r\n")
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
			f.stream.heard.Store(time.Now().UnixNano())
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

// room shares out connections. A newcomer always gets in: past its tenant's
// share, it takes the place of the one that is least in use.
type room struct {
	pool share.Pool

	mu      sync.Mutex
	tenants map[*flow]share.Tenant
}

func (r *room) enter(f *flow, tenant share.Tenant) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tenants == nil {
		r.tenants = map[*flow]share.Tenant{}
	}
	if !r.pool.Take(tenant, 1) {
		if idlest := r.idlest(tenant); idlest != nil {
			_ = idlest.Close()
			r.remove(idlest)
		}
		r.pool.Force(tenant, 1)
	}
	r.tenants[f] = tenant
}

// idlest prefers the tenant's own, then one with no subscription, then the longest silent.
func (r *room) idlest(tenant share.Tenant) (found *flow) {
	var least int
	for f, holder := range r.tenants {
		rank := int(min(f.stream.subscribers.Load(), 1))
		if holder != tenant {
			rank += 2
		}
		if found == nil || rank < least || (rank == least && f.stream.heard.Load() < found.stream.heard.Load()) {
			found, least = f, rank
		}
	}
	return found
}

func (r *room) leave(f *flow) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(f)
}

func (r *room) remove(f *flow) {
	if tenant, found := r.tenants[f]; found {
		delete(r.tenants, f)
		r.pool.Give(tenant, 1)
	}
}
