package inbound

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Server has the connections that have been accepted. Set its Crowd's limits before it serves.
type Server struct {
	Log *slog.Logger
	share.Crowd

	serving  sync.WaitGroup
	draining atomic.Bool

	mu sync.Mutex
	// resting are the kept connections that wait for their next request.
	resting map[*connection]struct{}
}

// Serve accepts connections until the listener is closed or its deadline
// passes. Each keeps the handler that was current when it came.
func (s *Server) Serve(listener net.Listener, name string, current func() Handler) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		if err != nil {
			if !tunnels.Exhausted(err) || !s.Evict() {
				s.Log.Warn("cannot accept a connection", "listener", name, "error", err)
				time.Sleep(50 * time.Millisecond)
			}
			continue
		}
		c := &connection{server: s, conn: conn, handler: current(), peer: policy.Peer{Addr: wire.AddrOf(conn)}}
		tenant := c.handler.Expects(c.peer.Addr)
		c.member, c.stranger = s.Join(conn, tenant, share.ConnCost), tenant.Kind == share.Stranger
		if _, secure := conn.(*tls.Conn); !secure {
			c.conn = c.member
		}
		s.serving.Add(1)
		crew.Go(c)
	}
}

// Count is how many connections are open.
func (s *Server) Count() int { return s.Usage().Connections }

// rest starts or ends a kept connection's wait for its next request, which draining cuts short.
func (s *Server) rest(c *connection, resting bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !resting:
		delete(s.resting, c)
	case s.draining.Load():
		_ = c.conn.SetReadDeadline(time.Now().Add(lastCall))
	case s.resting == nil:
		s.resting = map[*connection]struct{}{c: {}}
	default:
		s.resting[c] = struct{}{}
	}
}

// Drain returns once every connection has been answered and closed.
func (s *Server) Drain() {
	s.mu.Lock()
	s.draining.Store(true)
	for c := range s.resting {
		_ = c.conn.SetReadDeadline(time.Now().Add(lastCall))
	}
	s.mu.Unlock()
	s.serving.Wait()
}
