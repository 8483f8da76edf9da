// Package aml reads the location messages that handsets send during an
// emergency call: Android ELS over HTTPS, and AML by SMS (ETSI TS 103 625).
package aml

import (
	"errors"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/spelling"
)

// defaultConfidence is what Android's accuracy means where no other is stated.
const defaultConfidence = 68

// Message is one report from a handset.
type Message struct {
	// Number is empty in an SMS, whose sender the SMS centre supplies.
	Number translate.Number
	IMEI   string
	// Serving and Home are the networks that the handset is on and belongs to.
	Serving, Home Network
	// Exactly one of Position and NoFix is set.
	Position *translate.Position
	NoFix    error
}

// Network is an MCC and an MNC, run together. An MNC keeps its leading zero.
type Network string

// ParseNetwork reads "302720", "302-720" or "302 720".
func ParseNetwork(text string) (Network, bool) {
	digits, ok := translate.Number(text).Digits()
	if !ok || (len(digits) != 5 && len(digits) != 6) {
		return "", false
	}
	return Network(digits), true
}

func networkOf(mcc, mnc string) Network {
	if len(mnc) == 1 {
		mnc = "0" + mnc
	}
	network, _ := ParseNetwork(mcc + mnc)
	return network
}

func imeiOf(text string) string {
	if digits, ok := translate.Number(text).Digits(); ok && len(digits) >= 14 && len(digits) <= 16 && strings.Trim(digits, "0") != "" {
		return strings.Clone(digits)
	}
	return ""
}

// fix is a position's fields as a message spells them.
type fix struct {
	latitude, longitude, radius, confidence, method string
	altitude, verticalAccuracy, floor               string
	speed, bearing                                  string
	time                                            time.Time
}

func (f fix) position() (*translate.Position, error) {
	centre, err := translate.ReadPoint(f.latitude, f.longitude)
	if err != nil {
		return nil, err
	}
	radius, err := spelling.Length(f.radius)
	if err != nil || radius <= 0 || radius > translate.MaxRadius {
		return nil, errors.New("the message states no accuracy")
	}
	if f.time.Year() < 2000 || f.time.Year() >= 9000 {
		return nil, errors.New("the fix has no time")
	}
	p := &translate.Position{Shape: geo.Circle{Centre: centre, Radius: radius}, Time: f.time.UTC(), Confidence: defaultConfidence}
	if f.confidence != "" {
		confidence, err := spelling.Number(f.confidence)
		switch {
		case err != nil || confidence < 0 || confidence > 100:
			return nil, errors.New("the confidence is neither a fraction nor a percentage")
		case confidence > 1:
			p.Confidence = confidence
		case confidence > 0:
			p.Confidence = float64(int(confidence*1e4+0.5)) / 100 // handsets send float32's 0.89999998
		}
	}
	p.Method = methods[strings.ToLower(f.method)]
	// Handsets without an altitude send 0.
	if metres, err := spelling.Number(f.altitude); err == nil && metres != 0 && metres > -12000 && metres < 30000 {
		p.Altitude = &translate.Altitude{Metres: metres}
		if accuracy, err := spelling.Number(f.verticalAccuracy); err == nil && accuracy > 0 && accuracy < 30000 {
			p.Altitude.Uncertainty, p.Altitude.Confidence = &accuracy, p.Confidence
		}
	}
	if !strings.EqualFold(f.floor, "null") {
		p.SetCivic(translate.Civic{}.With("FLR", f.floor))
	}
	// Nor can a speed of 0 be told from none, and without a speed a bearing means nothing.
	if speed, err := spelling.Number(f.speed); err == nil && speed > 0 && speed <= 1000 {
		p.Speed = &speed
		if bearing, err := spelling.Number(f.bearing); err == nil && bearing >= 0 && bearing <= 360 {
			p.Direction = &bearing
		}
	}
	return p, nil
}

// methods are named as in MLP's pos_method, where it has them.
var methods = map[string]string{"w": "WLAN", "wifi": "WLAN", "g": "GPS", "gps": "GPS", "c": "CELL", "cell": "CELL", "f": "FUSED", "fused": "FUSED"}
