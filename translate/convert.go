package translate

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/poigate/poigate/translate/geo"
)

const (
	// RequiredConfidence is the lev_conf of ESRE0047 7.2.1.
	RequiredConfidence = 90
	// MaxRadius is the most that the six digits of BID-0028 7.3.1 can hold.
	MaxRadius = 999999
)

// Conversion is how one source's positions become circles.
type Conversion struct {
	// Tight asks for the smallest honest circle instead of RFC 7459's.
	Tight bool
	// AssumedConfidence stands in where none is stated; 0 means the format's default, or else 90.
	AssumedConfidence float64
	// FallbackRadius sizes a position that has no size. With 0 a point is
	// refused, and a radius of 0 stays 0.
	FallbackRadius float64
}

// Convert gives a position its circle, at 90% confidence where that is
// honest. Radii are rounded up and confidence down.
func (c Conversion) Convert(p Position, source Source) (*Location, error) {
	if p.Implied && c.AssumedConfidence != 0 {
		p.Confidence, p.Implied, p.Uniform = 0, false, false
	}
	p.Confidence = cmp.Or(p.Confidence, c.AssumedConfidence, RequiredConfidence)
	circle, confidence := c.circleOf(p)
	switch rounded := isRound(p.Shape); {
	case circle.Radius >= 0.01, rounded && circle.Radius > 0 && c.FallbackRadius == 0:
		circle.Radius = max(1, RoundUp(circle.Radius))
	case c.FallbackRadius > 0:
		circle.Radius, confidence = RoundUp(c.FallbackRadius), RequiredConfidence
		if p.Altitude != nil { // it keeps the confidence that it came with
			altitude := *p.Altitude
			altitude.Confidence, p.Altitude = cmp.Or(altitude.Confidence, p.Confidence), &altitude
		}
		p.Shape, p.Confidence, p.Uniform = circle, confidence, true
	case rounded: // a radius of 0 is delivered as it came
		circle.Radius, confidence = 0, p.Confidence
	default:
		return nil, errors.New("the position has no usable radius, and no fallback radius is configured")
	}
	if !(circle.Radius <= MaxRadius) {
		return nil, fmt.Errorf("the %s needs a radius over %d m", geo.Name(p.Shape), MaxRadius)
	}
	return &Location{Native: p, Circle: circle, Confidence: int(min(confidence, RequiredConfidence)), Source: source}, nil
}

func isRound(shape geo.Shape) bool {
	switch shape.(type) {
	case geo.Circle, geo.Ellipse:
		return true
	}
	return false
}

func (c Conversion) circleOf(p Position) (geo.Circle, float64) {
	has, want := p.Confidence/100, RequiredConfidence/100.0
	ellipse, normal := p.Shape.(geo.Ellipse)
	if circle, ok := p.Shape.(geo.Circle); ok {
		ellipse, normal = geo.Ellipse{Centre: circle.Centre, SemiMajor: circle.Radius, SemiMinor: circle.Radius}, true
	}
	scalable := normal && !p.Uniform && has < 1
	switch {
	case scalable && c.Tight && !p.ByCell(): // a cell is never shrunk
		return geo.Circle{Centre: ellipse.Centre, Radius: ellipse.NormalRadius(has, want)}, RequiredConfidence
	case scalable && has < want:
		circle := geo.Enclosing(ellipse)
		circle.Radius *= geo.NormalScale(has, want)
		return circle, RequiredConfidence
	case c.Tight:
		return geo.Smallest(p.Shape), p.Confidence
	}
	return geo.Enclosing(p.Shape), p.Confidence
}

// RoundUp rounds a length up to whole metres, but not for floating-point dust.
func RoundUp(metres float64) float64 { return max(0, math.Ceil(metres-1e-6)) }

// Coding is the unit in which a GMLC states uncertainty.
type Coding string

// The k-codes are those of 3GPP TS 23.032 sections 6.2, 6.2a and 6.4.
const (
	Metres            Coding = "metres"
	KCode             Coding = "k_code"
	KCodeHighAccuracy Coding = "k_code_high_accuracy"
	KCodeAltitude     Coding = "k_code_altitude"
)

// IsCode reports whether values are k-codes rather than lengths.
func (c Coding) IsCode() bool { return c != "" && c != Metres }

// Decode returns the length that a value stands for.
func (c Coding) Decode(value float64) (float64, error) {
	var factor, base, highest float64
	switch c {
	case KCode:
		factor, base, highest = 10, 1.1, 127
	case KCodeHighAccuracy:
		factor, base, highest = 0.3, 1.02, 255
	case KCodeAltitude:
		factor, base, highest = 45, 1.025, 127
	default:
		return value, nil
	}
	if value < 0 || value > highest || value != math.Trunc(value) {
		return 0, fmt.Errorf("%v is not a %s: a whole number from 0 to %v", value, c, highest)
	}
	return factor * (math.Pow(base, value) - 1), nil
}
