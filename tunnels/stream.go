package tunnels

// A stream is one connection to a GMLC:
//
//	gateway to edge   one byte of length, "host:port", then the request at once
//	edge to gateway   one byte of status, then the GMLC's answer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	statusConnected byte = iota
	statusRefused
	statusUnreachable
	statusNotAllowed
	statusDraining
)

var statusCauses = map[byte]error{
	statusDraining:    ErrTunnelDown,
	statusRefused:     fmt.Errorf("%w, behind the edge", ErrRefused),
	statusUnreachable: errors.New("the edge cannot reach the GMLC"),
	statusNotAllowed:  errors.New("the edge's configuration does not list the GMLC"),
}

const (
	// edgeDialWithin is short, so that the gateway can try another edge within its connect timer.
	edgeDialWithin = 4 * time.Second
	// streamWithin outlasts any transaction.
	streamWithin = time.Minute
)

// Through dials a GMLC, by its address as the edge lists it, through a tunnel.
type Through struct {
	Tunnel *Tunnel
	Target string
}

// Dial implements Dialer. It sends nothing and waits for nothing: if the GMLC
// cannot be reached, the first read fails with NotConnected.
func (t Through) Dial(context.Context) (net.Conn, error) {
	p := t.Tunnel.pick()
	if p == nil {
		return nil, ErrTunnelDown
	}
	conn, err := p.open()
	if err != nil {
		return nil, ErrTunnelDown
	}
	t.Tunnel.streams.Add(1)
	return &stream{
		Conn: conn, path: p, header: append([]byte{byte(len(t.Target))}, t.Target...),
		release: sync.OnceFunc(func() { t.Tunnel.streams.Add(-1) }),
	}, nil
}

type stream struct {
	net.Conn
	path      *path
	header    []byte
	connected bool
	release   func()
}

func (s *stream) Write(data []byte) (int, error) {
	whole := slices.Concat(s.header, data)
	s.header = nil
	if _, err := s.Conn.Write(whole); err != nil {
		return 0, s.cause(err)
	}
	return len(data), nil
}

func (s *stream) Read(data []byte) (int, error) {
	if !s.connected {
		var status [1]byte
		if n, err := s.Conn.Read(status[:]); n == 0 {
			if errors.Is(s.cause(err), os.ErrDeadlineExceeded) {
				return 0, NotConnected{errNoAnswer}
			}
			return 0, NotConnected{ErrTunnelDown}
		}
		if s.connected = status[0] == statusConnected; !s.connected {
			cause, known := statusCauses[status[0]]
			if !known {
				cause = statusCauses[statusUnreachable]
			}
			return 0, NotConnected{cause}
		}
	}
	n, err := s.Conn.Read(data)
	return n, s.cause(err)
}

func (s *stream) cause(err error) error {
	timeout, isNet := errors.AsType[net.Error](err)
	switch {
	case err == nil:
		return nil
	case s.path.ended():
		return ErrTunnelDown
	case isNet && timeout.Timeout():
		return os.ErrDeadlineExceeded
	case errors.Is(err, io.EOF):
		return io.EOF
	}
	return ErrTunnelDown
}

func (s *stream) Close() error {
	s.release()
	return s.Conn.Close()
}

// serveStreams is the edge's side.
func (t *Tunnel) serveStreams(p *path) {
	for {
		conn, err := p.accept()
		if err != nil {
			return
		}
		t.streams.Add(1)
		t.running.Go(func() {
			defer t.streams.Add(-1)
			t.relay(conn)
		})
	}
}

func (t *Tunnel) relay(gateway net.Conn) {
	defer func() { _ = gateway.Close() }()
	deadline := time.Now().Add(streamWithin)
	_ = gateway.SetDeadline(deadline)
	gmlc, status := t.reach(gateway)
	if _, _ = gateway.Write([]byte{status}); gmlc == nil {
		return
	}
	_ = gmlc.SetDeadline(deadline)
	t.running.Go(func() {
		pipe(gmlc, gateway)
		_ = gmlc.Close() // the gateway closes only when it has done with the answer
	})
	pipe(gateway, gmlc)
	_ = gateway.SetReadDeadline(time.Now())
}

func (t *Tunnel) reach(gateway io.Reader) (net.Conn, byte) {
	var header [256]byte
	if _, err := io.ReadFull(gateway, header[:1]); err != nil {
		return nil, statusUnreachable
	}
	target := header[1 : 1+int(header[0])]
	if _, err := io.ReadFull(gateway, target); err != nil {
		return nil, statusUnreachable
	}
	if t.draining.Load() {
		return nil, statusDraining
	}
	trust := t.trust.Load()
	if !slices.Contains(trust.Targets, string(target)) {
		t.log.Warn("refused a stream to an address that is not configured", "target", string(target))
		return nil, statusNotAllowed
	}
	ctx, cancel := context.WithTimeout(t.ctx, edgeDialWithin)
	defer cancel()
	conn, err := TCP{Address: string(target), Resolver: trust.Resolver}.Dial(ctx)
	switch {
	case errors.Is(err, ErrRefused):
		return nil, statusRefused
	case err != nil:
		return nil, statusUnreachable
	}
	return conn, statusConnected
}

// pipe uses a small buffer, since thousands of them wait at once.
func pipe(to io.Writer, from io.Reader) {
	_, _ = io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, make([]byte, 2048))
}
