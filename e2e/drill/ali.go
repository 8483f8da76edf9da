package main

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

var (
	aliLogin    = translate.Login{ID: "ali", Password: "drill"}
	directLogin = translate.Login{ID: "direct", Password: "drill"}
)

func (s style) serviceID(computer int) string {
	if s.anonymous {
		return ""
	}
	return [...]string{"one", "two"}[computer]
}

// source is a computer's address on its way to a node. Callers are spread over
// ten sets of addresses, so that none runs out of ports.
func (c *caller) source(computer, node int) net.IP {
	host := 10 + 2*computer
	if c.addressPerPath {
		host += node
	} else if c.oneAddress {
		host = 10
	}
	return net.IPv4(127, 0, c.number[len(c.number)-1]-'0', byte(host))
}

// send puts a request to the nodes, and to both GMLCs as the ALI would without
// a gateway. The computer fails once it has lasted so long.
func (e *course) send(ctx context.Context, a *ask, lasts time.Duration) {
	c, kind := e.caller, translate.Current
	if a.initial {
		kind = translate.Initial
	}
	request := sim.Call(c.number, "6135110001", kind)
	request.QoP.Timer = translate.Some(e.respTimer)
	if a.nodes = []int{0, 1}; c.nodePerComputer {
		a.nodes = []int{a.computer}
	}
	c.mu.Lock()
	a.call, a.sent, a.gone, c.asks = c.call, e.now(), never, append(c.asks, a)
	if lasts != never {
		a.gone = a.sent + lasts
	}
	c.mu.Unlock()

	patience := 2 * (e.respTimer + grace + e.slack)
	waiting, hangUp := context.WithTimeout(ctx, min(lasts, patience))
	context.AfterFunc(waiting, hangUp)
	for _, node := range a.nodes {
		ali := sim.ALI{Dialer: tunnels.TCP{Address: e.nodes[node].mlp, From: c.source(a.computer, node)}, Login: aliLogin, ServiceID: c.serviceID(a.computer)}
		e.asking.Go(func() {
			if got := e.exchange(waiting, ali, request, node, &a.answers); got != nil && got.measure != nil && c.hangsUp {
				hangUp()
			}
		})
	}
	for gmlc := range e.gmlcs {
		ali := sim.ALI{Dialer: tunnels.TCP{Address: e.gmlcs[gmlc].Address}, Login: directLogin, ServiceID: c.serviceID(a.computer)}
		e.asking.Go(func() {
			within, stop := context.WithTimeout(ctx, e.respTimer+grace)
			defer stop()
			e.exchange(within, ali, request, gmlc, &a.direct)
		})
	}
}

// exchange sends one copy of a request, and notes its answer if one comes before ctx ends.
func (e *course) exchange(ctx context.Context, ali sim.ALI, request translate.Request, to int, answers *[]*delivery) *delivery {
	pending, err := ali.Send(ctx, request)
	if err != nil {
		return nil
	}
	spare := context.AfterFunc(ctx, pending.Vanish)
	reply, err := pending.Wait()
	if !spare() || err != nil { // a computer that has failed or hung up reads nothing
		return nil
	}
	circle, err := reply.Circle()
	e.caller.mu.Lock()
	defer e.caller.mu.Unlock()
	got := e.caller.receive(circle, e.now())
	if got.from = to; err != nil {
		_, isError := errors.AsType[*translate.Failure](err)
		got.problem, got.wrong = err.Error(), !isError
	}
	*answers = append(*answers, got)
	return got
}

// receivePush is the ALI set's port for reports.
func (w *world) receivePush(s sim.Seen) []byte {
	var entry mlp.Entry
	if message, err := mlp.Parse(s.Body); err == nil {
		if result, err := message.Result(mlp.Codings{}); err == nil && len(result.Entries) == 1 {
			entry = result.Entries[0]
		}
	}
	var c *caller
	if entry.Position != nil && len(entry.MSIDs) == 1 {
		c = w.callerOf(entry.MSIDs[0].Value)
	}
	if c == nil {
		w.history.mu.Lock()
		defer w.history.mu.Unlock()
		w.history.strays++
		return sim.OK("")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if w.now() < c.deafUntil {
		return []byte("HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")
	}
	c.pushes = append(c.pushes, c.receive(geo.Enclosing(entry.Position.Shape), w.now()))
	return sim.OK("")
}
