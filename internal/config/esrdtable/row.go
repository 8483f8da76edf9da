package esrdtable

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// No cell is smaller or larger; a range outside these is in the wrong unit.
const shortestRange, longestRange = 10, 500_000

var (
	scientific = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+?\d+$`)
	wholeFloat = regexp.MustCompile(`^(\d{10})[.,]0+$`)
	grouped    = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	spaces     = strings.NewReplacer(" ", "", "\u00a0", "", "\u202f", "", "°", "", "'", "")
)

func readESRD(text string) (uint64, error) {
	if esrd, ok := policy.ParseESRD(text); ok && (len(text) == 10 || !strings.ContainsAny(text[max(0, len(text)-3):], ".,")) {
		return esrd, nil
	}
	if scientific.MatchString(text) {
		return 0, fmt.Errorf("ESRD %s was damaged by the spreadsheet, which dropped digits; format the column as text and enter it again", text)
	}
	plain := wholeFloat.ReplaceAllString(strings.Trim(text, `="`), "$1")
	if !strings.ContainsAny(plain[max(0, len(plain)-3):], ".,") {
		if esrd, ok := policy.ParseESRD(strings.NewReplacer(",", "", "–", "-", "‑", "-").Replace(spaces.Replace(plain))); ok {
			return esrd, nil
		}
	}
	return 0, fmt.Errorf("ESRD %q is not ten digits", text)
}

func (t *table) readCell(row []string) (cell policy.Cell, err error) {
	name := t.field(row, wspColumn)
	if cell.WSP = t.wsps[strings.ToLower(name)]; cell.WSP == nil {
		return cell, fmt.Errorf("WSP %q is not in the configuration", name)
	}
	switch kind := t.field(row, typeColumn); {
	case strings.EqualFold(kind, string(translate.MDN)):
		cell.MSIDType = translate.MDN
	case strings.EqualFold(kind, string(translate.MSISDN)):
		cell.MSIDType = translate.MSISDN
	case kind != "":
		return cell, fmt.Errorf("msid type %q is neither MDN nor MSISDN", kind)
	}
	cell.PSAP, cell.AreaClass, cell.Address = Label(t.field(row, psapColumn)), t.readAreaClass(row), t.readAddress(row)
	cell.Sector, err = t.readSector(row)
	return cell, err
}

func (t *table) readSector(row []string) (geo.Arc, error) {
	latitude, longitude, reach := t.field(row, latitudeColumn), t.field(row, longitudeColumn), t.field(row, rangeColumn)
	azimuth, beam := t.field(row, azimuthColumn), t.field(row, beamColumn)
	optional := t.optional[azimuthColumn] || t.optional[beamColumn]
	if latitude == "" && longitude == "" && reach == "" && (optional || azimuth+beam == "") {
		return geo.Arc{}, nil
	}
	centre, err := translate.ReadPoint(latitude, longitude)
	if err != nil {
		return geo.Arc{}, err
	}
	if t.rangeScale == 1 && grouped.MatchString(reach) {
		if len(reach) > len("9,999") { // under that, a fraction would be less than any cell
			return geo.Arc{}, fmt.Errorf("range %s is ambiguous; write metres without a thousands separator", reach)
		}
		reach = reach[:1] + reach[2:]
	}
	metres, err := readNumber("range", reach, shortestRange/t.rangeScale, longestRange/t.rangeScale)
	if err != nil {
		return geo.Arc{}, err
	}
	width, direction := 360.0, 180.0
	// The regulator's tables mark a directional antenna with D, and give any other an azimuth all the same.
	pattern := t.field(row, patternColumn)
	if omni := pattern != "" && pattern[0]|0x20 != 'd'; !omni && azimuth+beam != "" {
		if width, err = readNumber("beam width", beam, 1, 360); err == nil && (azimuth != "" || width < 360) {
			direction, err = readNumber("azimuth", azimuth, 0, 360)
		}
	}
	if err != nil && !optional {
		return geo.Arc{}, err
	}
	if err != nil {
		t.warn("%v, so the cell is taken as a full circle", err)
		width, direction = 360, 180
	}
	return geo.NewArc(centre, 0, metres*t.rangeScale, direction-width/2, width)
}

func readNumber(what, text string, least, most float64) (float64, error) {
	if text == "" {
		return 0, errors.New("the sector has no " + what)
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		value, err = strconv.ParseFloat(strings.Replace(spaces.Replace(text), ",", ".", 1), 64)
	}
	if err != nil || !(value >= least && value <= most) {
		return 0, fmt.Errorf("%s %q is not a number from %v to %v", what, text, least, most)
	}
	return value, nil
}
