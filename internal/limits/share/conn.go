package share

import (
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"
	"time"
)

// What a connection is counted at, in bytes, with a small request and the goroutine that serves it.
const (
	ConnCost = 12 << 10
	// HTTPCost is added for net/http's server, and TLSCost for TLS.
	HTTPCost = 16 << 10
	TLSCost  = 24 << 10
	// SmallRequest is the size up to which a request is within those.
	SmallRequest = 4 << 10
)

const (
	// A header of short lines takes 32 times its size while it is parsed, and a body twice.
	headBytes, headWeight, bodyWeight = 36 << 10, 32, 2
	// helloBytes is the start of a TLS handshake, which is within TLSCost.
	helloBytes = 2 << 10
)

// ErrNoRoom is a tenant's share of memory being used up.
var ErrNoRoom = errors.New("this sender has too much in the gateway at once")

// Conn is a connection in a Crowd. What is read from it counts until Begin says
// that it was a whole request.
type Conn struct {
	net.Conn
	crowd   *Crowd
	evicted atomic.Bool
	// parsing is set from a read that brought bytes until the next, or Begin.
	parsing atomic.Bool

	// The rest is guarded by crowd.mu.
	tenant Tenant
	// cost includes owed, for the unfinished bytes that have been read. Of that,
	// taken came from the crowd's pool, because the connection was busy.
	cost, unfinished, owed, taken int
	// busy counts the requests that wait for an answer.
	busy       int
	gone       bool
	since      time.Time
	queue      *queue
	prev, next *Conn
}

// Wrap readies a socket for Join. Beneath TLS, that makes the handshake count too.
func Wrap(socket net.Conn) *Conn { return &Conn{Conn: socket} }

// Join adds a connection that has not yet been read, and makes room for it. The
// result is its socket, beneath any TLS. Closing that leaves the crowd.
func (cr *Crowd) Join(conn net.Conn, t Tenant, cost int) *Conn {
	free := 0
	if secure, ok := conn.(*tls.Conn); ok {
		conn, cost, free = secure.NetConn(), cost+TLSCost, helloBytes
	}
	c, wrapped := conn.(*Conn)
	if !wrapped {
		c = Wrap(conn)
	}
	c.crowd, c.tenant, c.unfinished = cr, t, -free
	c.change(func() {
		cr.count++
		c.spend(cost)
		c.enqueue()
	})
	return c
}

// change runs under the crowd's lock, and then makes room if it is needed.
func (c *Conn) change(do func()) {
	c.crowd.mu.Lock()
	do()
	over := c.crowd.over()
	c.crowd.mu.Unlock()
	if over {
		c.crowd.Trim()
	}
}

func weigh(bytes int) int {
	return min(max(0, bytes), headBytes)*headWeight + max(0, bytes-headBytes)*bodyWeight
}

// Read fails with ErrNoRoom if the connection is busy and its tenant has no share left.
func (c *Conn) Read(p []byte) (int, error) {
	c.parsing.Store(false)
	n, err := c.Conn.Read(p)
	if n == 0 {
		return 0, err
	}
	c.parsing.Store(true)
	c.change(func() {
		more := weigh(c.unfinished+n) - c.owed
		if c.busy > 0 && !c.gone {
			if !c.crowd.extra.Take(c.tenant, more) {
				n, err = 0, ErrNoRoom
				return
			}
			c.taken += more
		}
		c.unfinished, c.owed = c.unfinished+n, c.owed+more
		c.spend(more)
		if c.queue != nil && !c.queue.heavy && c.unfinished > SmallRequest {
			c.unqueue()
			c.enqueue()
		}
	})
	return n, err
}

// Begin says that a request has been read, and keeps the connection open until
// End. Unless the tenant is zero, the connection is now known to be that one's.
func (c *Conn) Begin(t Tenant) {
	c.change(func() {
		c.unqueue()
		c.settle()
		c.parsing.Store(false)
		if c.busy++; t != (Tenant{}) {
			c.tenant = t
		}
	})
}

// End says that a request has been answered.
func (c *Conn) End() {
	c.change(func() {
		if c.busy--; c.busy == 0 {
			c.enqueue()
		}
	})
}

// Extra is memory that a request takes beyond its connection's cost. The zero value is none.
type Extra struct {
	conn   *Conn
	tenant Tenant
	bytes  int
}

// Extend takes memory from the share of the connection's tenant, and reports
// whether there was enough. It is for whoever calls Begin.
func (c *Conn) Extend(bytes int) (Extra, bool) { return c.extend(c.tenant, bytes) }

func (c *Conn) extend(t Tenant, bytes int) (Extra, bool) {
	if bytes == 0 || !c.crowd.extra.Take(t, bytes) {
		return Extra{}, bytes == 0
	}
	c.change(func() { c.spend(bytes) })
	return Extra{c, t, bytes}, true
}

// Release gives the memory back. Call it once.
func (e Extra) Release() {
	if c := e.conn; c != nil {
		c.crowd.extra.Give(e.tenant, e.bytes)
		c.change(func() { c.spend(-e.bytes) })
	}
}

// Evicted reports whether the crowd closed the connection.
func (c *Conn) Evicted() bool { return c.evicted.Load() }

// Close closes the socket and leaves the crowd.
func (c *Conn) Close() error {
	c.crowd.mu.Lock()
	c.leave()
	c.crowd.mu.Unlock()
	return c.Conn.Close()
}

// CloseWrite closes the sending side, if the socket can.
func (c *Conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

func (c *Conn) leave() {
	if !c.gone {
		c.unqueue()
		c.settle()
		c.spend(-c.cost)
		c.crowd.count--
		c.gone = true
	}
}

func (c *Conn) settle() {
	if c.taken > 0 {
		c.crowd.extra.Give(c.tenant, c.taken)
	}
	c.spend(-c.owed)
	c.unfinished, c.owed, c.taken = 0, 0, 0
}

func (c *Conn) spend(bytes int) {
	if c.gone {
		return
	}
	c.cost += bytes
	c.crowd.bytes += bytes
	if c.queue != nil {
		c.crowd.grow(c.queue, 0, bytes)
	}
}

func (c *Conn) enqueue() {
	if c.gone {
		return
	}
	cr, l := c.crowd, line{c.tenant, c.unfinished > SmallRequest}
	q := cr.idle[l]
	if q == nil { // kept for good: a connection's tenant is one that a setting names
		if cr.idle == nil {
			cr.idle = map[line]*queue{}
		}
		q = &queue{line: l}
		cr.idle[l] = q
	}
	if c.prev = q.last; q.last == nil {
		q.first = c
	} else {
		q.last.next = c
	}
	q.last, c.queue, c.since = c, q, time.Now()
	cr.grow(q, 1, c.cost)
}

func (c *Conn) unqueue() {
	q := c.queue
	if q == nil {
		return
	}
	if c.prev == nil {
		q.first = c.next
	} else {
		c.prev.next = c.next
	}
	if c.next == nil {
		q.last = c.prev
	} else {
		c.next.prev = c.prev
	}
	c.queue, c.prev, c.next = nil, nil, nil
	c.crowd.grow(q, -1, -c.cost)
}
