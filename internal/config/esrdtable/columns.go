package esrdtable

import (
	"strings"
	"unicode"

	"github.com/poigate/poigate/translate"
)

// column is what a column holds. A part of an address is named by its translate.CivicElement.
type column string

const (
	esrdColumn      column = "esrd"
	wspColumn       column = "wsp"
	typeColumn      column = "msid_type"
	latitudeColumn  column = "latitude"
	longitudeColumn column = "longitude"
	azimuthColumn   column = "azimuth"
	beamColumn      column = "beam_width"
	patternColumn   column = "pattern"
	rangeColumn     column = "range"
	psapColumn      column = "psap"
	areaColumn      column = "area_class"
	cellColumn      column = "cell_id"
)

var columnNames = map[string]column{
	"esrd": esrdColumn, "pani": esrdColumn, "wsp": wspColumn, "carrier": wspColumn, "msidtype": typeColumn,
	"latitude": latitudeColumn, "lat": latitudeColumn, "longitude": longitudeColumn, "lon": longitudeColumn, "long": longitudeColumn, "lng": longitudeColumn,
	"azimuth": azimuthColumn, "beamwidth": beamColumn, "beam": beamColumn, "range": rangeColumn, "radius": rangeColumn,
	"psap": psapColumn, "areaclass": areaColumn,
}

// optionalNames can mean other things in other people's tables. So they yield
// to columnNames, and a value that does not fit is left out with a warning.
var optionalNames = map[string]column{
	"area": areaColumn, "bearing": azimuthColumn, "hbw": beamColumn, "txantomniindicator": patternColumn,
	"cellid": cellColumn, "cellids": cellColumn, "cgi": cellColumn, "ecgi": cellColumn, "utrancellid3gpp": cellColumn,
	"country": "country", "province": "A1", "provincecode": "A1", "prov": "A1", "state": "A1", "county": "A2", "city": "A3", "municipality": "A3",
	"street": "RD", "streetname": "RD", "streettype": "STS", "streetsuffix": "STS", "streetdirection": "POD",
	"housenumber": "HNO", "civicnumber": "HNO", "streetnumber": "HNO", "address": "LOC", "siteaddress": "LOC", "streetaddress": "LOC",
	"postalcode": "PC", "postcode": "PC", "zip": "PC", "zipcode": "PC",
}

// addressElements can also be named as RFC 5139 names them.
var addressElements = [...]translate.CivicElement{"country", "A1", "A2", "A3", "A4", "PRD", "RD", "STS", "POD", "HNO", "HNS", "LMK", "LOC", "PC"}

// units may follow a column's name, with the metres in one of them.
var units = map[string]float64{"": 1, "m": 1, "metres": 1, "meters": 1, "km": 1000, "deg": 1, "degrees": 1}

// fold drops letter case and punctuation: "Range (km)" is range_km.
func fold(title string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, title)
}

// columnNamed returns no column for a title that is not among columnNames.
func columnNamed(title string) (column, float64) {
	name := fold(title)
	for unit, scale := range units {
		if stem, found := strings.CutSuffix(name, unit); found && columnNames[stem] != "" {
			return columnNames[stem], scale
		}
	}
	return "", 0
}

// optionalColumnNamed also knows an antenna's columns by the words in them, as
// in the regulator's tx_ant_azimuth and tx_ant_horiz_beamwidth.
func optionalColumnNamed(title string) column {
	name := fold(title)
	for _, element := range addressElements {
		if strings.EqualFold(name, string(element)) {
			return column(element)
		}
	}
	switch {
	case strings.HasPrefix(name, "rx"), strings.HasPrefix(name, "vbeam"), strings.Contains(name, "vert"), strings.Contains(name, "elev"), strings.HasSuffix(name, "rad"):
		return ""
	case strings.Contains(name, "beamwidth"), strings.Contains(name, "faisceau"):
		return beamColumn
	case strings.Contains(name, "azim"):
		return azimuthColumn
	}
	return optionalNames[name]
}
