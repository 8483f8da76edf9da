package gateway

import (
	"container/list"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Serve accepts ALIs and GMLC reports on a listener until it is closed or its
// deadline passes. The name is the listener's in Policy.Listeners.
func (g *Gateway) Serve(listener net.Listener, name string) {
	known := g.current.Load()
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		if err != nil {
			if !tunnels.Exhausted(err) || !g.connections.evict() {
				g.options.Log.Warn("cannot accept a connection", "listener", name, "error", err)
				time.Sleep(50 * time.Millisecond)
			}
			continue
		}
		s := g.current.Load()
		if _, listening := s.Policy.Listeners[name]; listening {
			known = s
		}
		c := &connection{gateway: g, conn: conn, listener: name, accepted: known, peer: policy.Peer{Addr: addrOf(conn)}, since: time.Now(), ended: make(chan struct{})}
		g.connections.add(c)
		go c.serve()
		g.connections.trim(s.Policy.Limits.Connections)
	}
}

// evictionSearch bounds the look for an idle connection. The next look goes on from there.
const evictionSearch = 256

// connections are those that have been accepted.
type connections struct {
	serving sync.WaitGroup

	mu       sync.Mutex
	all      list.List
	draining bool
}

func (cs *connections) add(c *connection) {
	cs.serving.Add(1)
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c.entry = cs.all.PushBack(c)
}

func (cs *connections) remove(c *connection) {
	defer cs.serving.Done()
	cs.mu.Lock()
	defer cs.mu.Unlock()
	cs.all.Remove(c.entry)
}

// trim evicts down to a limit, as far as there are idle connections.
func (cs *connections) trim(limit int) {
	for cs.count() > limit && cs.evict() {
		continue
	}
}

func (cs *connections) count() int {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return cs.all.Len()
}

// evict closes a connection that has no request open, so that idle
// and slow ones can never keep a call out. It spares one whose request may be
// on its way or is waiting to be read: in a surge, those get their resid 101.
func (cs *connections) evict() bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for range min(cs.all.Len(), evictionSearch) {
		c := cs.all.Front().Value.(*connection)
		if c.open.Load() == 0 && time.Since(c.since) > requestExpected && !hasUnread(c.socket()) {
			cs.all.Remove(c.entry)
			_ = c.socket().Close()
			return true
		}
		cs.all.MoveToBack(c.entry)
	}
	return false
}

// rest starts or ends a kept-alive connection's wait for its next request. It
// reports whether the gateway is draining, when that wait is cut short.
func (cs *connections) rest(c *connection, resting bool) (draining bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.resting = resting; resting && cs.draining {
		_ = c.conn.SetReadDeadline(time.Now().Add(shortestRound))
	}
	return cs.draining
}

func (cs *connections) drain() {
	cs.mu.Lock()
	cs.draining = true
	for entry := cs.all.Front(); entry != nil; entry = entry.Next() {
		if c := entry.Value.(*connection); c.resting {
			_ = c.conn.SetReadDeadline(time.Now().Add(shortestRound))
		}
	}
	cs.mu.Unlock()
	cs.serving.Wait()
}
