package held

import (
	"math"
	"strconv"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

const (
	// provenanceNamespace holds what PIDF-LO has no element for: where a
	// location came from, and whether a second source confirms it.
	provenanceNamespace = "https://github.com/poigate/poigate/provenance/1"

	wgs84   = "urn:ogc:def:crs:EPSG::4326"
	metre   = "urn:ogc:def:uom:EPSG::9001"
	degrees = "urn:ogc:def:uom:EPSG::9102"
)

// Response is a location by value, by reference, or both.
type Response struct {
	Location *translate.Location
	// NativeShape gives the source's own shape, where PIDF-LO has one like it.
	NativeShape bool
	// Entity is a pseudonym for the caller (RFC 5985 6.6).
	Entity  string
	URI     string
	Expires time.Time
}

// Write writes a locationResponse.
func (r Response) Write() []byte {
	w := xmltree.NewWriter()
	w.Open("locationResponse", "xmlns", heldNamespace)
	if r.URI != "" {
		w.Open("locationUriSet", "expires", r.Expires.UTC().Format(time.RFC3339))
		w.Leaf("locationURI", r.URI)
		w.Close("locationUriSet")
	}
	if r.Location != nil {
		r.writePresence(w)
	}
	w.Close("locationResponse")
	return w.Bytes()
}

// WritePIDF writes the location alone, as a GET on a location URI returns it.
func (r Response) WritePIDF() []byte {
	w := xmltree.NewWriter()
	r.writePresence(w)
	return w.Bytes()
}

func (r Response) writePresence(w *xmltree.Writer) {
	l := r.Location
	w.Open("presence", "xmlns", "urn:ietf:params:xml:ns:pidf", "xmlns:gp", "urn:ietf:params:xml:ns:pidf:geopriv10",
		"xmlns:gml", "http://www.opengis.net/gml", "xmlns:gs", "http://www.opengis.net/pidflo/1.0",
		"xmlns:con", "urn:ietf:params:xml:ns:geopriv:conf", "entity", r.Entity)
	w.Open("tuple", "id", "caller")
	w.Open("status")
	w.Open("gp:geopriv")
	w.Open("gp:location-info")
	confidence := int(l.Native.Confidence)
	if !r.NativeShape || !writeShape(w, l.Native.Shape) {
		writeShape(w, l.Circle)
		confidence = l.Confidence
	}
	// The schema has no 0 or 100. Kamailio needs the shape to come first.
	if confidence < 1 {
		w.Leaf("con:confidence", "unknown")
	} else {
		w.Leaf("con:confidence", strconv.Itoa(min(confidence, 99)), "pdf", distributionOf(l))
	}
	w.Close("gp:location-info")
	w.Empty("gp:usage-rules")
	w.Leaf("gp:method", methodOf(l))
	w.Empty("provenance", "xmlns", provenanceNamespace, "source", string(l.Source), "validation", string(l.Validation))
	w.Close("gp:geopriv", "status")
	if l.Validation == translate.Unvalidated {
		w.Leaf("note", "Unvalidated: reported by the handset, and not confirmed by the network.")
	}
	w.Leaf("timestamp", l.Native.Time.UTC().Format(time.RFC3339))
	w.Close("tuple", "presence")
}

// distributionOf says "normal" only where a recipient may scale by it (RFC 7459 5.4.2).
func distributionOf(l *translate.Location) string {
	if _, circle := l.Native.Shape.(geo.Circle); circle && !l.Native.Uniform && l.Native.Confidence <= translate.RequiredConfidence {
		return "normal"
	}
	return "unknown"
}

// methodOf uses the tokens of IANA's registry of location methods.
func methodOf(l *translate.Location) string {
	switch l.Native.Method {
	case "CELL", "E-CID":
		return "Cell"
	case "GPS", "GNSS":
		return "GPS"
	case "A-GPS", "A-GNSS":
		return "A-GPS"
	case "WLAN", "802.11":
		return "802.11"
	case "OTDOA", "E-OTD", "U-TDOA", "AFLT", "EFLT", "TRIANGULATION":
		return "Triangulation"
	}
	return "Derived"
}

// writeShape returns false, having written nothing, for a shape that RFC 5491 lacks.
func writeShape(w *xmltree.Writer, shape geo.Shape) bool {
	length := func(name string, metres float64) { w.Leaf(name, number(translate.RoundUp(metres)), "uom", metre) }
	angle := func(name string, value float64) { w.Leaf(name, number(value), "uom", degrees) }
	open := func(name string, centre geo.Point) {
		w.Open(name, "srsName", wgs84)
		writePos(w, centre)
	}
	switch s := shape.(type) {
	case geo.Circle:
		open("gs:Circle", s.Centre)
		length("gs:radius", s.Radius)
		w.Close("gs:Circle")
	case geo.Ellipse:
		open("gs:Ellipse", s.Centre)
		length("gs:semiMajorAxis", s.SemiMajor)
		length("gs:semiMinorAxis", s.SemiMinor)
		angle("gs:orientation", s.Angle)
		w.Close("gs:Ellipse")
	case geo.Arc:
		open("gs:ArcBand", s.Centre)
		length("gs:innerRadius", math.Floor(s.Inner))
		length("gs:outerRadius", s.Outer)
		angle("gs:startAngle", s.Start)
		angle("gs:openingAngle", s.Span)
		w.Close("gs:ArcBand")
	case geo.Box:
		return writeShape(w, s.Polygon())
	case geo.Polygon:
		w.Open("gml:Polygon", "srsName", wgs84)
		w.Open("gml:exterior")
		w.Open("gml:LinearRing")
		for _, p := range s.Anticlockwise() { // RFC 5491 5.2.2, which has no holes either
			writePos(w, p)
		}
		w.Close("gml:LinearRing", "gml:exterior", "gml:Polygon")
	default:
		return false
	}
	return true
}

func writePos(w *xmltree.Writer, p geo.Point) { w.Leaf("gml:pos", number(p.Lat)+" "+number(p.Lon)) }

func number(value float64) string { return strconv.FormatFloat(math.Round(value*1e7)/1e7, 'f', -1, 64) }
