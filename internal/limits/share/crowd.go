package share

import (
	"sync"
	"time"
)

const (
	// grace is how long a connection does not count as idle: its request may be on its way.
	grace = 250 * time.Millisecond
	// margin is how many connections past the limit that can excuse.
	margin = 256
	// search bounds one look for a connection with nothing to read.
	search = 16
)

// Crowd bounds connections, by their number and by the memory that they take.
//
// A newcomer is never turned away, since nobody knows yet whose it is. Past a
// limit, the tenant that holds most gives up its longest idle connection, and
// strangers go first. One with an unfinished request counts as idle. One that
// is owed an answer is never closed, so whatever more it needs comes from a Pool.
type Crowd struct {
	extra Pool

	mu                 sync.Mutex
	maxCount, maxBytes int
	count, bytes       int
	// idleCost is the part of bytes that is in the queues, and heavyCost in the heavy ones.
	idleCost, heavyCost int
	evicted             uint64
	idle                map[line]*queue
}

// line sets a tenant's large unfinished requests apart, so that a flood of them
// cannot hurry the small ones from the same addresses out.
type line struct {
	Tenant
	heavy bool
}

// queue has the longest idle connection first.
type queue struct {
	line
	first, last  *Conn
	count, bytes int
}

func (cr *Crowd) grow(q *queue, count, bytes int) {
	q.count, q.bytes, cr.idleCost = q.count+count, q.bytes+bytes, cr.idleCost+bytes
	if q.heavy {
		cr.heavyCost += bytes
	}
}

// SetLimits sets how many connections there may be, and how much memory they may take.
func (cr *Crowd) SetLimits(connections, bytes int) {
	cr.extra.SetLimit(bytes/2, false)
	cr.mu.Lock()
	defer cr.mu.Unlock()
	cr.maxCount, cr.maxBytes = connections, bytes
}

// Usage is a crowd's state at one moment.
type Usage struct {
	Connections, Bytes int
	// Evicted counts the connections that were closed to make room.
	Evicted uint64
}

// Usage returns the crowd's state.
func (cr *Crowd) Usage() Usage {
	cr.mu.Lock()
	defer cr.mu.Unlock()
	return Usage{cr.count, cr.bytes, cr.evicted}
}

// Trim closes connections down to the limits, as far as there are idle ones.
func (cr *Crowd) Trim() {
	for cr.evict(false) {
		continue
	}
}

// Evict closes one idle connection whatever the limits, and reports whether there was one.
func (cr *Crowd) Evict() bool { return cr.evict(true) }

func (cr *Crowd) evict(anyway bool) bool {
	cr.mu.Lock()
	c := cr.victim(anyway)
	if c != nil {
		cr.evicted++
		c.evicted.Store(true)
		c.leave()
	}
	cr.mu.Unlock()
	if c != nil {
		_ = c.Conn.Close()
	}
	return c != nil
}

// overBytes leaves newcomers an eighth, however much the busy connections take.
func (cr *Crowd) overBytes() bool { return cr.bytes > cr.maxBytes && cr.idleCost > cr.maxBytes/8 }

// overHeavy leaves large unfinished requests a quarter.
func (cr *Crowd) overHeavy() bool { return cr.heavyCost > cr.maxBytes/4 }

func (cr *Crowd) over() bool { return cr.count > cr.maxCount || cr.overBytes() || cr.overHeavy() }

func (cr *Crowd) victim(anyway bool) *Conn {
	if !anyway && !cr.over() {
		return nil
	}
	q := cr.largest()
	if q == nil {
		return nil
	}
	if q.heavy || q.Kind == Stranger {
		return q.first
	}
	// In a surge, a small request that is on its way, or waits to be read or parsed, gets its answer.
	c := q.first
	for range min(q.count, search) {
		next, waiting, aged := c.next, unread(c.Conn), time.Since(c.since) >= grace
		switch {
		case c.unfinished+waiting > SmallRequest, aged && waiting == 0 && !c.parsing.Load():
			return c
		case aged:
			c.unqueue()
			c.enqueue()
		}
		c = next
	}
	if cr.count > cr.maxCount+margin || (cr.overBytes() && cr.bytes > cr.maxBytes+cr.maxBytes/8) {
		return q.first
	}
	return nil
}

func (cr *Crowd) largest() (largest *queue) {
	most, onlyHeavy, byBytes := 0, cr.overHeavy(), cr.overBytes() || cr.overHeavy()
	for _, q := range cr.idle {
		size := q.count
		if byBytes {
			size = q.bytes
		}
		if q.Kind == Stranger && size > 0 {
			size += cr.count + cr.bytes
		}
		if size > most && (q.heavy || !onlyHeavy) {
			largest, most = q, size
		}
	}
	return largest
}
