package geo

import (
	"math"
	"slices"
)

// figure is a shape laid out in a local plane.
type figure interface {
	// mass returns the centroid and the area, which is 0 for points and lines.
	mass() (XY, float64)
	furthest(from XY) float64
	// nearest is 0 for a point inside.
	nearest(from XY) float64
	outlines() [][]XY
}

// curveStep is the spacing, in degrees, of the points that stand for a curve.
const curveStep = 1.0

func (p Point) flatten(pl plane) figure { return path{pl.project(p)} }
func (l Line) flatten(pl plane) figure  { return path(pl.projectAll(l)) }
func (b Box) flatten(pl plane) figure   { return b.Polygon().flatten(pl) }

func (c Circle) flatten(pl plane) figure {
	return band{centre: pl.project(c.Centre), outer: c.Radius, span: 360}
}

func (a Arc) flatten(pl plane) figure {
	return band{pl.project(a.Centre), a.Inner, a.Outer, a.Start + pl.northAt(a.Centre), a.Span}
}

// flatten draws the ring just outside the ellipse, so that it loses none of it.
func (e Ellipse) flatten(pl plane) figure {
	centre, angle := pl.project(e.Centre), e.Angle+pl.northAt(e.Centre)
	outside := 1 / math.Cos(curveStep*degree/2)
	ring := make([]XY, 360/curveStep)
	for i := range ring {
		unit := polar(float64(i)*curveStep, outside)
		ring[i] = centre.plus(polar(angle, e.SemiMajor*unit.Y)).plus(polar(angle+90, e.SemiMinor*unit.X))
	}
	return rings{ring}
}

func (p Polygon) flatten(pl plane) figure {
	out := rings{pl.projectAll(p.Ring)}
	for _, hole := range p.Holes {
		out = append(out, pl.projectAll(hole))
	}
	return out
}

func (m Multi) flatten(pl plane) figure {
	out := make(union, len(m))
	for i, part := range m {
		out[i] = part.flatten(pl)
	}
	return out
}

// path is an open line, or one point.
type path []XY

func (p path) outlines() [][]XY { return [][]XY{p} }

func (p path) mass() (XY, float64) {
	var sum XY
	var length float64
	for i := 1; i < len(p); i++ {
		step := p[i].distance(p[i-1])
		sum, length = sum.plus(p[i].plus(p[i-1]).times(step/2)), length+step
	}
	if length == 0 {
		return p[0], 0
	}
	return sum.times(1 / length), 0
}

func (p path) furthest(from XY) (most float64) {
	for _, at := range p {
		most = max(most, at.distance(from))
	}
	return most
}

func (p path) nearest(from XY) float64 {
	least := from.distance(p[0])
	for i := 1; i < len(p); i++ {
		side, offset := p[i].minus(p[i-1]), from.minus(p[i-1])
		if length2 := side.X*side.X + side.Y*side.Y; length2 > 0 {
			along := min(1, max(0, (offset.X*side.X+offset.Y*side.Y)/length2))
			least = min(least, offset.distance(side.times(along)))
		}
	}
	return least
}

// rings is an outer ring followed by its holes.
type rings [][]XY

func closed(ring []XY) path { return append(slices.Clip(ring), ring[0]) }

func (r rings) furthest(from XY) float64 { return path(r[0]).furthest(from) }

func (r rings) outlines() [][]XY {
	out := make([][]XY, len(r))
	for i, ring := range r {
		out[i] = closed(ring)
	}
	return out
}

// mass follows RFC 7459 5.1.1.2.
func (r rings) mass() (XY, float64) {
	var moment XY
	var area float64
	for n, ring := range r {
		var ringMoment XY
		var ringArea float64
		for i, a := range ring {
			b := ring[(i+1)%len(ring)]
			ringArea += a.cross(b) / 2
			ringMoment = ringMoment.plus(a.plus(b).times(a.cross(b) / 6))
		}
		sign := math.Copysign(1, ringArea)
		if n > 0 {
			sign = -sign
		}
		moment, area = moment.plus(ringMoment.times(sign)), area+ringArea*sign
	}
	// In a ring that is flat or crosses itself the areas cancel, and the
	// formula can land anywhere. The middle of its edge is then the centre.
	middle, _ := closed(r[0]).mass()
	if area < 1e-3 || moment.times(1/area).distance(middle) > r.furthest(middle) {
		return middle, 0
	}
	return moment.times(1 / area), area
}

func (r rings) nearest(from XY) float64 {
	inside, least := false, math.Inf(1)
	for _, ring := range r {
		edge := closed(ring)
		least = min(least, edge.nearest(from))
		for i := 1; i < len(edge); i++ {
			a, b := edge[i-1], edge[i]
			if (a.Y > from.Y) != (b.Y > from.Y) && from.X < a.X+(from.Y-a.Y)*(b.X-a.X)/(b.Y-a.Y) {
				inside = !inside
			}
		}
	}
	if inside {
		return 0
	}
	return least
}

// band is an arc band. A circle is a band all the way round.
type band struct {
	centre                    XY
	inner, outer, start, span float64
}

func (b band) covers(bearing float64) bool {
	return wrapBearing(bearing-b.start) <= b.span
}

func (b band) side(bearing float64) path {
	return path{b.centre.plus(polar(bearing, b.inner)), b.centre.plus(polar(bearing, b.outer))}
}

// mass follows RFC 7459 5.1.1.1.
func (b band) mass() (XY, float64) {
	if b.outer == 0 {
		return b.centre, 0
	}
	span := b.span * degree
	reach := 4 * math.Sin(span/2) * (b.outer*b.outer + b.outer*b.inner + b.inner*b.inner) / (3 * span * (b.outer + b.inner))
	return b.centre.plus(polar(b.start+b.span/2, reach)), span / 2 * (b.outer*b.outer - b.inner*b.inner)
}

func (b band) furthest(from XY) float64 {
	if b.covers(b.centre.minus(from).bearing()) {
		return from.distance(b.centre) + b.outer
	}
	return max(b.side(b.start).furthest(from), b.side(b.start+b.span).furthest(from))
}

func (b band) nearest(from XY) float64 {
	if b.covers(from.minus(b.centre).bearing()) {
		reach := from.distance(b.centre)
		return max(0, reach-b.outer, b.inner-reach)
	}
	return min(b.side(b.start).nearest(from), b.side(b.start+b.span).nearest(from))
}

func (b band) outlines() [][]XY {
	steps := int(math.Ceil(b.span / curveStep))
	outer, inner := make([]XY, steps+1), make([]XY, steps+1)
	for i := range outer {
		side := b.side(b.start + b.span*float64(i)/float64(steps))
		inner[steps-i], outer[i] = side[0], side[1]
	}
	switch {
	case b.span < 360:
		return [][]XY{closed(append(outer, inner...))}
	case b.inner > 0:
		return [][]XY{outer, inner}
	}
	return [][]XY{outer}
}

type union []figure

func (u union) mass() (XY, float64) {
	var byArea, byCount XY
	var total float64
	for _, part := range u {
		centroid, area := part.mass()
		byArea, byCount, total = byArea.plus(centroid.times(area)), byCount.plus(centroid), total+area
	}
	if total == 0 {
		return byCount.times(1 / float64(len(u))), 0
	}
	return byArea.times(1 / total), total
}

func (u union) furthest(from XY) (most float64) {
	for _, part := range u {
		most = max(most, part.furthest(from))
	}
	return most
}

func (u union) nearest(from XY) float64 {
	least := math.Inf(1)
	for _, part := range u {
		least = min(least, part.nearest(from))
	}
	return least
}

func (u union) outlines() (all [][]XY) {
	for _, part := range u {
		all = append(all, part.outlines()...)
	}
	return all
}
