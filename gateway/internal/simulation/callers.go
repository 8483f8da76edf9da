package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

// caller is a person with a handset, who moves and may call again.
type caller struct {
	*world
	wsp  *policy.WSP
	msid translate.MSID
	imei string
	esrd string
	cell geo.Point
	// handsetWSP is the network that the handset names, which may be none.
	handsetWSP string
	sendsFixes bool
	// home is the GMLC that knows them, or -1 for both.
	home  int
	first moment

	current  *emergencyCall
	asks     []*ask
	measures []*measure
	// newest is the newest of the GMLCs' locations that the ALI has, and newestAt when it got it.
	newest   *measure
	newestAt moment
	// deafUntil is when the standby starts to take pushes.
	deafUntil moment
	known     [3]knowledge
	story     []string
}

// emergencyCall is one 9-1-1 call.
type emergencyCall struct {
	*caller
	number int
	began  moment
	place  geo.Point
	// active is the ALI computer that handles it.
	active int
	// weighed is set once the ALI has an answer, and best if the last was the best that its node had.
	weighed, best bool
	whyNotBest    string
}

// measure is one finding of a caller's place, by a GMLC or the handset.
type measure struct {
	call *emergencyCall
	// at is when it was true. asked and read are when a node asked for it and read it.
	at, asked, read moment
	location        *translate.Location
	// ask is nil for a handset's, and for a report's.
	ask             *ask
	misdated, named bool
	// straight is set if it went from a GMLC to the ALI, and given if a node answered with it or was to pass it on.
	straight, given bool
	// taken is when an ALI first took it as an answer; 0 if none has.
	taken moment
	// lives has the life in which each node was given it.
	lives [3]int
}

// planCallers plans one caller or two who have the same number, and returns how many calls they make.
func (w *world) planCallers(most int) (calls int) {
	serial, wsp, cell := len(w.byNumber), w.IntN(2), w.IntN(cellCount)
	c := w.newCaller(translate.Number(strconv.Itoa(6135550000+serial)), serial, wsp, cell)
	c.first = w.between(time.Second, busyFor)
	var other *caller
	switch {
	case w.chance(0.08): // another tenant's subscriber has the number
		other = w.newCaller(c.msid.Value, serial, 1-wsp, cell)
		if c.handsetWSP, other.handsetWSP = c.wsp.Name, other.wsp.Name; w.chance(0.5) {
			c.esrd, other.esrd = unlistedESRD, unlistedESRD
		}
	case w.chance(0.06): // two unregistered handsets end in the same digits
		c.msid.Value = translate.Number("911" + c.imei[7:14])
		otherCell := pick(w, cell, (cell+1)%cellCount)
		other = w.newCaller(c.msid.Value, serial, wsp, otherCell)
		other.sendsFixes, c.sendsFixes = false, c.sendsFixes && otherCell != cell
	case w.chance(0.1):
		c.esrd = unlistedESRD
	}
	w.byNumber[c.msid.Value] = []*caller{c}
	if calls = c.plan(most); other != nil && calls < most {
		other.first = c.first + w.between(0, pick(w, time.Second, 10*time.Second))
		w.byNumber[c.msid.Value] = []*caller{c, other}
		calls += other.plan(most - calls)
	}
	return calls
}

func (w *world) newCaller(number translate.Number, serial, wsp, cell int) *caller {
	c := &caller{
		world: w, wsp: w.policy.WSPs[wsp], msid: translate.MSID{Type: translate.MSISDN, Value: number}, imei: fmt.Sprintf("0010%d77%07d", wsp, 5550000+serial),
		esrd: esrdOf(wsp, cell), cell: w.cells[cell], sendsFixes: w.chance(0.5), home: pick(w, 0, 1, -1),
	}
	if w.chance(0.7) {
		c.handsetWSP = c.wsp.Name
	}
	return c
}

func (c *caller) plan(most int) (calls int) {
	if c.sendsFixes {
		c.byIMEI[c.imei] = c
	}
	calls = min(most, pick(c.world, 1, 1, 2, 2, 3))
	began, active := c.first, c.IntN(2)
	for i := range calls {
		lasts := c.between(1200*ms, pick(c.world, 4*time.Second, 12*time.Second, 50*time.Second))
		e := &emergencyCall{caller: c, number: i + 1, began: began, place: c.near(c.cell, 2500), active: active}
		c.calls = append(c.calls, e)
		c.at(began, func() { e.begin(lasts) })
		if began += lasts + c.between(100*ms, pick(c.world, time.Second, 15*time.Second)); c.chance(0.5) {
			active = 1 - active
		}
	}
	return calls
}

// near is a place within so many metres. The plane is good enough at this size.
func (w *world) near(p geo.Point, metres float64) geo.Point {
	step := metres / 1.5 / 111_000
	return geo.Point{Lat: p.Lat + step*(2*w.Float64()-1), Lon: p.Lon + 1.4*step*(2*w.Float64()-1)}
}

func (e *emergencyCall) begin(lasts time.Duration) {
	e.current = e
	e.tell(func() string { return fmt.Sprintf("call %d begins", e.number) })
	asked := e.between(20*ms, 300*ms)
	e.after(asked, func() { e.ask(translate.Initial) })
	for at := asked; e.chance(0.4); {
		if at += e.between(500*ms, pick(e.world, 3*time.Second, 20*time.Second)); at >= lasts {
			break
		}
		e.after(at, func() {
			e.place = e.near(e.place, 200)
			e.ask(translate.Current)
		})
	}
	if e.Doors && e.chance(0.2) {
		e.after(e.between(0, min(lasts, 3*time.Second)), e.route)
	}
	if e.Reports && e.chance(0.8) {
		e.after(e.between(0, min(lasts, pick(e.world, 20*ms, 5*time.Second))), func() { e.report(mlp.Originated) })
		e.after(lasts, func() { e.report(mlp.Released) })
	}
	for i := 0; e.sendsFixes && i < 3 && e.chance(0.75); i++ {
		e.after(e.between(0, min(lasts, pick(e.world, 50*ms, 10*time.Second))), func() { e.sendFix(i == 0 || e.chance(0.5)) })
	}
}

// measure finds the caller as they are in a call. A GMLC's has its index for an esrk, which a fix leaves in place.
func (c *caller) measure(e *emergencyCall, at moment, dated time.Time, radius float64, source translate.Source) *measure {
	circle := geo.Circle{Centre: c.near(e.place, radius*pick(c.world, 0.9, 0.9, 0.9, 3)+1), Radius: radius}
	m := &measure{call: e, at: at, location: &translate.Location{
		Native: translate.Position{Shape: circle, Confidence: 90, Time: dated}, Circle: circle, Confidence: 90, Source: source,
	}}
	if source == translate.FromNetwork {
		m.location.Native.ESRK = strconv.Itoa(len(c.measures))
	}
	c.measures = append(c.measures, m)
	return m
}

// find returns the measure of this caller that a location is, or nil.
func (c *caller) find(l *translate.Location) *measure {
	for _, m := range c.measures {
		if m.location.Circle.Centre == l.Circle.Centre {
			return m
		}
	}
	return nil
}

// networkOf returns the GMLC's measure that a location is, or that it has replaced.
func (c *caller) networkOf(l *translate.Location) *measure {
	if l != nil && l.Native.ESRK != "" {
		if i, _ := strconv.Atoi(l.Native.ESRK); i < len(c.measures) {
			return c.measures[i]
		}
	}
	return nil
}

func (e *emergencyCall) sendFix(named bool) {
	m := e.measure(e, e.now, epoch.Add(e.now), pick(e.world, 8.0, 12, 40, 600), translate.FromHandset)
	s := call.Sighting{IMEI: e.imei, WSP: e.handsetWSP, Position: &m.location.Native}
	if m.named = named || e.msid.Value.Shared(); named && !e.msid.Value.Shared() {
		s.Number = e.msid.Value
	}
	n := pick(e.world, e.nodes...)
	e.after(e.between(50*ms, pick(e.world, time.Second, 5*time.Second, 90*time.Second)), func() {
		n.take(func() {
			e.tell(func() string { return fmt.Sprintf("node %d gets %s, named: %v", n.index, m, named) })
			n.noteFact(s, 0)
			n.step(s)
		})
	})
}

func (e *emergencyCall) report(trigger mlp.Trigger) {
	p := &call.Push{ID: e.newID(), Trigger: trigger, MSID: e.msid, ESRD: e.esrd}
	var m *measure
	if p.Failure = (&translate.Failure{Resid: translate.PositionMethodFailure}); e.chance(0.7) {
		m = e.measure(e, e.now, epoch.Add(e.now).Truncate(time.Second), 1500, translate.FromNetwork)
		p.Answer = translate.Answer{Location: m.location}
	}
	n := pick(e.world, e.nodes...)
	n.take(func() {
		e.tell(func() string { return fmt.Sprintf("node %d gets %s with %v", n.index, trigger, m) })
		if m != nil {
			m.asked, m.read, m.lives[n.index], m.given = e.now, e.now, n.life, true
		}
		if trigger == mlp.Released {
			n.noteFact(call.Ending{Caller: call.CallerOf(e.wsp, e.msid, e.esrd), Released: true}, 0)
		}
		n.step(call.Report{WSP: e.wsp, Push: p})
	})
}

func (w *world) newID() call.ID {
	w.requests++
	return call.ID(strconv.Itoa(w.requests))
}

func (c *caller) tell(line func() string) {
	if c.telling {
		c.story = append(c.story, fmt.Sprintf("%10s  %s", c.now.Round(ms/10), line()))
	}
}

func (m *measure) String() string {
	if m == nil {
		return "no location"
	}
	return fmt.Sprintf("the %s's %.0f m %s of call %d, true at %v", m.location.Source, m.location.Circle.Radius, m.location.Native.ESRK, m.call.number, m.at.Round(ms))
}
