// Package geo holds the shapes that location servers report, and turns them
// into circles. All of it is on WGS 84; lengths are metres and angles are
// degrees clockwise from north.
package geo

import (
	"errors"
	"fmt"
	"slices"
)

// MaxPoints is the most points that a shape may have. 3GPP TS 23.032 allows a polygon 15.
const MaxPoints = 1000

// Shape is an area that a caller is in: one of the types in this file.
type Shape interface {
	// anchor is a point in or near the shape, where its local plane is laid.
	anchor() Point
	flatten(plane) figure
}

// Point is a place. As a Shape it says nothing about uncertainty.
type Point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// Circle is a centre and a radius.
type Circle struct {
	Centre Point   `json:"centre"`
	Radius float64 `json:"radius"`
}

// Ellipse has its major axis along Angle.
type Ellipse struct {
	Centre    Point   `json:"centre"`
	SemiMajor float64 `json:"semi_major"`
	SemiMinor float64 `json:"semi_minor"`
	Angle     float64 `json:"angle"`
}

// Arc is the band between two radii, from the bearing Start through Span degrees.
type Arc struct {
	Centre Point   `json:"centre"`
	Inner  float64 `json:"inner"`
	Outer  float64 `json:"outer"`
	Start  float64 `json:"start"`
	Span   float64 `json:"span"`
}

// Polygon is a ring of at least three points, with optional holes. A ring
// need not repeat its first point.
type Polygon struct {
	Ring  []Point   `json:"ring"`
	Holes [][]Point `json:"holes,omitempty"`
}

// Box lies between two opposite corners, the shorter way round the globe.
type Box [2]Point

// Line is a path of at least two points.
type Line []Point

// Multi is the union of at least one shape.
type Multi []Shape

func (p Point) anchor() Point   { return p }
func (c Circle) anchor() Point  { return c.Centre }
func (e Ellipse) anchor() Point { return e.Centre }
func (a Arc) anchor() Point     { return a.Centre }
func (p Polygon) anchor() Point { return p.Ring[0] }
func (b Box) anchor() Point     { return b[0] }
func (l Line) anchor() Point    { return l[0] }
func (m Multi) anchor() Point   { return m[0].anchor() }

// Valid reports whether p is on the globe and is not 0/0, which equipment
// sends when it has no fix.
func (p Point) Valid() bool {
	return p.Lat >= -90 && p.Lat <= 90 && p.Lon >= -180 && p.Lon <= 180 && p != Point{}
}

// Polygon returns the box as a ring. Its sides along parallels are curves, so
// they get several points each.
func (b Box) Polygon() Polygon {
	const steps = 4
	width := wrapLongitude(b[1].Lon - b[0].Lon)
	ring := make([]Point, 2*(steps+1))
	for i := range steps + 1 {
		lon := wrapLongitude(b[0].Lon + width*float64(i)/steps)
		ring[i], ring[len(ring)-1-i] = Point{b[0].Lat, lon}, Point{b[1].Lat, lon}
	}
	return Polygon{Ring: ring}
}

// Name is the shape's kind in plain words.
func Name(s Shape) string {
	switch s.(type) {
	case Point:
		return "point"
	case Circle:
		return "circle"
	case Ellipse:
		return "ellipse"
	case Arc:
		return "arc band"
	case Polygon:
		return "polygon"
	case Box:
		return "box"
	case Line:
		return "line"
	}
	return "multi-shape"
}

// Describe states a shape's kind and size.
func Describe(shape Shape) string {
	switch s := shape.(type) {
	case Circle:
		return fmt.Sprintf("circle of %.1f m", s.Radius)
	case Ellipse:
		return fmt.Sprintf("ellipse of %.1f by %.1f m, at %.0f°", s.SemiMajor, s.SemiMinor, s.Angle)
	case Arc:
		return fmt.Sprintf("arc band from %.0f to %.0f m, spanning %.0f° from %.0f°", s.Inner, s.Outer, s.Span, s.Start)
	case Polygon:
		return fmt.Sprintf("polygon of %d points", len(s.Ring))
	}
	return Name(shape)
}

// Anticlockwise returns the outer ring, turning left and ending where it began.
func (p Polygon) Anticlockwise() []Point {
	ring := slices.Clone(p.Ring)
	if ring[0] != ring[len(ring)-1] || len(ring) < 4 {
		ring = append(ring, ring[0])
	}
	flat, area := planeAt(ring[0]).projectAll(ring), 0.0
	for i := 1; i < len(flat); i++ {
		area += flat[i-1].cross(flat[i])
	}
	if area < 0 {
		slices.Reverse(ring)
	}
	return ring
}

// NewEllipse returns an ellipse with the longer axis as its major one.
func NewEllipse(centre Point, along, across, angle float64) Ellipse {
	if across > along {
		along, across, angle = across, along, angle+90
	}
	return Ellipse{centre, along, across, wrapBearing(angle)}
}

// NewArc returns an arc band, or says why there can be none like it.
func NewArc(centre Point, inner, outer, start, span float64) (Arc, error) {
	switch {
	case !(inner >= 0 && outer >= 0):
		return Arc{}, errors.New("the arc has a negative or missing radius")
	case outer < inner:
		return Arc{}, errors.New("the arc's outer radius is less than its inner one")
	case !(span >= 0 && span <= 361): // 2π arrives rounded
		return Arc{}, errors.New("the arc does not span 0 to 360 degrees")
	case span < 1e-3 || span > 360:
		span = 360 // the whole ring holds whatever 0 was meant to say
	}
	return Arc{centre, inner, outer, wrapBearing(start), span}, nil
}
