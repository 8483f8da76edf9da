package translate

import (
	"cmp"
	"math"
)

// Altitude is in metres above the ellipsoid.
type Altitude struct {
	Metres      float64  `json:"metres"`
	Uncertainty *float64 `json:"uncertainty,omitempty"`
	// Confidence is the uncertainty's, in percent, where it has one of its own.
	// With 0 the position's confidence is that of the solid.
	Confidence float64 `json:"confidence,omitempty"`
}

// VerticalUncertainty returns one that can honestly be stated at a confidence,
// in percent. Above the confidence that it came with, that of a normal
// distribution is widened (RFC 7459 5.4.2), and any other has none.
func (p *Position) VerticalUncertainty(confidence float64) (metres float64, ok bool) {
	if p.Altitude == nil || p.Altitude.Uncertainty == nil {
		return 0, false
	}
	metres, has := *p.Altitude.Uncertainty, cmp.Or(p.Altitude.Confidence, p.Confidence, confidence)
	if confidence <= has {
		return metres, true
	}
	metres *= math.Erfinv(confidence/100) / math.Erfinv(has/100)
	return metres, !p.Uniform && metres <= MaxRadius
}
