package inbound

import (
	"container/list"
	"errors"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Serve accepts connections until the listener is closed or its deadline
// passes. Each keeps the handler that was current when it came.
func (s *Server) Serve(listener net.Listener, name string, current func() Handler) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		if err != nil {
			if !tunnels.Exhausted(err) || !s.evict() {
				s.Log.Warn("cannot accept a connection", "listener", name, "error", err)
				time.Sleep(50 * time.Millisecond)
			}
			continue
		}
		c := &connection{server: s, conn: conn, listener: name, handler: current(), peer: policy.Peer{Addr: wire.AddrOf(conn)}, since: time.Now(), ended: make(chan struct{})}
		s.add(c)
		go c.serve()
		s.Trim()
	}
}

// evictionSearch bounds the look for an idle connection. The next look goes on from there.
const evictionSearch = 256

// Server has the connections that have been accepted.
type Server struct {
	Log *slog.Logger

	limit   atomic.Int64
	serving sync.WaitGroup

	mu       sync.Mutex
	all      list.List
	draining bool
}

func (s *Server) add(c *connection) {
	s.serving.Add(1)
	s.mu.Lock()
	defer s.mu.Unlock()
	c.entry = s.all.PushBack(c)
}

func (s *Server) remove(c *connection) {
	defer s.serving.Done()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all.Remove(c.entry)
}

// SetLimit sets how many connections there may be.
func (s *Server) SetLimit(connections int) { s.limit.Store(int64(connections)) }

// Trim evicts down to the limit, as far as there are idle connections.
func (s *Server) Trim() {
	for s.Count() > int(s.limit.Load()) && s.evict() {
		continue
	}
}

// Count is how many connections are open.
func (s *Server) Count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.all.Len()
}

// evict closes a connection that has no request open, so that idle
// and slow ones can never keep a call out. It spares one whose request may be
// on its way or is waiting to be read: in a surge, those get their resid 101.
func (s *Server) evict() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for range min(s.all.Len(), evictionSearch) {
		c := s.all.Front().Value.(*connection)
		if c.open.Load() == 0 && time.Since(c.since) > requestExpected && !hasUnread(c.socket()) {
			s.all.Remove(c.entry)
			_ = c.socket().Close()
			return true
		}
		s.all.MoveToBack(c.entry)
	}
	return false
}

// rest starts or ends a kept-alive connection's wait for its next request. It
// reports whether the gateway is draining, when that wait is cut short.
func (s *Server) rest(c *connection, resting bool) (draining bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.resting = resting; resting && s.draining {
		_ = c.conn.SetReadDeadline(time.Now().Add(lastCall))
	}
	return s.draining
}

// Drain returns once every connection has been answered and closed.
func (s *Server) Drain() {
	s.mu.Lock()
	s.draining = true
	for entry := s.all.Front(); entry != nil; entry = entry.Next() {
		if c := entry.Value.(*connection); c.resting {
			_ = c.conn.SetReadDeadline(time.Now().Add(lastCall))
		}
	}
	s.mu.Unlock()
	s.serving.Wait()
}
