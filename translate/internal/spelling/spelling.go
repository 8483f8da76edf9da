// Package spelling reads numbers and coordinates in the ways that equipment
// and people write them. Its errors never repeat a coordinate: they reach logs.
package spelling

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
)

// ErrNoNumber is returned for an empty value, and for NaN and its like.
var ErrNoNumber = errors.New("is empty or NaN")

// noNumbers are what software prints for a value that it does not have.
var noNumbers = []string{"", "NaN", "null", "None", "undefined", "unknown", "N/A"}

// Number reads a decimal number, with a point or a comma.
func Number(text string) (float64, error) {
	if value, ok := plainDecimal(text); ok {
		return value, nil
	}
	text = strings.TrimSpace(text)
	if slices.ContainsFunc(noNumbers, func(word string) bool { return strings.EqualFold(text, word) }) {
		return 0, ErrNoNumber
	}
	for _, c := range []byte(text) {
		if !isDigit(c) && strings.IndexByte("+-.,eE", c) < 0 {
			return 0, errors.New("is not a number")
		}
	}
	value, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil {
		return 0, errors.New("is not a number")
	}
	return value, nil
}

// plainDecimal reads the usual number, of a few digits and perhaps a point. Both
// terms of its division are exact, so the result is the one that strconv gives.
func plainDecimal(text string) (float64, bool) {
	if text == "" || len(text) > 15 || !isDigit(text[0]) {
		return 0, false
	}
	digits, point := 0, len(text)-1
	for i, c := range []byte(text) {
		switch {
		case isDigit(c):
			digits = digits*10 + int(c-'0')
		case c == '.' && point == len(text)-1:
			point = i
		default:
			return 0, false
		}
	}
	return float64(digits) / math.Pow10(len(text)-1-point), true
}

// Length is Number for a value that may run to thousands, where 1,500 could
// mean either of two things a thousandfold apart.
func Length(text string) (float64, error) {
	whole, fraction, found := strings.Cut(strings.TrimLeft(strings.TrimSpace(text), "+"), ",")
	if found && len(fraction) == 3 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0' {
		return 0, errors.New("is ambiguous: its comma could mark thousands or a fraction")
	}
	return Number(text)
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// Axis is latitude or longitude.
type Axis struct {
	positive, negative byte
	limit              float64
}

// The two axes.
var (
	Latitude  = Axis{'N', 'S', 90}
	Longitude = Axis{'E', 'W', 180}
)

var errNotCoordinate = errors.New("is not a coordinate")

// Read returns signed degrees from decimal degrees, degrees and minutes, or
// degrees, minutes and seconds, with a sign or a hemisphere at either end.
func (a Axis) Read(text string) (float64, error) {
	if degrees, ok := a.readUsual(text); ok {
		return degrees, nil
	}
	return a.readAny(text)
}

// readUsual reads the profile's own DD MM SS.sssH, which nearly every position
// is in. It leaves all else, faults included, to readAny.
func (a Axis) readUsual(text string) (float64, bool) {
	if text == "" {
		return 0, false
	}
	hemisphere := text[len(text)-1]
	d, rest, _ := strings.Cut(text[:len(text)-1], " ")
	m, s, _ := strings.Cut(rest, " ")
	degrees, isD := plainDecimal(d)
	minutes, isM := plainDecimal(m)
	seconds, isS := plainDecimal(s)
	whole := len(d) <= 3 && degrees == math.Trunc(degrees) && minutes == math.Trunc(minutes)
	if degrees = degrees + minutes/60 + seconds/3600; !isD || !isM || !isS || !whole || minutes >= 60 || seconds >= 60 || degrees > a.limit {
		return 0, false
	}
	if hemisphere == a.negative {
		return -degrees, true
	}
	return degrees, hemisphere == a.positive
}

func (a Axis) readAny(text string) (float64, error) {
	text = strings.TrimSpace(strings.Replace(text, "−", "-", 1))
	if text == "" || strings.EqualFold(text, "nan") {
		return 0, ErrNoNumber
	}
	text, hemisphere := cutHemisphere(text)
	if hemisphere != 0 && hemisphere != a.positive && hemisphere != a.negative {
		return 0, errors.New("has a hemisphere of the other axis")
	}
	minus, signed := strings.HasPrefix(text, "-"), strings.HasPrefix(text, "-") || strings.HasPrefix(text, "+")
	if signed {
		text = text[1:]
	}
	if minus && hemisphere == a.positive {
		return 0, errors.New("has a sign that contradicts its hemisphere")
	}
	fields := a.split(text, hemisphere != 0)
	degrees, err := sexagesimal(fields)
	if err != nil {
		return 0, err
	}
	if len(fields) > 1 && hemisphere == 0 && !signed {
		return 0, errors.New("has minutes but no hemisphere")
	}
	if degrees > a.limit {
		return 0, errors.New("is out of range")
	}
	if minus || hemisphere == a.negative {
		degrees = -degrees
	}
	return degrees, nil
}

func cutHemisphere(text string) (string, byte) {
	const letters = "NSEWnsew"
	if last := text[len(text)-1]; strings.IndexByte(letters, last) >= 0 {
		return strings.TrimSpace(text[:len(text)-1]), last &^ 0x20
	}
	if strings.IndexByte(letters, text[0]) >= 0 {
		return strings.TrimSpace(text[1:]), text[0] &^ 0x20
	}
	return text, 0
}

// split finds the degrees, minutes and seconds.
func (a Axis) split(text string, hasHemisphere bool) []string {
	dashes := hasHemisphere && !strings.ContainsAny(text, "eE")
	fields := strings.FieldsFunc(text, func(c rune) bool {
		return c <= ' ' || (dashes && c == '-') || ((c < '0' || c > '9') && strings.ContainsRune("\u00a0:°º'\"′″’”", c))
	})
	if len(fields) != 1 || !hasHemisphere {
		return fields
	}
	field := fields[0]
	if strings.Count(field, ".") >= 2 { // DD.MM.SS.sss, as BID-0028 7.3.1 prints it
		return strings.SplitN(field, ".", 3)
	}
	whole := strings.IndexAny(field+".", ".,")
	switch {
	case strings.HasPrefix(field, "00") || (whole%2 == 1 && a == Latitude):
		return fields // could as well be padded degrees
	case whole == 4 || whole == 5: // DDMM.mm
		return []string{field[:whole-2], field[whole-2:]}
	case whole == 6 || whole == 7: // DDMMSS.ss
		return []string{field[:whole-4], field[whole-4 : whole-2], field[whole-2:]}
	}
	return fields
}

func sexagesimal(fields []string) (float64, error) {
	if len(fields) == 0 || len(fields) > 3 {
		return 0, errNotCoordinate
	}
	degrees, unit := 0.0, 1.0
	for i, field := range fields {
		value, err := Number(field)
		last := i == len(fields)-1
		if err != nil || field[0] == '-' || field[0] == '+' || (!last && value != math.Trunc(value)) {
			return 0, errNotCoordinate
		}
		if i == 0 && strings.IndexAny(field+".", ".,") > 3 {
			return 0, errors.New("has more than three digits of degrees")
		}
		// Exactly 60 seconds is what rounding 59.9996 gives.
		if (i == 1 && value >= 60) || (i == 2 && value > 60) {
			return 0, errors.New("has minutes or seconds out of range")
		}
		degrees, unit = degrees+value/unit, unit*60
	}
	return degrees, nil
}
