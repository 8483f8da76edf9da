package call

import (
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// A message can be forged and a caller can move, so a fix overrules a circle
// that is apart from it only if that is coarse and not much newer.
const (
	coarseRadius = 150
	fixOlderBy   = 20 * time.Second
)

// weigh is the table of the report on handset location, 6.2. A fix is valid if
// something confirms it. Network is nil if the GMLCs gave no location.
func weigh(fix, network *translate.Location, old bool, cell policy.Cell, now time.Time) (valid, wins bool) {
	// A fix wider than the sector would touch it from anywhere.
	inSector := func() bool { return cell.Touches(fix.Circle) && fix.Circle.Radius <= cell.Sector.Outer }
	if network == nil {
		valid = inSector()
		return valid, valid
	}
	overlaps := geo.Distance(fix.Circle.Centre, network.Circle.Centre) <= fix.Circle.Radius+network.Circle.Radius
	smaller := fix.Circle.Radius < network.Circle.Radius
	switch {
	case old || network.Circle.Radius == 0:
		valid = overlaps || inSector()
		return valid, valid
	case overlaps:
		return true, smaller
	}
	valid = network.Circle.Radius > coarseRadius && smaller && dated(network, now).Sub(fix.Native.Time) <= fixOlderBy && inSector()
	return valid, valid
}

// improve replaces a finding where the handset's fix or the sector is better,
// and reports whether there is a valid fix.
func (b *Book) improve(r *Record, q *Request, f *finding) (valid bool) {
	fix := b.fixOf(r)
	if q.supplied != nil {
		fix = q.supplied
	}
	if fix != nil && q.QoP.MaxAge.Set && q.before(fix.Native.Time, q.QoP.MaxAge.Value) {
		fix = nil
	}
	use := func(l *translate.Location, rule Rule, why string) {
		f.Answer, f.rule, f.why = translate.Answer{Location: l}, rule, why+"; the GMLCs gave: "+f.why
	}
	var wins bool
	if fix != nil {
		valid, wins = weigh(fix, f.network, f.network != nil && !f.network.Misdated && q.findsOld(f.network), q.Cell, b.now)
	}
	switch {
	case wins && f.network == nil:
		use(validated(fix, nil), HandsetFix, "a handset's fix inside the serving sector")
	case wins:
		use(validated(fix, f.network), HandsetFix, "a handset's fix that is valid, and better than the network's location")
	case valid:
		f.why += "; the handset's fix was no smaller"
	case f.network == nil && q.WSP.SectorFallback && q.Cell.HasSector():
		if l := sectorOf(q.WSP, q.Cell, b.now); l != nil {
			use(l, Sector, "the serving sector, for want of anything better")
		}
	case fix != nil && f.network == nil && !q.Cell.HasSector() && q.Unvalidated:
		use(fix, HandsetFix, "a handset's fix that nothing could validate")
	case fix != nil:
		f.why += "; the handset's fix was not validated"
	}
	return valid
}

// bestOf is the better of the record's fix and a location from the GMLCs, which may be nil.
func (b *Book) bestOf(r *Record, network *translate.Location, esrd string) *translate.Location {
	fix := b.fixOf(r)
	if fix == nil {
		return network
	}
	old := network != nil && b.now.Sub(dated(network, b.now)) > oldAfter
	if _, wins := weigh(fix, network, old, b.cellOf(r, esrd), b.now); wins {
		return validated(fix, network)
	}
	return network
}

func (b *Book) cellOf(r *Record, esrd string) policy.Cell {
	if cell, found := b.settings.Policy.Cells.Find(esrd); found && cell.WSP != nil && cell.WSP.Name == r.WSP {
		return cell
	}
	return policy.Cell{}
}

// validated is a fix as it is delivered. It replaces only the network's position.
func validated(fix, network *translate.Location) (l *translate.Location) {
	if network != nil {
		l = network.WithPosition(fix)
	} else {
		l = new(*fix)
	}
	l.Validation = translate.Validated
	return l
}

func sectorOf(w *policy.WSP, cell policy.Cell, now time.Time) *translate.Location {
	sector := translate.Position{Shape: cell.Sector, Time: now.UTC(), Method: "CELL"}
	l, _ := translate.Conversion{Tight: w.Conversion.Tight}.Convert(sector, translate.FromSector) // nil if it is too large
	return l
}

// fixOf returns the record's fix if it is recent, and is not of a call that has been released.
func (b *Book) fixOf(r *Record) *translate.Location {
	if f := r.fix; f != nil && f.recent(b.now, b.settings.FixAge) && f.received.After(r.released) && f.Native.Time.After(r.released) {
		return f.Location
	}
	return nil
}

func (e Supplied) apply(b *Book) {
	if f := newFix(&e.Fix, b.now); f != nil {
		e.Request.supplied = f.Location
		if r := e.Request.record; r != nil {
			b.review(r)
		}
	}
}
