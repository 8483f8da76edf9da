package mlp

import (
	"math"
	"strconv"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

const srsName = "www.epsg.org#4326"

// shapeFor picks the shape that this peer accepts. TS 102 164 wants an ellipse
// at any confidence, so a circle or an ellipse reaches it unscaled.
func (d Dialect) shapeFor(l *translate.Location) (geo.Shape, int) {
	switch {
	case d.NativeShapes:
		return l.Native.Shape, int(l.Native.Confidence)
	case d.Profile != Lite112:
		return l.Circle, l.Confidence
	}
	circle, confidence := l.Circle, l.Confidence
	switch native := l.Native.Shape.(type) {
	case geo.Ellipse:
		return native, int(l.Native.Confidence)
	case geo.Circle:
		circle, confidence = native, int(l.Native.Confidence)
	}
	return geo.Ellipse{Centre: circle.Centre, SemiMajor: circle.Radius, SemiMinor: circle.Radius}, confidence
}

func (d Dialect) writeShape(w *xmltree.Writer, shape geo.Shape) {
	var name string
	open := func(element string, points ...geo.Point) {
		name = element
		w.Open(name, "srsName", srsName)
		d.writeCoords(w, points)
	}
	switch s := shape.(type) {
	case geo.Circle:
		open("CircularArea", s.Centre)
		w.Leaf("radius", metres(s.Radius))
	case geo.Ellipse:
		open("EllipticalArea", s.Centre)
		w.Leaf("angle", decimal(s.Angle, 2))
		w.Leaf("semiMajor", metres(s.SemiMajor))
		w.Leaf("semiMinor", metres(s.SemiMinor))
	case geo.Arc:
		start := math.Floor(s.Start + 1e-6) // whole degrees, rounded outward
		open("CircularArcArea", s.Centre)
		w.Leaf("inRadius", decimal(math.Floor(s.Inner), 0))
		w.Leaf("outRadius", metres(s.Outer))
		w.Leaf("startAngle", decimal(math.Mod(start, 360), 0))
		w.Leaf("stopAngle", decimal(min(360, max(1, translate.RoundUp(s.Start+s.Span-start))), 0))
	case geo.Polygon:
		open("Polygon")
		d.writeRing(w, "outerBoundaryIs", s.Ring)
		for _, hole := range s.Holes {
			d.writeRing(w, "innerBoundaryIs", hole)
		}
	case geo.Point:
		open("Point", s)
	case geo.Box:
		open("Box", s[:]...)
	case geo.Line:
		open("LineString", s...)
	case geo.Multi:
		open(multiName(s))
		for _, part := range s {
			d.writeShape(w, part)
		}
	}
	w.Close(name)
}

func multiName(parts geo.Multi) string {
	switch parts[0].(type) {
	case geo.Point:
		return "MultiPoint"
	case geo.Line:
		return "MultiLineString"
	}
	return "MultiPolygon"
}

func (d Dialect) writeRing(w *xmltree.Writer, boundary string, ring []geo.Point) {
	w.Open(boundary)
	w.Open("LinearRing")
	d.writeCoords(w, ring)
	w.Close("LinearRing", boundary)
}

func (d Dialect) writeCoords(w *xmltree.Writer, points []geo.Point) {
	for _, p := range points {
		w.Open("coord")
		if d.Profile == Lite112 {
			w.Leaf("X", hemisphere(p.Lat, "NS")+decimal(math.Abs(p.Lat), 7))
			w.Leaf("Y", hemisphere(p.Lon, "EW")+decimal(math.Abs(p.Lon), 7))
		} else {
			w.Leaf("X", dms(p.Lat, 2)+hemisphere(p.Lat, "NS"))
			w.Leaf("Y", dms(p.Lon, 3)+hemisphere(p.Lon, "EW"))
		}
		w.Close("coord")
	}
}

func hemisphere(degrees float64, letters string) string {
	if degrees < 0 {
		return letters[1:]
	}
	return letters[:1]
}

// dms writes DD MM SS.sss. It rounds before it divides, so seconds never read 60.
func dms(degrees float64, width int) string {
	ms := int(math.Round(math.Abs(degrees) * 3600000))
	text := []byte("000 00 00.000")
	for _, field := range [...]struct{ end, value int }{{3, ms / 3600000}, {6, ms / 60000 % 60}, {9, ms / 1000 % 60}, {13, ms % 1000}} {
		for i, value := field.end-1, field.value; value > 0; i, value = i-1, value/10 {
			text[i] = byte('0' + value%10)
		}
	}
	return string(text[3-width:])
}

func metres(length float64) string { return decimal(translate.RoundUp(length), 0) }

// decimal writes at most so many decimal places.
func decimal(value float64, places int) string {
	if places == 0 {
		return strconv.Itoa(int(math.Round(value)))
	}
	scale := math.Pow10(places)
	return strconv.FormatFloat(math.Round(value*scale)/scale+0, 'f', -1, 64)
}
