package main

import (
	"fmt"
	"slices"
	"time"
)

type faultKind int

const (
	nodeKilled faultKind = iota
	nodeStopped
	nodeFrozen
	partition
	lossyPeers
	slowGMLC
	deadGMLC
	silentGMLC
	staleGMLC
	misdatingGMLC
	deafALI
	faultKinds
)

var faultNames = [faultKinds]string{
	"a node is killed", "a node is stopped", "a node is frozen", "a node is cut off", "peers' messages are lost, doubled, delayed and reordered",
	"a GMLC is slow", "a GMLC is dead", "a GMLC is silent", "a GMLC gives old locations", "a GMLC dates its locations ahead", "the ALI takes no push",
}

// fault is one thing that is wrong for a while. Target is a node or a GMLC.
type fault struct {
	kind        faultKind
	target      int
	from, until moment
	name        string
}

// planFaults lets faults fall where they will, so that many overlap.
func (w *world) planFaults() {
	for range pick(w, 0, 4, 12, 30) {
		f := fault{kind: faultKind(w.IntN(int(faultKinds))), target: w.IntN(2), from: w.between(0, busyFor)}
		f.until = f.from + w.between(300*ms, pick(w, 3*time.Second, 12*time.Second, 40*time.Second))
		if f.kind <= partition {
			f.target = w.IntN(w.Nodes)
		}
		if f.kind <= nodeFrozen && w.during(f.from, f.until, func(other *fault) bool { return other.kind <= nodeFrozen && other.target == f.target }) {
			continue
		}
		f.name = fmt.Sprintf("%s (%d)", faultNames[f.kind], f.target)
		w.faults = append(w.faults, f)
		if f.kind > partition {
			continue
		}
		switch n := w.nodes[f.target]; f.kind {
		case nodeKilled, nodeStopped:
			w.at(f.from, func() { n.end(f.kind == nodeStopped) })
			w.at(f.until, n.start)
		case nodeFrozen:
			w.at(f.from, func() { n.frozen = true })
			w.at(f.until, n.thaw)
		}
	}
}

// during reports whether a fault that matches lasts into a stretch of time.
func (w *world) during(from, until moment, matches func(*fault) bool) bool {
	for i := range w.faults {
		if f := &w.faults[i]; f.from <= until && f.until >= from && matches(f) {
			return true
		}
	}
	return false
}

func (w *world) has(kind faultKind, targets ...int) bool {
	return w.during(w.now, w.now, func(f *fault) bool {
		return f.kind == kind && (len(targets) == 0 || slices.Contains(targets, f.target))
	})
}

// wasOut reports whether a node was dead or frozen at some time in a stretch.
func (w *world) wasOut(node int, from, until moment) bool {
	return w.during(from, until, func(f *fault) bool { return f.kind <= nodeFrozen && f.target == node })
}

// troubled reports whether news of a stretch of time may have failed to reach some node.
func (w *world) troubled(from, until moment) bool {
	return w.during(from-catchUpAfter-longestDelay, until, func(f *fault) bool { return f.kind <= lossyPeers })
}
