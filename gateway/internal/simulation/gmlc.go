package main

import (
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/translate"
)

// conduct is what a GMLC does with one request. It does the same whether that
// comes over a direct link or from a node.
type conduct struct {
	latency      time.Duration
	dead, silent bool
	resid        translate.Resid
	radius       float64
	dating       dating
	// behind is how old a stale location is.
	behind time.Duration
}

// dating is when a GMLC finds the caller.
type dating int

const (
	whenAnswering dating = iota
	whenAsked
	whenTheCallBegan
	longAgo
	aheadOfTime
)

func (e *emergencyCall) conductOf(gmlc int, a *ask) conduct {
	c := conduct{
		latency: e.between(2*ms, pick(e.world, 30*ms, 800*ms, 800*ms, 4*time.Second)), radius: pick(e.world, 0.0, 25, 25, 100, 400, 2000, 2000),
		dating: pick(e.world, whenAnswering, whenAsked), dead: e.has(deadGMLC, gmlc), silent: e.has(silentGMLC, gmlc) || e.chance(0.02),
	}
	if e.has(slowGMLC, gmlc) || e.chance(0.03) {
		c.latency = e.between(0, a.timer+2*grace)
	}
	switch c.silent = c.silent || c.latency >= a.timer+grace-longestPath; {
	case e.home >= 0 && e.home != gmlc:
		c.resid = translate.UnknownSubscriber
	case e.chance(0.07):
		c.resid = pick(e.world, translate.SystemFailure, translate.AbsentSubscriber, translate.PositionMethodFailure)
	case e.has(staleGMLC, gmlc) || e.chance(0.02):
		c.dating, c.behind = longAgo, e.between(11*time.Minute, 6*time.Hour)
	case e.has(misdatingGMLC, gmlc):
		c.dating = aheadOfTime
	case a.initial && e.chance(0.4):
		c.dating = whenTheCallBegan
	}
	return c
}

func (c conduct) locates() bool { return !c.dead && !c.silent && c.resid == 0 }

// ends is how long after it is asked a leg is over.
func (c conduct) ends(timer time.Duration) time.Duration {
	switch {
	case c.dead:
		return min(connectTimer, timer+grace)
	case c.silent:
		return timer + grace
	}
	return c.latency
}

// locate is the GMLC being asked now. It knows only the caller's present call.
func (a *ask) locate(c conduct) *measure {
	e, at := a.current, a.now
	switch c.dating {
	case whenAnswering:
		at += c.latency
	case whenTheCallBegan:
		at = e.began
	case longAgo:
		at -= c.behind
	}
	dated := epoch.Add(at).Truncate(time.Second)
	if c.dating == aheadOfTime {
		dated = dated.Add(4 * time.Hour)
	}
	m := a.measure(e, at, dated, c.radius, translate.FromNetwork)
	m.ask, m.asked, m.misdated = a, a.now, c.dating == aheadOfTime
	return m
}

var failures = func() (all [translate.Timeout]translate.Failure) {
	for resid := range all {
		all[resid].Resid = translate.Resid(resid)
	}
	return all
}()

func (n *node) askGMLCs(q *copyOfAsk) {
	for g, c := range q.conduct {
		reply := &call.Reply{Round: &q.request, Leg: call.Leg{GMLC: q.wsp.GMLCs[g].Name}}
		var m *measure
		switch {
		case c.dead:
			reply.Cause, q.dialling[g] = "connection refused", reply
		case c.silent:
			reply.Silent = true
		case c.resid != 0:
			reply.Failure = &failures[c.resid]
		default:
			m = q.locate(c)
			reply.Location = m.location
		}
		n.later(c.ends(q.timer), func() {
			if m != nil {
				m.read, m.lives[n.index] = n.now, n.life
			}
			if !c.dead || q.dialling[g] != nil {
				q.dialling[g] = nil
				n.step(reply)
			}
		})
	}
}

func (q *copyOfAsk) stopDialling() {
	for g, reply := range q.dialling {
		if q.dialling[g] = nil; reply != nil {
			q.node.later(0, func() { q.node.step(reply) })
		}
	}
}
