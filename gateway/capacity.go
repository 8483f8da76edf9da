package gateway

import (
	"sync"

	"github.com/poigate/poigate/policy"
)

// fairShare keeps a flood toward one WSP from starving another: a WSP may open
// a transaction while it has fewer than this many times the free slots. Alone
// it can take 8/9 of them; several in flood settle at equal shares; and one
// that is quiet always finds room.
const fairShare = 8

// capacity counts open transactions, in all and for each carrier.
type capacity struct {
	mu   sync.Mutex
	open int
}

func (c *capacity) takeForCall(carrier *carrier, p *policy.Policy) bool {
	return c.take(carrier, func() bool {
		free := p.Limits.Transactions - c.open
		return free > 0 && (len(p.WSPs) == 1 || carrier.open < fairShare*free) && (free > 1 || carrier.open == 0 || len(p.WSPs) == 1)
	})
}

// takeSpare is for heartbeats, which give way to calls.
func (c *capacity) takeSpare(carrier *carrier, p *policy.Policy) bool {
	return c.take(carrier, func() bool { return 2*c.open < p.Limits.Transactions })
}

func (c *capacity) take(carrier *carrier, room func() bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !room() {
		return false
	}
	c.open++
	carrier.open++
	return true
}

func (c *capacity) release(carrier *carrier) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open--
	carrier.open--
}

// inUse counts one carrier's transactions, or with nil all of them.
func (c *capacity) inUse(carrier *carrier) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if carrier != nil {
		return carrier.open
	}
	return c.open
}

// Busy reports whether calls have taken half the gateway's capacity, in which
// case work that can wait should.
func (g *Gateway) Busy() bool { return 2*g.capacity.inUse(nil) >= g.Policy().Limits.Transactions }
