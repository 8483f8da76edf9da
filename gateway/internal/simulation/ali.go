package main

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate"
)

const never = moment(1 << 62)

// ask is one ALI computer wanting a location. It sends a copy to each of its addresses.
type ask struct {
	*emergencyCall
	computer int
	initial  bool
	// repeat is set for a standby's, after a switchover.
	repeat  bool
	sent    moment
	timer   time.Duration
	maxAge  translate.Optional[time.Duration]
	conduct [2]conduct
	copies  []*copyOfAsk

	// gone is when the computer fails, and unnoticed how long that takes to show.
	gone      moment
	unnoticed time.Duration

	// direct is what a direct link has, at directAt; with none, that is when it gives up.
	direct   *measure
	directAt moment
	// located is when the computer first has a location, and firstAnswer any answer from a node.
	located, firstAnswer moment
}

type copyOfAsk struct {
	*ask
	node     *node
	request  call.Request
	model    translate.Request
	dialling [2]*call.Reply
}

func (e *emergencyCall) ask(kind translate.LocType) {
	active := e.active
	a := e.send(active, kind, false)
	switch {
	case e.ActiveActive:
		e.after(e.between(0, pick(e.world, 20*ms, 1500*ms)), func() { e.send(1-active, kind, false) })
	case e.chance(0.15):
		a.gone, a.unnoticed = e.now+e.between(0, pick(e.world, 20*ms, time.Second)), pick(e.world, 0, 0, 3*time.Second)
		if e.active = 1 - active; e.chance(0.4) {
			e.deafUntil = a.gone + e.between(0, 20*time.Second)
		}
		e.tell(func() string { return fmt.Sprintf("computer %d will fail at %v", active, a.gone.Round(ms)) })
		if e.chance(0.6) { // else the standby only listens for a push
			e.at(a.gone+e.between(50*ms, pick(e.world, 2*time.Second, 15*time.Second)), func() {
				if e.current == e {
					e.send(1-active, kind, true)
				}
			})
		}
	}
}

func (e *emergencyCall) send(computer int, kind translate.LocType, repeat bool) *ask {
	a := &ask{
		emergencyCall: e.current, computer: computer, initial: kind == translate.Initial, repeat: repeat, sent: e.now, gone: never, located: never, firstAnswer: never,
		timer: pick(e.world, 30*time.Second, 30*time.Second, 30*time.Second, 8*time.Second),
	}
	if e.chance(0.1) {
		a.maxAge = translate.Some(pick(e.world, 2*time.Second, 30*time.Second))
	}
	e.asks = append(e.asks, a)
	a.conduct = [2]conduct{e.conductOf(0, a), e.conductOf(1, a)}
	a.askDirectly()
	e.tell(func() string {
		return fmt.Sprintf("computer %d asks %s, timer %v, max_loc_age %v; GMLCs %+v; a direct link has %v at %v",
			computer, kind, a.timer, a.maxAge.Value, a.conduct, a.direct, a.directAt.Round(ms))
	})
	for _, n := range e.nodes {
		if !e.NodePerComputer || n.index == computer {
			q := a.copyFor(n, kind)
			a.copies = append(a.copies, q)
			e.after(e.between(ms/5, longestPath), func() { n.take(func() { q.arrive(call.ForALI) }) })
		}
	}
	if c := a.conduct[0]; e.HalfMigrated && c.locates() {
		m := a.locate(c)
		m.straight = true
		e.after(c.latency, func() {
			if e.now < a.gone {
				e.tell(func() string { return fmt.Sprintf("computer %d has %s straight from a GMLC", computer, m) })
				a.located = min(a.located, e.now)
				e.noteTaken(m)
			}
		})
	}
	return a
}

// askDirectly is the ALI wired to both GMLCs, as it is without a gateway: the first location wins.
func (a *ask) askDirectly() {
	var first *conduct
	for g := range a.conduct {
		c := &a.conduct[g]
		if a.directAt = max(a.directAt, a.now+c.ends(a.timer)); c.locates() && (first == nil || c.latency < first.latency) {
			first = c
		}
	}
	if first != nil {
		a.direct, a.directAt = a.locate(*first), a.now+first.latency
	}
}

func (a *ask) copyFor(n *node, kind translate.LocType) *copyOfAsk {
	q := &copyOfAsk{ask: a, node: n}
	q.model = translate.Request{MSID: a.msid, ESRD: a.esrd, LocType: kind, QoP: translate.QoP{Timer: translate.Some(a.timer), MaxAge: a.maxAge}}
	q.request = call.Request{ID: a.newID(), WSP: a.wsp, Cell: a.policy.Cells.Of(a.wsp, a.esrd), Request: &q.model, Timer: a.timer}
	return q
}

func (w *world) identity(computer, node int) call.Computer {
	address := [4]byte{127, 0, 0, byte(1 + computer)}
	if w.AddressPerPath {
		address[2] = byte(node)
	} else if w.OneAddress {
		address[3] = 1
	}
	c := call.Computer{Addr: netip.AddrFrom4(address)}
	if !w.Anonymous {
		c.ServiceID = [...]string{"primary", "standby"}[computer]
	}
	return c
}

func (q *copyOfAsk) arrive(purpose call.Purpose) {
	n := q.node
	if q.request.Purpose = purpose; purpose == call.ForALI {
		q.request.ALI, q.request.Computer = q.policy.ALIs[0].Name, q.identity(q.computer, n.index)
	}
	q.request.Deadline, n.open[&q.request] = n.wall().Add(q.timer+grace), q
	n.step(&q.request)
}

func (q *copyOfAsk) answered() {
	n, v := q.node, &q.request.Verdict
	if q.request.Purpose == call.ForRouting {
		q.judgeRouting(n, v.Location)
		return
	}
	if m := q.networkOf(v.Location); m != nil {
		m.given = true
	}
	taken := q.now < q.gone && q.now <= q.sent+q.timer+2*grace && (!q.HangsUp || q.located > q.now-ms)
	q.tell(func() string {
		got := fmt.Sprint(v.Failure)
		if v.Location != nil {
			got = q.find(v.Location).String()
		}
		return fmt.Sprintf("node %d answers computer %d's request of %v with %s, by rule %s; taken: %v", n.index, q.computer, q.sent.Round(ms), got, v.Rule, taken)
	})
	if !taken {
		noticed := time.Duration(0)
		if q.now >= q.gone {
			noticed = q.unnoticed
		}
		n.later(noticed, func() { n.step(call.Missed{Request: &q.request}) })
		return
	}
	q.firstAnswer = min(q.firstAnswer, q.now)
	q.judgeAnswer(v.Location)
}

// route is an NG9-1-1 core asking where to send the call.
func (e *emergencyCall) route() {
	a := &ask{emergencyCall: e, sent: e.now, timer: 1800 * ms}
	a.conduct = [2]conduct{e.conductOf(0, a), e.conductOf(1, a)}
	n := pick(e.world, e.nodes...)
	q := a.copyFor(n, translate.CurrentOrLast)
	n.take(func() { q.arrive(call.ForRouting) })
}
