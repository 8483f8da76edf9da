package main

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"strconv"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// moment is true time, from the start of a world.
type moment = time.Duration

const (
	callsInWorld = 500
	// busyFor is how long callers keep coming.
	busyFor = 150 * time.Second

	// The default configuration's.
	connectTimer, grace = 15 * time.Second, 2 * time.Second
	replayTimer, hold   = 10 * time.Second, 60 * time.Second
	fixMaxAge           = 75 * time.Second

	// longestPath is the most that a request takes to reach a node.
	longestPath = 30 * time.Millisecond
	ms          = time.Millisecond

	cellCount, cellRange = 4, 3000
)

var epoch = time.Date(2026, time.June, 1, 12, 0, 0, 0, time.UTC)

// layout is how one world is wired.
type layout struct {
	Nodes int
	// ActiveActive has both computers ask about each call.
	ActiveActive bool
	// AddressPerPath gives a computer another source address at each node;
	// OneAddress puts both behind the same, and Anonymous leaves out serviceid too.
	AddressPerPath, OneAddress, Anonymous bool
	// NodePerComputer has each computer ask one node, and not all.
	NodePerComputer bool
	// HalfMigrated leaves one of the ALI's addresses on a GMLC.
	HalfMigrated bool
	// HangsUp has the ALI drop its other connections once it has a location.
	HangsUp             bool
	Pushes, Reports     bool
	Doors, NeverCatchUp bool
	// ClockError is the most that a node's clock is off.
	ClockError time.Duration
}

func (l layout) String() string {
	type plain layout
	return fmt.Sprintf("%+v", plain(l))
}

type world struct {
	seed uint64
	*rand.Rand
	layout
	policy *policy.Policy
	cells  [cellCount]geo.Point

	now      moment
	queue    queue
	nodes    []*node
	faults   []fault
	byNumber map[translate.Number][]*caller
	byIMEI   map[string]*caller
	calls    []*emergencyCall
	requests int

	tally
	// telling is set if stories are kept.
	telling  bool
	failed   *caller
	failure  string
	failedAt moment
}

func newWorld(seed uint64, telling bool) *world {
	w := &world{seed: seed, Rand: rand.New(rand.NewPCG(seed, 911)), telling: telling, byNumber: map[translate.Number][]*caller{}, byIMEI: map[string]*caller{}}
	w.layout = layout{
		Nodes: pick(w, 1, 2, 2, 2, 3), ActiveActive: w.chance(0.3), HalfMigrated: w.chance(0.2), HangsUp: w.chance(0.7),
		Pushes: w.chance(0.6), Reports: w.chance(0.5), Doors: w.chance(0.5), NeverCatchUp: w.chance(0.2),
		ClockError: pick(w, 0, 0, 200*ms, 3*time.Second),
	}
	w.NodePerComputer = w.Nodes > 1 && w.chance(0.25)
	w.AddressPerPath = w.chance(0.3)
	w.OneAddress = !w.AddressPerPath && w.chance(0.4)
	w.Anonymous = w.chance(0.3)
	w.buildPolicy()
	for i := range w.Nodes {
		n := &node{world: w, index: i, clock: w.between(-w.ClockError, w.ClockError)}
		w.nodes = append(w.nodes, n)
		n.start()
	}
	w.planFaults()
	for planned := 0; planned < callsInWorld; {
		planned += w.planCallers(callsInWorld - planned)
	}
	return w
}

func (w *world) buildPolicy() {
	nowhere := &url.URL{}
	ali := &policy.ALI{Name: "east"}
	if w.Pushes {
		ali.Push.Endpoints = []*policy.Endpoint{{URL: nowhere}}
	}
	w.policy = &policy.Policy{
		Timers: policy.Timers{Connect: connectTimer, Grace: grace, Replay: replayTimer, Hold: hold},
		ALIs:   []*policy.ALI{ali}, Cells: policy.NewCells(2 * cellCount),
	}
	for i, name := range [...]string{"north", "south"} {
		wsp := &policy.WSP{Name: name, CountryCode: "1", SectorFallback: i == 1, GMLCs: []*policy.Endpoint{{Name: "a", URL: nowhere}, {Name: "b", URL: nowhere}}}
		if w.Reports {
			wsp.Reports = &policy.Gate{}
		}
		w.policy.WSPs = append(w.policy.WSPs, wsp)
		for cell := range cellCount {
			w.cells[cell] = geo.Point{Lat: 45 + float64(cell)/2, Lon: -75}
			esrd, _ := policy.ParseESRD(esrdOf(i, cell))
			w.policy.Cells.Add(esrd, policy.Cell{Labels: policy.Labels{WSP: wsp}, Sector: geo.Arc{Centre: w.cells[cell], Outer: cellRange, Span: 360}})
		}
	}
}

// esrdOf names a WSP's cell. Both WSPs have a cell at each place.
func esrdOf(wsp, cell int) string { return strconv.Itoa(6135110000 + 100*wsp + cell) }

// unlistedESRD is in no table, and both WSPs use it, as they can behind listeners of their own.
const unlistedESRD = "6135119999"

func (w *world) run() {
	for len(w.queue.events) > 0 {
		e := w.queue.pop()
		if w.now = e.at; w.now > busyFor+5*time.Minute {
			break // only records are left, waiting to expire
		}
		e.do()
	}
	w.judgeCalls()
}

func (w *world) at(when moment, do func())        { w.queue.push(max(when, w.now), do) }
func (w *world) after(d time.Duration, do func()) { w.queue.push(w.now+d, do) }

func (w *world) chance(p float64) bool { return w.Float64() < p }

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.Int64N(int64(most-least)+1))
}

func pick[T any](w *world, choices ...T) T { return choices[w.IntN(len(choices))] }
