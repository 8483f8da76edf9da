package translate

import (
	"cmp"
	"math"
	"strconv"
)

// Altitude is in metres above the ellipsoid.
type Altitude struct {
	Metres      float64  `json:"metres"`
	Uncertainty *float64 `json:"uncertainty,omitempty"`
	// Confidence is the uncertainty's, in percent, where it has one of its own.
	// With 0 the position's confidence is that of the solid.
	Confidence float64 `json:"confidence,omitempty"`
}

// Level is a floor counted from the ground, which is 0 (MLP 3.5 5.3.39). Both
// figures are in floors, and may have fractions.
type Level struct {
	Floors      float64  `json:"floors"`
	Uncertainty *float64 `json:"uncertainty,omitempty"`
}

// String is the level in words. A bare number would be taken for the floor's
// label, which in North America is usually one more.
func (l Level) String() string {
	number := func(value float64) string { return strconv.FormatFloat(math.Abs(value), 'f', -1, 64) }
	text := "ground level"
	if l.Floors > 0 {
		text = number(l.Floors) + " above ground"
	} else if l.Floors < 0 {
		text = number(l.Floors) + " below ground"
	}
	if l.Uncertainty != nil && *l.Uncertainty > 0 {
		text += " +/- " + number(*l.Uncertainty)
	}
	return text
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
