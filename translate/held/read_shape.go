package held

import (
	"cmp"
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

var separators = strings.NewReplacer(",-", " -", ",+", " +", ";", " ")

// Units by their EPSG code.
var (
	metresPer  = map[string]float64{"9001": 1, "9002": 0.3048, "9003": 1200.0 / 3937, "9036": 1000}
	degreesPer = map[string]float64{"9102": 1, "9101": 180 / math.Pi}
)

func findShape(info *xmltree.Node) *xmltree.Node {
	for child := range info.Children() {
		if child.Is("location") { // RFC 4119 wraps the shape
			child = findShape(child)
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

// shape returns a bare point for a circle or an ellipse that has no usable size.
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
		if r.altitude != nil && !math.IsNaN(half) {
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
		if !math.IsNaN(radius) {
			return geo.Circle{Centre: centre, Radius: radius}
		}
	case n.Is("Ellipse"), n.Is("Ellipsoid"):
		if n.Is("Ellipsoid") {
			r.vertical(r.length(n, "verticalAxis"))
		}
		major, minor, angle := r.length(n, "semiMajorAxis"), r.length(n, "semiMinorAxis"), r.measure(n, "orientation", degreesPer)
		switch {
		case math.IsNaN(major + minor):
		case math.IsNaN(angle):
			return geo.Circle{Centre: centre, Radius: max(major, minor)} // it holds the ellipse at every angle
		default:
			return geo.NewEllipse(centre, major, minor, angle)
		}
	case n.Is("ArcBand"):
		start := r.measure(n, "startAngle", degreesPer)
		if math.IsNaN(start) {
			r.fail(errors.New("the arc has no startAngle"))
		}
		arc, err := geo.NewArc(centre, r.length(n, "innerRadius"), r.length(n, "outerRadius"), start, r.measure(n, "openingAngle", degreesPer))
		r.fail(err)
		return arc
	}
	return centre
}

func (r *shapeReader) vertical(uncertainty float64) {
	if r.altitude != nil && !math.IsNaN(uncertainty) {
		r.altitude.Uncertainty = &uncertainty
	}
}

func (r *shapeReader) centre(n *xmltree.Node) geo.Point {
	if n.Child("pos").Contradicts() {
		r.fail(errors.New("the shape has two centres"))
	}
	return r.point(ordinates(cmp.Or(n.Child("coordinates"), n.Child("pos")))) // the first is GML 3.0's, in RFC 4119
}

// ordinates splits a list of numbers at spaces, and at each comma that cannot be
// a decimal one: at either end of a number, before a sign, or beside a decimal point.
func ordinates(n *xmltree.Node) (values []string) {
	for field := range strings.FieldsSeq(separators.Replace(n.Text())) {
		if field = strings.Trim(field, ","); strings.Contains(field, ".") {
			values = append(values, strings.Split(field, ",")...)
		} else if field != "" {
			values = append(values, field)
		}
	}
	return values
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
		vertices = append(vertices, ordinates(pos))
	}
	if values := ordinates(ring.Child("posList")); len(values) > 0 {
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

// length returns NaN for one that is negative, which is how some say "unknown".
func (r *shapeReader) length(n *xmltree.Node, name string) float64 {
	metres := r.measure(n, name, metresPer)
	if metres < 0 {
		return math.NaN()
	}
	return metres
}

// measure returns NaN for an element that is absent, empty or NaN.
func (r *shapeReader) measure(n *xmltree.Node, name string, units map[string]float64) float64 {
	element := n.Child(name)
	value, err := spelling.Length(element.Text())
	if errors.Is(err, spelling.ErrNoNumber) && !element.Contradicts() {
		return math.NaN()
	}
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
