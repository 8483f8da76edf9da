package held

import (
	"cmp"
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

	civicNamespace   = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"
	dynamicNamespace = "urn:ietf:params:xml:ns:pidf:geopriv10:dynamic"

	// expiresLayout has the fraction that NENA's tests of a LIS insist on.
	expiresLayout = "2006-01-02T15:04:05.000Z"
)

// Response is a location by value, by reference, or both.
type Response struct {
	Location *translate.Location
	// NativeShape gives the source's own shape, where PIDF-LO has one like it, and its height.
	NativeShape bool
	// Height adds the height to a circle, which makes it a solid.
	Height bool
	// CellAddress stands in, marked as the cell's, where the location has no address.
	CellAddress translate.Civic
	// Asked puts the type of location that was asked for first. If it is exact, there is no other.
	Asked Request
	// Entity is a pseudonym for the caller (RFC 5985 6.6).
	Entity string
	// URI and SIPURI are the same location, to fetch and to subscribe to.
	URI, SIPURI string
	Expires     time.Time
}

// Civic returns the address that the response has to give, and whether it is only the cell's.
func (r Response) Civic() (address translate.Civic, ofCell bool) {
	if r.Location == nil {
		return translate.Civic{}, false
	}
	caller, cell := r.Location.Native.Addresses()
	if caller.IsZero() {
		return cmp.Or(cell, r.CellAddress), true
	}
	return caller.With("FLR", r.Location.Native.Floor), false
}

// Write writes a locationResponse.
func (r Response) Write() []byte {
	w := xmltree.NewWriter()
	w.Open("locationResponse", "xmlns", heldNamespace)
	if r.URI != "" || r.SIPURI != "" {
		w.Open("locationUriSet", "expires", r.Expires.UTC().Format(expiresLayout))
		w.Leaf("locationURI", r.URI)
		w.Leaf("locationURI", r.SIPURI)
		w.Close("locationUriSet")
	}
	if r.Location != nil {
		r.writePresence(w)
	}
	w.Close("locationResponse")
	return w.Bytes()
}

// WritePIDF writes the location alone, as a GET on a location URI or a NOTIFY
// carries it. With no location the document is empty.
func (r Response) WritePIDF() []byte {
	w := xmltree.NewWriter()
	r.writePresence(w)
	return w.Bytes()
}

// writePresence gives each description of the place a tuple (RFC 5491 3, rule 2).
func (r Response) writePresence(w *xmltree.Writer) {
	w.Open("presence", "xmlns", "urn:ietf:params:xml:ns:pidf", "xmlns:gp", "urn:ietf:params:xml:ns:pidf:geopriv10",
		"xmlns:gml", "http://www.opengis.net/gml", "xmlns:gs", "http://www.opengis.net/pidflo/1.0",
		"xmlns:con", "urn:ietf:params:xml:ns:geopriv:conf", "entity", r.Entity)
	onlyCivic, onlyGeodetic := r.Asked.Civic && !r.Asked.Geodetic, r.Asked.Geodetic && !r.Asked.Civic
	switch {
	case r.Location == nil:
	case onlyCivic && r.Asked.Exact:
		r.writeAddress(w)
	case onlyCivic:
		r.writeAddress(w)
		r.writeGeodetic(w, true)
	case onlyGeodetic && r.Asked.Exact:
		r.writeGeodetic(w, false)
	default:
		r.writeGeodetic(w, true)
		r.writeAddress(w)
	}
	w.Close("presence")
}

func (r Response) writeGeodetic(w *xmltree.Writer, withFloor bool) {
	l := r.Location
	main, height := figuresOf(l, r.NativeShape, r.NativeShape || r.Height)
	openTuple(w, "caller")
	main.write(w, distributionOf(l)) // Kamailio needs the shape to come first
	writeMotion(w, &l.Native)
	if withFloor && l.Native.Floor != "" { // a compound location (RFC 5491 3, rule 6)
		writeCivic(w, translate.Civic{}.With("FLR", l.Native.Floor))
	}
	closeTuple(w, l, methodOf(&l.Native), "")
	if height.shape != nil {
		openTuple(w, "height")
		height.write(w, "unknown")
		closeTuple(w, l, methodOf(&l.Native), "")
	}
}

func (r Response) writeAddress(w *xmltree.Writer) {
	address, ofCell := r.Civic()
	if address.IsZero() {
		return
	}
	id, method, note, l := "address", methodOf(&r.Location.Native), "", *r.Location
	if ofCell {
		id, method, note = "cell", "Cell", "This is the address of the cell site, not of the caller."
		l.Source, l.Validation = translate.FromSector, translate.Unchecked
	} else if l.Source == translate.FromHandset { // no handset sends an address, so its method is not the address's
		method, l.Source = "", translate.FromNetwork
	}
	openTuple(w, id)
	writeCivic(w, address)
	closeTuple(w, &l, method, note)
}

func openTuple(w *xmltree.Writer, id string) {
	w.Open("tuple", "id", id)
	w.Open("status")
	w.Open("gp:geopriv")
	w.Open("gp:location-info")
}

func closeTuple(w *xmltree.Writer, l *translate.Location, method, note string) {
	w.Close("gp:location-info")
	w.Empty("gp:usage-rules")
	w.Leaf("gp:method", method)
	w.Empty("provenance", "xmlns", provenanceNamespace, "source", string(l.Source), "validation", string(l.Validation))
	w.Close("gp:geopriv", "status")
	w.Leaf("note", note)
	if l.Validation == translate.Unvalidated {
		w.Leaf("note", "Unvalidated: reported by the handset, and not confirmed by the network.")
	}
	if l.Native.Undated || l.Misdated {
		w.Leaf("note", "The age of this location is unknown: its source gave no usable time.")
	}
	w.Leaf("timestamp", l.Native.Time.UTC().Format(time.RFC3339))
	w.Close("tuple")
}

func writeCivic(w *xmltree.Writer, address translate.Civic) {
	w.Open("ca:civicAddress", "xmlns:ca", civicNamespace)
	for element, text := range address.All() {
		w.Leaf("ca:"+string(element), text)
	}
	w.Close("ca:civicAddress")
}

// writeMotion follows RFC 5962.
func writeMotion(w *xmltree.Writer, p *translate.Position) {
	if p.Speed == nil && p.Direction == nil {
		return
	}
	w.Open("dyn:Dynamic", "xmlns:dyn", dynamicNamespace)
	if p.Speed != nil {
		w.Leaf("dyn:speed", strconv.FormatFloat(*p.Speed, 'f', -1, 32))
	}
	if p.Direction != nil {
		w.Leaf("dyn:heading", strconv.FormatFloat(*p.Direction, 'f', -1, 32))
	}
	w.Close("dyn:Dynamic")
}

// distributionOf says "normal" only where a recipient may scale by it (RFC 7459 5.4.2).
func distributionOf(l *translate.Location) string {
	if _, circle := l.Native.Shape.(geo.Circle); circle && !l.Native.Uniform && !l.Native.ByCell() && l.Native.Confidence <= translate.RequiredConfidence {
		return "normal"
	}
	return "unknown"
}
