package translate

import (
	"cmp"
	"time"

	"github.com/poigate/poigate/translate/geo"
)

// sameMoment is how much older than a fix a height or a speed may be, and still go out under the fix's time.
const sameMoment = 20 * time.Second

// WithPosition returns a fix with all that l says besides its position: a fix
// replaces only that. Neither is changed.
//
// What describes l's own place stays only while it can be true of the fix's. An
// address needs the two circles to overlap, and l not to be a cell. Height, floor
// and motion also need l to be as recent, and only fill what the fix lacks.
func (l *Location) WithPosition(fix *Location) *Location {
	merged := *fix
	from, to := &l.Native, &merged.Native
	to.ESRK, to.Address = from.ESRK, from.Address
	if from.ByCell() || geo.Distance(l.Circle.Centre, fix.Circle.Centre) > l.Circle.Radius+fix.Circle.Radius {
		return &merged
	}
	to.Civic = cmp.Or(from.Civic, to.Civic)
	if l.Misdated || to.Time.Sub(from.Time) > sameMoment {
		return &merged
	}
	if to.Floor == "" {
		to.Floor, to.Level = from.Floor, from.Level
	}
	if to.Speed == nil && to.Direction == nil {
		to.Speed, to.Direction = from.Speed, from.Direction
	}
	if to.Altitude == nil && from.Altitude != nil {
		to.Altitude = &Altitude{Metres: from.Altitude.Metres}
		confidence := max(to.Confidence, float64(fix.Confidence))
		if metres, ok := from.VerticalUncertainty(confidence); ok {
			to.Altitude.Uncertainty, to.Altitude.Confidence = &metres, confidence
		}
	}
	return &merged
}
