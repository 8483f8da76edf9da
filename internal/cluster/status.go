package cluster

import (
	"cmp"
	"slices"
	"time"
)

// Status is what this node knows of the others.
type Status struct {
	// Label is what the others call this node.
	Label string
	Peers []Peer
	// Expected is how many other nodes there should be, at least.
	Expected int
	Dropped  uint64
}

// Peer is another node.
type Peer struct {
	// ID is new each time that it starts.
	ID    string
	Label string
	Heard time.Time
	Live  bool
	// CaughtUp is set if this node has all that the peer knows.
	CaughtUp bool
	// KnownUpTo is a time before which all that it shared has been learnt.
	KnownUpTo time.Time
}

// Live counts the peers that have been heard from in the last few seconds.
func (s *Status) Live() (count int) {
	for _, p := range s.Peers {
		if p.Live {
			count++
		}
	}
	return count
}

// ID is this node's in the others' Status; empty for a nil cluster.
func (c *Cluster) ID() string {
	if c == nil {
		return ""
	}
	return c.id
}

// Status returns nil for a nil cluster.
func (c *Cluster) Status() *Status {
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	status := &Status{Label: c.settings.Label, Expected: c.expected(), Dropped: c.dropped.Load()}
	for id, p := range c.peers {
		status.Peers = append(status.Peers, Peer{id, p.label, p.heard, time.Since(p.heard) < lostAfter, !p.behind, p.knownUpTo})
	}
	slices.SortFunc(status.Peers, func(a, b Peer) int { return cmp.Or(cmp.Compare(a.Label, b.Label), b.Heard.Compare(a.Heard)) })
	status.Peers = slices.CompactFunc(status.Peers, func(a, b Peer) bool { return a.Label == b.Label })
	return status
}

// expected is the configured number of peers. On an outside NATS there is
// none, so it is the number that have been seen lately.
func (c *Cluster) expected() int {
	if len(c.settings.URLs) == 0 {
		return len(c.otherPeers())
	}
	labels := map[string]bool{}
	for _, p := range c.peers {
		labels[p.label] = true
	}
	return max(1, len(labels))
}

// HeardUpTo reports whether all that every other node shared before a time has been learnt.
func (c *Cluster) HeardUpTo(t time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	heard := 0
	for _, p := range c.peers {
		if p.knownUpTo.After(t) && p.bornBy.Before(t) { // one that has restarted since has forgotten
			heard++
		}
	}
	return heard >= c.expected()
}
