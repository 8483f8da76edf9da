package main

import (
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate/mlp"
)

// node does for the rules what a gateway's sockets, goroutines and timers do.
type node struct {
	*world
	index int
	// clock is how far ahead its clock is.
	clock time.Duration

	// book is nil while it is dead. life counts its starts.
	book    *call.Book
	life    int
	born    moment
	frozen  bool
	backlog []func()
	// armed is when its next tick is; 0 for none.
	armed moment
	// links has what it knows of each peer.
	links [3]link

	open    map[*call.Request]*copyOfAsk
	reports map[*call.Push]*caller
}

func (n *node) wall() time.Time { return epoch.Add(n.now + n.clock) }

func (n *node) start() {
	settings := call.Settings{Policy: n.policy, Doors: n.Doors, FixAge: fixMaxAge, MaxRecords: 20000, MaxFixes: 20000}
	n.book, n.life, n.born, n.armed = call.NewBook(settings, n.Nodes > 1), n.life+1, n.now, 0
	n.open, n.reports, n.links = map[*call.Request]*copyOfAsk{}, map[*call.Push]*caller{}, [3]link{}
	n.step(settings)
	for _, peer := range n.nodes {
		if peer != n && n.life > 1 {
			n.fallBehind(peer)
		}
	}
}

// end loses all that the node knows, but what a stopping one hands over.
func (n *node) end(handOver bool) {
	for _, peer := range n.nodes {
		if handOver && peer != n {
			n.everything(func(fact call.Fact) { n.sendTo(peer, fact) })
		}
	}
	n.book = nil
}

func (n *node) thaw() {
	backlog := n.backlog
	n.frozen, n.backlog = false, nil
	n.Shuffle(len(backlog), func(i, j int) { backlog[i], backlog[j] = backlog[j], backlog[i] })
	for _, work := range backlog {
		n.after(n.between(0, 2*ms), func() { n.take(work) })
	}
}

// take does work now, or once the node thaws, or never.
func (n *node) take(work func()) {
	switch {
	case n.book == nil:
	case n.frozen:
		n.backlog = append(n.backlog, work)
	default:
		work()
	}
}

// later is for work that dies with this life of the node.
func (n *node) later(d time.Duration, work func()) {
	life := n.life
	alive := func() {
		if n.life == life {
			work()
		}
	}
	n.after(d, func() { n.take(alive) })
}

func (n *node) step(event call.Event) {
	for _, action := range n.book.Step(n.wall(), event) {
		switch a := action.(type) {
		case call.Ask:
			n.askGMLCs(n.open[a.Request])
		case call.Enough:
			n.open[a.Request].stopDialling()
		case call.Answer:
			n.open[a.Request].answered()
		case call.Send:
			n.push(a.Push)
		case call.Tell:
			for _, peer := range n.nodes {
				if peer != n {
					n.sendTo(peer, a.Fact)
				}
			}
		}
	}
	if next := n.book.Next(); !next.IsZero() {
		if due := max(n.now, next.Sub(epoch)-n.clock); n.armed == 0 || due < n.armed {
			n.armed = due
			n.later(due-n.now, func() {
				if n.armed == due {
					n.armed = 0
					n.step(call.Tick{Heard: n.heard()})
				}
			})
		}
	}
}

func (n *node) push(p *call.Push) {
	answer, retry := p.Answer, n.reports[p] != nil
	who := n.callerOf(p)
	if p.Origin == "" {
		n.reports[p] = who
	}
	n.later(n.between(ms, 20*ms), func() {
		fault := "refused"
		if !n.has(deafALI) && n.now >= who.deafUntil && n.book.Wanted(n.wall(), p) {
			fault = ""
			if answer.Location != nil {
				// A direct link would have carried a report's first try too. A release's location is not shown.
				n.judgePush(n, who, answer.Location, (retry || p.Origin != "") && p.Trigger != mlp.Released)
			}
		}
		n.step(call.Tried{Push: p, Fault: fault})
	})
}

// callerOf is who an ALI would show a push against.
func (n *node) callerOf(p *call.Push) (found *caller) {
	for _, c := range n.byNumber[p.MSID.Value] {
		if c.wsp.Name == p.WSP && (found == nil || (p.Location != nil && c.find(p.Location) != nil)) {
			found = c
		}
	}
	return found
}
