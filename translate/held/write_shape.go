package held

import (
	"math"
	"strconv"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

const (
	wgs84       = "urn:ogc:def:crs:EPSG::4326"
	wgs84Height = "urn:ogc:def:crs:EPSG::4979"
	metre       = "urn:ogc:def:uom:EPSG::9001"
	degrees     = "urn:ogc:def:uom:EPSG::9102"
)

// figure is one of the shapes of RFC 5491 5.2.
type figure struct {
	// shape is a point, a circle, an ellipse, an arc or a polygon.
	shape      geo.Shape
	confidence float64
	// altitude puts it in three dimensions, where it reaches vertical metres up and down.
	altitude translate.Optional[float64]
	vertical float64
}

// figuresOf returns a location's shape. Where that cannot hold the height
// without a figure that nobody gave, it also returns a second one that can.
func figuresOf(l *translate.Location, native, withHeight bool) (main, height figure) {
	p, round := &l.Native, false
	main = figure{shape: l.Circle, confidence: float64(l.Confidence)}
	own := figure{shape: p.Shape, confidence: p.Confidence}
	switch s := p.Shape.(type) {
	case geo.Circle, geo.Ellipse:
		round = true
	case geo.Box:
		own.shape = s.Polygon()
	case geo.Arc, geo.Polygon:
	default:
		own = main
	}
	if native {
		main = own
	}
	if l.Circle.Radius == 0 {
		main.shape = l.Circle.Centre
	}
	if p.Altitude == nil || !withHeight {
		return main, figure{}
	}

	solid := main
	solid.altitude = translate.Some(p.Altitude.Metres)
	vertical, known := p.VerticalUncertainty(main.confidence)
	switch {
	case l.Circle.Radius == 0:
		return solid, figure{}
	case !known || vertical == 0:
		return main, figure{shape: l.Circle.Centre, altitude: solid.altitude}
	}
	// A shape and a height that each hold the caller so often do so less often together.
	solid.vertical = vertical
	if separate := p.Altitude.Confidence > 0; separate && round {
		solid.confidence = 100 * ellipsoidShare(main.confidence/100)
	} else if separate {
		solid.confidence *= main.confidence / 100
	}
	if _, polygon := main.shape.(geo.Polygon); polygon || round {
		return solid, figure{}
	}
	solid.shape = octagonAround(l.Circle)
	return main, solid
}

// ellipsoidShare is the share of a normal distribution inside an ellipsoid
// whose shadow, and whose height, each hold this share of it.
func ellipsoidShare(each float64) (share float64) {
	const slices = 100
	each = min(each, 0.999)
	sigmas := math.Sqrt2 * math.Erfinv(each)
	for i := range slices {
		up := (float64(i) + 0.5) / slices
		density := math.Exp(-up*up*sigmas*sigmas/2) / math.Sqrt(2*math.Pi)
		share += 2 * density * sigmas / slices * (1 - math.Pow(1-each, 1-up*up))
	}
	return share
}

func octagonAround(c geo.Circle) (p geo.Polygon) {
	for corner := range 8 {
		p.Ring = append(p.Ring, geo.Travel(c.Centre, 45*float64(corner), c.Radius/math.Cos(math.Pi/8)))
	}
	return p
}

func (f figure) write(w *xmltree.Writer, distribution string) {
	f.writeShape(w)
	switch _, point := f.shape.(geo.Point); {
	case point: // it has no confidence (RFC 7459 4.1)
	case f.confidence < 1: // the schema has no 0 or 100
		w.Leaf("con:confidence", "unknown")
	default:
		w.Leaf("con:confidence", strconv.Itoa(min(int(f.confidence), 99)), "pdf", distribution)
	}
}

func (f figure) writeShape(w *xmltree.Writer) {
	var element string
	length := func(name string, metres float64) { w.Leaf(name, number(translate.RoundUp(metres)), "uom", metre) }
	angle := func(name string, value float64) { w.Leaf(name, number(value), "uom", degrees) }
	open := func(flat, solid string, centres ...geo.Point) {
		system := wgs84
		if element = flat; f.altitude.Set {
			element, system = solid, wgs84Height
		}
		w.Open(element, "srsName", system)
		f.writePoints(w, centres)
	}
	if s, ok := f.shape.(geo.Circle); ok && f.altitude.Set && translate.RoundUp(s.Radius) != translate.RoundUp(f.vertical) {
		f.shape = geo.Ellipse{Centre: s.Centre, SemiMajor: s.Radius, SemiMinor: s.Radius}
	}
	switch s := f.shape.(type) {
	case geo.Point:
		open("gml:Point", "gml:Point", s)
	case geo.Circle:
		open("gs:Circle", "gs:Sphere", s.Centre)
		length("gs:radius", s.Radius)
	case geo.Ellipse:
		open("gs:Ellipse", "gs:Ellipsoid", s.Centre)
		length("gs:semiMajorAxis", s.SemiMajor)
		length("gs:semiMinorAxis", s.SemiMinor)
		if f.altitude.Set {
			length("gs:verticalAxis", f.vertical)
		}
		angle("gs:orientation", s.Angle)
	case geo.Arc:
		open("gs:ArcBand", "", s.Centre)
		length("gs:innerRadius", math.Floor(s.Inner))
		length("gs:outerRadius", s.Outer)
		angle("gs:startAngle", s.Start)
		angle("gs:openingAngle", s.Span)
	case geo.Polygon:
		open("gml:Polygon", "gs:Prism")
		if !f.altitude.Set {
			f.writeRing(w, s)
			break
		}
		half := translate.RoundUp(f.vertical)
		f.altitude.Value -= half
		w.Open("gs:base")
		w.Open("gml:Polygon")
		f.writeRing(w, s)
		w.Close("gml:Polygon", "gs:base")
		length("gs:height", 2*half)
	}
	w.Close(element)
}

// writeRing follows RFC 5491 5.2.2, which has no holes.
func (f figure) writeRing(w *xmltree.Writer, p geo.Polygon) {
	w.Open("gml:exterior")
	w.Open("gml:LinearRing")
	f.writePoints(w, p.Anticlockwise())
	w.Close("gml:LinearRing", "gml:exterior")
}

func (f figure) writePoints(w *xmltree.Writer, points []geo.Point) {
	for _, p := range points {
		text := number(p.Lat) + " " + number(p.Lon)
		if f.altitude.Set {
			text += " " + number(f.altitude.Value)
		}
		w.Leaf("gml:pos", text)
	}
}

func number(value float64) string { return strconv.FormatFloat(math.Round(value*1e7)/1e7, 'f', -1, 64) }
