package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const (
	firstRadius = 50
	// placeLongAgo is past the places of a caller's three calls.
	placeLongAgo = 3
)

// conduct is what a GMLC does with one request, whether it comes over a direct link or from a node.
type conduct struct {
	latency     time.Duration
	silent, old bool
	resid       translate.Resid
	// datedWhenAsked has it find the caller at once, and not when it answers.
	datedWhenAsked bool
}

func (c conduct) String() string {
	switch after := c.latency.Round(ms); {
	case c.silent:
		return "swallows it"
	case c.resid != 0:
		return fmt.Sprintf("gives resid %d after %v", c.resid, after)
	case c.old:
		return fmt.Sprint("gives an old location after ", after)
	default:
		return fmt.Sprint("locates after ", after)
	}
}

func (e *course) conducts() (both [2]conduct) {
	swallowed := e.chance(0.03)
	for g := range both {
		c := conduct{latency: e.between(20*ms, pick(e.dice, 300*ms, 300*ms, 1500*ms)), datedWhenAsked: e.chance(0.5), silent: swallowed}
		if e.chance(0.07) {
			c.resid = pick(e.dice, translate.UnknownSubscriber, translate.AbsentSubscriber, translate.PositionMethodFailure)
		}
		slow := e.between(e.respTimer/3, e.respTimer)
		switch e.ailing(g) {
		case silentGMLC:
			c.silent = true
		case slowGMLC:
			c.latency = slow
		case staleGMLC:
			c.old = true
		default:
		}
		both[g] = c
	}
	return both
}

// locate is a GMLC. It knows only the caller's present call.
func (w *world) locate(gmlc int) sim.Script {
	return func(s sim.Seen) []byte {
		c := w.callerOf(s.MSID.Value)
		if c == nil {
			return sim.Error(translate.UnknownSubscriber)(s)
		}
		c.mu.Lock()
		m := &measure{gmlc: gmlc, call: c.call, asked: w.now(), direct: s.Login.ID == directLogin.ID}
		for _, a := range slices.Backward(c.asks) {
			if m.ask = a; c.serviceID(a.computer) == s.ServiceID {
				break
			}
		}
		c.mu.Unlock()
		how := m.ask.conduct[gmlc]
		switch {
		case how.silent:
			return nil
		case how.resid != 0:
			return sim.Error(how.resid).After(how.latency)(s)
		}
		return sim.Answer(func(s sim.Seen) string {
			c.complete(m, how, w.now())
			dated := w.began.Add(m.at).UTC().Format("20060102150405")
			return sim.Pos(s.Request, `<pd><time utc_off="0000">`+dated+"</time><shape>"+sim.Circle(m.Centre, m.Radius)+"</shape><lev_conf>90</lev_conf></pd>")
		}).After(how.latency)(s)
	}
}

// complete makes the measure as the GMLC answers.
func (c *caller) complete(m *measure, how conduct, now moment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.at, m.answered = m.asked, now; !how.datedWhenAsked {
		m.at, m.call = now, c.call
	}
	place := m.call
	if how.old {
		m.at, m.old, place = -time.Hour, true, placeLongAgo
	}
	m.Circle = geo.Circle{Centre: proc.PlaceOf(c.number, place), Radius: float64(firstRadius + len(c.measures))}
	c.measures = append(c.measures, m)
}

// receive returns a location as the ALI has it. It is wrong unless a GMLC gave it for this caller.
func (c *caller) receive(circle geo.Circle, at moment) *delivery {
	for _, m := range c.measures {
		if m.Radius == circle.Radius && geo.Distance(m.Centre, circle.Centre) < 1 {
			return &delivery{at: at, measure: m}
		}
	}
	return &delivery{at: at, wrong: true, problem: fmt.Sprintf("%+v, which no GMLC gave for this caller", circle)}
}
