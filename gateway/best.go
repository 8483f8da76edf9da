package gateway

import (
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const handsetPoll = 25 * time.Millisecond

// best replaces the GMLCs' answer where a handset's fix or the serving sector
// is better (the CISC report on handset-based location, 5.1.4 and 6.2).
func (t *transaction) best() {
	network := t.Answer.Location
	fix := t.handsetFix(network)
	canValidate := network != nil || t.cell.HasSector()
	patience := t.Start.Add(min(t.wsp.HandsetWait, t.timer))
	for t.setup.Handsets != nil && canValidate && (fix == nil || fix.Validation != translate.Validated) && time.Now().Before(patience) {
		time.Sleep(min(handsetPoll, time.Until(patience)))
		fix = t.handsetFix(network)
	}
	use := func(l *translate.Location, why string) {
		t.Answer, t.Why = translate.Answer{Location: l}, why+"; the GMLCs gave: "+t.Why
	}
	switch valid := fix != nil && fix.Validation == translate.Validated; {
	case valid && network == nil:
		use(fix, "a handset's fix inside the serving sector")
	case valid && fix.Circle.Radius < network.Circle.Radius:
		use(fix, "a handset's fix that agrees with the network's location and is smaller")
	case valid:
		t.Why += "; the handset's fix was no smaller"
	case network == nil && t.wsp.SectorFallback && t.cell.HasSector():
		sector := translate.Position{Shape: t.cell.Sector, Time: time.Now().UTC(), Method: "CELL"}
		if location, err := (translate.Conversion{Tight: t.wsp.Conversion.Tight}).Convert(sector, translate.FromSector); err == nil {
			use(location, "the serving sector, for want of anything better")
		}
	case fix != nil && !canValidate && t.unvalidated:
		use(fix, "a handset's fix that nothing could validate")
	case fix != nil:
		t.Why += "; the handset's fix was not validated"
	}
}

// handsetFix returns the caller's fix at 90% confidence, marked validated or not, or nil.
func (t *transaction) handsetFix(network *translate.Location) *translate.Location {
	if t.setup.Handsets == nil {
		return nil
	}
	position, found := t.setup.Handsets.Fix(t.Request.MSID)
	if !found || (t.Kind == Call && t.Request.LocType != translate.Initial && !position.Time.After(t.gateway.table.lastAnswer(t.key))) {
		return nil
	}
	fix, err := translate.Conversion{}.Convert(position, translate.FromHandset)
	if err != nil {
		return nil
	}
	// A fix wider than the sector would touch it from anywhere.
	agrees := t.cell.Touches(fix.Circle) && fix.Circle.Radius <= t.cell.Sector.Outer
	if network != nil {
		agrees = geo.Distance(fix.Circle.Centre, network.Circle.Centre) <= fix.Circle.Radius+network.Circle.Radius
	}
	if fix.Validation = translate.Unvalidated; agrees {
		fix.Validation = translate.Validated
	}
	return fix
}
