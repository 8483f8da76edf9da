package node

import (
	"container/list"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// crowd limits an HTTP server's connections. Past the limit it closes the one
// that has waited longest without a request, so that idle ones keep nobody out.
type crowd struct {
	limit int

	mu sync.Mutex
	// all maps a connection to its place in idle, or to nil while it is served.
	all  map[net.Conn]*list.Element
	idle list.List
}

func newCrowd(limit int) *crowd { return &crowd{limit: limit, all: map[net.Conn]*list.Element{}} }

func (c *crowd) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.forget(conn) && state != http.StateNew {
		return // closed to make room
	}
	switch state {
	case http.StateNew, http.StateIdle:
		c.all[conn] = c.idle.PushBack(conn)
	case http.StateActive:
		c.all[conn] = nil
	}
	if len(c.all) > c.limit {
		oldest := c.idle.Front().Value.(net.Conn) // at worst the newcomer itself
		c.forget(oldest)
		if secure, ok := oldest.(*tls.Conn); ok {
			oldest = secure.NetConn()
		}
		_ = oldest.Close()
	}
}

func (c *crowd) forget(conn net.Conn) bool {
	place, known := c.all[conn]
	if delete(c.all, conn); place != nil {
		c.idle.Remove(place)
	}
	return known
}
