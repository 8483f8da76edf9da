// Package filter holds the location filters of RFC 6447, which are written in
// the format of RFC 4661: which changes a subscriber is told of, and in what form.
package filter

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

// ContentType is the media type of a filter set.
const ContentType = "application/simple-filter+xml"

// Set is a subscription's filters. The zero Set lets every change through.
type Set struct{ filters []filter }

type filter struct {
	id      string
	enabled bool
	types   held.Request
	// A trigger fires when all its conditions hold, and a filter when any trigger does (RFC 4661 3.6).
	triggers [][]condition
}

type condition interface {
	holds(told, now State) bool
}

// State is what a notification says of a caller.
type State struct {
	Location *translate.Location
	Address  translate.Civic
}

// StateOf returns what a response describes, in whichever types it is written.
func StateOf(r held.Response) State {
	address, _ := r.Civic()
	if r.Location != nil && r.Location.Native.Floor != "" {
		address = address.With("FLR", r.Location.Native.Floor)
	}
	return State{r.Location, address}
}

// Types returns the types of location that are asked for (RFC 6447 3.5).
func (s Set) Types() held.Request {
	for _, f := range s.filters {
		if f.enabled && (f.types.Geodetic || f.types.Civic) {
			return f.types
		}
	}
	return held.Request{}
}

// Fires reports whether a subscriber is to be told of a state, given the last
// that it was told. The first location always counts, since there is nothing to measure it from.
func (s Set) Fires(told, now State) bool {
	if told.Location == nil || now.Location == nil {
		return true
	}
	hasTriggers := false
	for _, f := range s.filters {
		if !f.enabled {
			continue
		}
		for _, trigger := range f.triggers {
			hasTriggers = true
			if !slices.ContainsFunc(trigger, func(c condition) bool { return !c.holds(told, now) }) {
				return true
			}
		}
	}
	return !hasTriggers
}

// moved is in metres (RFC 6447 3.1).
type moved float64

func (m moved) holds(told, now State) bool {
	distance := geo.Distance(told.Location.Circle.Centre, now.Location.Circle.Centre)
	if a, b := told.Location.Native.Altitude, now.Location.Native.Altitude; a != nil && b != nil {
		distance = math.Hypot(distance, a.Metres-b.Metres)
	}
	return distance >= float64(m)
}

// element is the local name of one in PIDF-LO: a part of the address, the speed or the heading.
type element string

const (
	speed   element = "speed"
	heading element = "heading"
)

// in returns the element's text, or "" where a state lacks it.
func (e element) in(s State) string {
	var number *float64
	switch e {
	case speed:
		number = s.Location.Native.Speed
	case heading:
		number = s.Location.Native.Direction
	default:
		return s.Address.Get(translate.CivicElement(e))
	}
	if number == nil {
		return ""
	}
	return strconv.FormatFloat(*number, 'f', -1, 32)
}

// changed follows RFC 4661 3.6.1, and RFC 6447 3.2 and 3.3.
type changed struct {
	element  element
	from, to translate.Optional[string]
	by       translate.Optional[float64]
}

func (c changed) holds(told, now State) bool {
	before, after := c.element.in(told), c.element.in(now)
	if before == after || (c.from.Set && !strings.EqualFold(before, c.from.Value)) || (c.to.Set && !strings.EqualFold(after, c.to.Value)) {
		return false
	}
	if !c.by.Set {
		return true
	}
	a, errA := strconv.ParseFloat(before, 64)
	b, errB := strconv.ParseFloat(after, 64)
	if errA != nil || errB != nil {
		return before == "" && errB == nil // the first figure, without which none could ever differ
	}
	difference := math.Abs(a - b)
	if c.element == heading {
		difference = min(difference, 360-difference)
	}
	return difference >= c.by.Value
}

// appears is RFC 4661's added, or if not wanted, its removed.
type appears struct {
	element element
	wanted  bool
}

func (a appears) holds(told, now State) bool {
	return (a.element.in(told) != "") != a.wanted && (a.element.in(now) != "") == a.wanted
}

// crosses is enterOrExit (RFC 6447 3.4).
type crosses struct{ region geo.Shape }

type side int

const (
	unsure side = iota
	inside
	outside
)

func (c crosses) holds(told, now State) bool {
	after := c.sideOf(now.Location)
	return after != unsure && after != c.sideOf(told.Location)
}

// sideOf is the side on which the caller is with a chance of at least a half.
// It takes the confidence as spread evenly over the circle (RFC 7459 5.5).
func (c crosses) sideOf(l *translate.Location) side {
	const samples, goldenAngle = 64, 137.50776405
	within := 0.0
	for i := range samples { // a sunflower, whose seeds have equal areas
		at := geo.Travel(l.Circle.Centre, float64(i)*goldenAngle, l.Circle.Radius*math.Sqrt((float64(i)+0.5)/samples))
		if geo.Gap(c.region, at) <= 0 {
			within += 1.0 / samples
		}
	}
	// At a lower confidence, even a circle that is wholly on one side would tell nothing.
	switch confidence := max(float64(l.Confidence)/100, 0.5); {
	case confidence*within >= 0.5:
		return inside
	case confidence*(1-within) >= 0.5:
		return outside
	}
	return unsure
}
