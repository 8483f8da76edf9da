package main

import (
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
)

const (
	catchUpAfter = 2 * time.Second
	longestDelay = 8 * time.Second
	// delayMargin is the most by which a node overestimates a message's delay.
	delayMargin = 5 * ms
)

// link is what a node can tell of one peer's messages from their numbers and beacons.
type link struct {
	// behind is set from a loss until a catch-up. Before since, nothing was lost.
	behind bool
	since  moment
	// A delayed message is missed from lateSince until lateUntil.
	lateSince, lateUntil moment
}

func (n *node) cutOff(peer *node) bool { return n.has(partition, n.index, peer.index) }

func (n *node) sendTo(peer *node, fact call.Fact) {
	lossy := n.has(lossyPeers)
	if peer.book == nil {
		return
	}
	if n.cutOff(peer) || (lossy && n.chance(0.3)) {
		peer.fallBehind(n)
		return
	}
	sent := n.now
	for again := true; again; again = lossy && n.chance(0.2) {
		delay := n.between(ms/5, 4*ms)
		if l := &peer.links[n.index]; lossy && n.chance(0.4) {
			if delay = n.between(0, longestDelay); n.now > l.lateUntil {
				l.lateSince = n.now
			}
			l.lateUntil = max(l.lateUntil, n.now+delay)
		}
		peer.later(delay, func() { peer.learn(fact, n.now-sent) })
	}
}

func (n *node) learn(fact call.Fact, delay time.Duration) {
	delay += n.between(0, delayMargin)
	n.noteFact(fact, delay)
	n.step(call.Learnt{Fact: fact, Delay: delay})
}

func (n *node) fallBehind(peer *node) {
	if l := &n.links[peer.index]; !l.behind {
		if l.behind, l.since = true, n.now; !n.NeverCatchUp {
			n.later(catchUpAfter, func() { n.catchUp(peer) })
		}
	}
}

func (n *node) catchUp(peer *node) {
	if peer.book == nil || peer.frozen || n.cutOff(peer) || (n.has(lossyPeers) && n.chance(0.7)) {
		n.later(catchUpAfter, func() { n.catchUp(peer) })
		return
	}
	peer.everything(func(fact call.Fact) { n.learn(fact, 0) })
	n.links[peer.index].behind = false
}

func (n *node) everything(each func(call.Fact)) {
	for r := range n.book.Records() {
		for _, fact := range n.book.Facts(n.wall(), r) {
			each(fact)
		}
	}
	for _, s := range n.book.Sightings(n.wall()) {
		each(s)
	}
}

func (n *node) heard() func(time.Time) bool {
	if n.Nodes == 1 {
		return nil
	}
	return func(t time.Time) bool {
		upTo := t.Sub(epoch) - n.clock
		for _, peer := range n.nodes {
			l := &n.links[peer.index]
			quiet := n.during(n.now, n.now, func(f *fault) bool {
				return f.from <= upTo && f.kind <= partition && (f.target == peer.index || f.target == n.index)
			})
			if peer != n && (quiet || peer.born > upTo || (l.behind && (l.since <= upTo || l.since == n.born)) || (n.now < l.lateUntil && l.lateSince <= upTo)) {
				return false
			}
		}
		return true
	}
}
