package mlp

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/spelling"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// maxParts is the most shapes that a multi-shape may hold.
const maxParts = 50

var metresPer = map[string]float64{
	"": 1, "m": 1, "meter": 1, "meters": 1, "metre": 1, "metres": 1,
	"km": 1000, "kilometer": 1000, "kilometers": 1000, "kilometre": 1000, "kilometres": 1000,
	"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "surveyfoot": 1200.0 / 3937,
	"yard": 0.9144, "yards": 0.9144, "mile": 1609.344, "miles": 1609.344,
}

var degreesPer = map[string]float64{
	"": 1, "deg": 1, "degree": 1, "degrees": 1, "rad": 180 / math.Pi, "radian": 180 / math.Pi, "radians": 180 / math.Pi,
}

// shapeReader keeps the first fault, so that a shape reads as one expression.
type shapeReader struct {
	coding        translate.Coding
	points, parts int
	err           error
}

func readShape(parent *xmltree.Node, coding translate.Coding) (geo.Shape, error) {
	r := shapeReader{coding: coding}
	shapes := r.shapesIn(parent)
	if len(shapes) != 1 {
		r.fail(fmt.Errorf("the shape element holds %d known shapes, not one", len(shapes)))
	}
	if r.err != nil {
		return nil, r.err
	}
	return shapes[0], nil
}

func (r *shapeReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *shapeReader) shapesIn(parent *xmltree.Node) (shapes []geo.Shape) {
	for child := range parent.Children() {
		if r.parts++; r.parts > maxParts {
			r.fail(fmt.Errorf("the shape has more than %d parts", maxParts))
			return nil
		}
		shapes = append(shapes, r.shape(child))
	}
	return shapes
}

func (r *shapeReader) shape(n *xmltree.Node) geo.Shape {
	r.checkDatum(n)
	switch {
	case n.Is("CircularArea"):
		return r.circle(n)
	case n.Is("EllipticalArea"):
		return r.ellipse(n)
	case n.Is("CircularArcArea"):
		return r.arc(n)
	case n.Is("Point"):
		return r.centre(n)
	case n.Is("Polygon"):
		return r.polygon(n)
	case n.Is("LinearRing"):
		return geo.Polygon{Ring: r.coords(n, 3, geo.MaxPoints)}
	case n.Is("LineString"):
		return geo.Line(r.coords(n, 2, geo.MaxPoints))
	case n.Is("Box"):
		return geo.Box(r.coords(n, 2, 2))
	case n.Is("MultiPolygon"), n.Is("MultiPoint"), n.Is("MultiLineString"):
		return r.multi(n)
	}
	r.fail(fmt.Errorf("unknown shape %s", translate.Excerpt(n.Name)))
	return nil
}

func (r *shapeReader) checkDatum(n *xmltree.Node) {
	if name := n.Attr("srsName"); name != "" && !spelling.IsWGS84(name) {
		r.fail(fmt.Errorf("unknown datum %s", translate.Excerpt(name)))
	}
}

func (r *shapeReader) multi(n *xmltree.Node) geo.Shape {
	parts := r.shapesIn(n)
	if len(parts) == 0 {
		r.fail(fmt.Errorf("%s is empty", n.Name))
	}
	for _, part := range parts {
		if _, unsized := part.(geo.Point); unsized && !n.Is("MultiPoint") {
			r.fail(fmt.Errorf("a part of %s has no size", n.Name))
		}
	}
	return geo.Multi(parts)
}

// circle returns a bare point where the radius is negative or NaN.
func (r *shapeReader) circle(n *xmltree.Node) geo.Shape {
	centre, radius := r.centre(n), r.uncertainty(n, "radius")
	if math.IsNaN(radius) {
		return centre
	}
	return geo.Circle{Centre: centre, Radius: radius}
}

func (r *shapeReader) ellipse(n *xmltree.Node) geo.Shape {
	e := geo.Ellipse{Centre: r.centre(n), SemiMajor: r.uncertainty(n, "semiMajor"), SemiMinor: r.uncertainty(n, "semiMinor")}
	if math.IsNaN(e.SemiMajor) || math.IsNaN(e.SemiMinor) {
		return e.Centre
	}
	if _, err := spelling.Number(n.Child("angle").Text()); errors.Is(err, spelling.ErrNoNumber) {
		return geo.Enclosing(e) // it holds the ellipse at every angle
	}
	return geo.NewEllipse(e.Centre, e.SemiMajor, e.SemiMinor, r.angle(n, "angle"))
}

func (r *shapeReader) arc(n *xmltree.Node) geo.Shape {
	centre, inner, outer := r.centre(n), r.length(n, "inRadius"), r.uncertainty(n, "outRadius")
	if r.coding.IsCode() {
		outer += inner // TS 23.032 5.7 codes the band's width
	}
	arc, err := geo.NewArc(centre, inner, outer, r.angle(n, "startAngle"), r.angle(n, "stopAngle"))
	r.fail(err)
	return arc
}

func (r *shapeReader) polygon(n *xmltree.Node) geo.Shape {
	outer := n.All("outerBoundaryIs")
	if len(outer) != 1 {
		r.fail(fmt.Errorf("the polygon has %d outer boundaries, not one", len(outer)))
		return nil
	}
	ring := func(boundary *xmltree.Node) []geo.Point {
		r.checkDatum(boundary.Child("LinearRing"))
		return r.coords(boundary.Child("LinearRing"), 3, geo.MaxPoints)
	}
	p := geo.Polygon{Ring: ring(outer[0])}
	for _, hole := range n.All("innerBoundaryIs") {
		p.Holes = append(p.Holes, ring(hole))
	}
	return p
}

func (r *shapeReader) centre(n *xmltree.Node) geo.Point { return r.coords(n, 1, 1)[0] }

// coords returns at least least points, even beside a fault.
func (r *shapeReader) coords(n *xmltree.Node, least, most int) []geo.Point {
	points := make([]geo.Point, 0, least)
	for coord := range n.Children() {
		if !coord.Is("coord") {
			continue
		}
		if r.points++; r.points > geo.MaxPoints {
			r.fail(fmt.Errorf("the shape has more than %d points", geo.MaxPoints))
			break
		}
		x, y := coord.Child("X"), coord.Child("Y")
		point, err := translate.ReadPoint(x.Text(), y.Text())
		switch {
		case coord.Child("Zone") != nil:
			r.fail(errors.New("unknown datum: the coordinates are UTM"))
		case x.Contradicts() || y.Contradicts():
			r.fail(errors.New("a coord has two values for one axis"))
		case err != nil:
			r.fail(err)
		}
		points = append(points, point)
	}
	if len(points) < least || len(points) > most {
		r.fail(fmt.Errorf("the shape has the wrong number of coord elements: %d", len(points)))
		return make([]geo.Point, least)
	}
	return points
}

// number returns NaN for an element that is empty or says NaN.
func (r *shapeReader) number(n *xmltree.Node, name string, read func(string) (float64, error)) float64 {
	element := n.Child(name)
	value, err := read(element.Text())
	switch {
	case element == nil:
		r.fail(fmt.Errorf("%s has no %s", n.Name, name))
	case element.Contradicts():
		r.fail(fmt.Errorf("%s has two values for %s", n.Name, name))
	case errors.Is(err, spelling.ErrNoNumber):
		return math.NaN()
	case err != nil:
		r.fail(fmt.Errorf("%s %w", name, err))
	}
	return value
}

func (r *shapeReader) unit(n *xmltree.Node, name string, units map[string]float64) float64 {
	text := n.Child(name).Text()
	factor, known := units[strings.ToLower(text)]
	if !known {
		r.fail(fmt.Errorf("unknown %s %s", name, translate.Excerpt(text)))
	}
	return factor
}

// length returns metres, or NaN where none is stated.
func (r *shapeReader) length(n *xmltree.Node, name string) float64 {
	unit := r.unit(n, "distanceUnit", metresPer)
	if r.coding.IsCode() && unit != 1 {
		r.fail(errors.New("a distanceUnit contradicts the configured k-codes"))
	}
	value := r.number(n, name, spelling.Length) * unit
	if value < 0 {
		return math.NaN()
	}
	if value > translate.MaxRadius {
		r.fail(fmt.Errorf("%s is over %d m", name, translate.MaxRadius))
	}
	return value
}

func (r *shapeReader) uncertainty(n *xmltree.Node, name string) float64 {
	value := r.length(n, name)
	if math.IsNaN(value) {
		return value
	}
	metres, err := r.coding.Decode(value)
	if err != nil {
		r.fail(fmt.Errorf("%s %w", name, err))
	}
	return metres
}

func (r *shapeReader) angle(n *xmltree.Node, name string) float64 {
	degrees := r.number(n, name, spelling.Number) * r.unit(n, "angularUnit", degreesPer)
	if !(math.Abs(degrees) <= 720) {
		r.fail(fmt.Errorf("%s is not an angle", name))
	}
	return degrees
}
