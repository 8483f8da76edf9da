package held

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/spelling"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

var shapeNames = []string{"Point", "Circle", "Ellipse", "ArcBand", "Polygon", "Sphere", "Ellipsoid", "Prism"}

// Units by their EPSG code.
var (
	metresPer  = map[string]float64{"9001": 1, "9002": 0.3048, "9003": 1200.0 / 3937, "9036": 1000}
	degreesPer = map[string]float64{"9102": 1, "9101": 180 / math.Pi}
)

func findShape(info *xmltree.Node) *xmltree.Node {
	for child := range info.Children() {
		if child.Is("location") { // RFC 4119 wraps the shape
			return findShape(child)
		}
		if slices.ContainsFunc(shapeNames, child.Is) {
			return child
		}
	}
	return nil
}

// shapeReader keeps the first fault. A solid becomes its shadow on the ground,
// which holds the caller at least as often (RFC 7459 5.3), and an altitude.
type shapeReader struct {
	dimensions int
	altitude   *translate.Altitude
	err        error
}

func (r *shapeReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *shapeReader) shape(n *xmltree.Node) geo.Shape {
	system := n.Attr("srsName")
	if system != "" && !spelling.IsWGS84(system) {
		r.fail(fmt.Errorf("unknown datum %s", translate.Excerpt(system)))
	}
	if r.dimensions = 2; strings.HasSuffix(system, "4979") {
		r.dimensions = 3
	}
	switch {
	case n.Is("Polygon"):
		return r.polygon(n)
	case n.Is("Prism"):
		base, half := r.polygon(n.Child("base").Child("Polygon")), r.measure(n, "height", metresPer)/2
		if r.altitude != nil {
			r.altitude.Metres += half
		}
		r.vertical(math.Abs(half))
		return base
	}
	centre := r.centre(n)
	switch {
	case n.Is("Circle"), n.Is("Sphere"):
		radius := r.length(n, "radius")
		if n.Is("Sphere") {
			r.vertical(radius)
		}
		return geo.Circle{Centre: centre, Radius: radius}
	case n.Is("Ellipse"), n.Is("Ellipsoid"):
		if n.Is("Ellipsoid") {
			r.vertical(r.length(n, "verticalAxis"))
		}
		return geo.NewEllipse(centre, r.length(n, "semiMajorAxis"), r.length(n, "semiMinorAxis"), r.measure(n, "orientation", degreesPer))
	case n.Is("ArcBand"):
		arc, err := geo.NewArc(centre, r.length(n, "innerRadius"), r.length(n, "outerRadius"),
			r.measure(n, "startAngle", degreesPer), r.measure(n, "openingAngle", degreesPer))
		r.fail(err)
		return arc
	}
	return centre
}

func (r *shapeReader) vertical(uncertainty float64) {
	if r.altitude != nil {
		r.altitude.Uncertainty = &uncertainty
	}
}

func (r *shapeReader) centre(n *xmltree.Node) geo.Point {
	if n.Child("pos").Contradicts() {
		r.fail(errors.New("the shape has two centres"))
	}
	if old := n.Child("coordinates"); old != nil { // GML 3.0, in RFC 4119
		return r.point(strings.Fields(strings.ReplaceAll(old.Text(), ",", " ")))
	}
	return r.point(strings.Fields(n.Child("pos").Text()))
}

func (r *shapeReader) point(values []string) geo.Point {
	if len(values) != 2 && len(values) != 3 {
		r.fail(errors.New("a position is not two or three numbers"))
		return geo.Point{}
	}
	point, err := translate.ReadPoint(values[0], values[1])
	r.fail(err)
	if len(values) == 3 && r.altitude == nil {
		if metres, err := spelling.Number(values[2]); err == nil && math.Abs(metres) < math.MaxInt16 {
			r.altitude = &translate.Altitude{Metres: metres}
		}
	}
	return point
}

func (r *shapeReader) polygon(n *xmltree.Node) geo.Shape {
	ring := n.Child("exterior").Child("LinearRing")
	var vertices [][]string
	for _, pos := range ring.All("pos") {
		vertices = append(vertices, strings.Fields(pos.Text()))
	}
	if values := strings.Fields(ring.Child("posList").Text()); len(values) > 0 {
		vertices = slices.AppendSeq(vertices, slices.Chunk(values, r.dimensions))
		// Counting in twos through a list of threes gives a ring that does not close.
		if !slices.Equal(vertices[0], vertices[len(vertices)-1]) {
			r.fail(fmt.Errorf("the posList is not a closed ring of points in %d dimensions", r.dimensions))
		}
	}
	if len(vertices) < 3 || len(vertices) > geo.MaxPoints {
		r.fail(fmt.Errorf("the polygon has %d points, not 3 to %d", len(vertices), geo.MaxPoints))
		return nil
	}
	var p geo.Polygon
	for _, values := range vertices {
		p.Ring = append(p.Ring, r.point(values))
	}
	return p
}

func (r *shapeReader) length(n *xmltree.Node, name string) float64 {
	metres := r.measure(n, name, metresPer)
	if metres < 0 {
		r.fail(fmt.Errorf("%s is negative", name))
	}
	return metres
}

func (r *shapeReader) measure(n *xmltree.Node, name string, units map[string]float64) float64 {
	element := n.Child(name)
	value, err := spelling.Length(element.Text())
	if err != nil {
		r.fail(fmt.Errorf("%s %w", name, err))
	}
	if uom := element.Attr("uom"); uom != "" {
		factor, known := units[uom[strings.LastIndexByte(uom, ':')+1:]]
		if !known {
			r.fail(fmt.Errorf("%s has the unknown unit %s", name, translate.Excerpt(uom)))
		}
		value *= factor
	}
	if math.Abs(value) > translate.MaxRadius || element.Contradicts() {
		r.fail(fmt.Errorf("%s is not one value up to %d", name, translate.MaxRadius))
	}
	return value
}
