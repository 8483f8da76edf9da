package esrdtable

import (
	"encoding/csv"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// headerWithin is how many lines of titles and notes may come before the header.
const headerWithin = 100

type column int

const (
	otherColumn column = iota
	esrdColumn
	wspColumn
	typeColumn
	latitudeColumn
	longitudeColumn
	azimuthColumn
	beamColumn
	rangeColumn
	psapColumn
	areaColumn
	columns
)

var columnNames = map[string]column{
	"esrd": esrdColumn, "pani": esrdColumn, "wsp": wspColumn, "carrier": wspColumn, "msidtype": typeColumn,
	"latitude": latitudeColumn, "lat": latitudeColumn, "longitude": longitudeColumn, "lon": longitudeColumn, "long": longitudeColumn, "lng": longitudeColumn,
	"azimuth": azimuthColumn, "beamwidth": beamColumn, "beam": beamColumn, "range": rangeColumn, "radius": rangeColumn,
	"psap": psapColumn, "areaclass": areaColumn, "area": areaColumn,
}

// units may follow a column's name, with the metres in one of them.
var units = map[string]float64{"": 1, "m": 1, "metres": 1, "meters": 1, "km": 1000, "deg": 1, "degrees": 1}

// columnNamed ignores letter case and punctuation: "Range (km)" is range_km.
func columnNamed(title string) (column, float64) {
	name := strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, title)
	for unit, scale := range units {
		if stem, found := strings.CutSuffix(name, unit); found && columnNames[stem] != otherColumn {
			return columnNames[stem], scale
		}
	}
	return otherColumn, 0
}

// layout is what the header says of the rows below it.
type layout struct {
	separator rune
	// line is the header's.
	line, width int
	// index is one more than a column's position, or 0 if it is absent.
	index      [columns]int
	rangeScale float64
}

func (l *layout) reader(text string) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord, reader.TrimLeadingSpace = l.separator, -1, true, l.separator != '\t'
	return reader
}

func (l *layout) field(row []string, c column) string {
	if i := l.index[c] - 1; i >= 0 && i < len(row) {
		return strings.TrimSpace(row[i])
	}
	return ""
}

// findHeader returns the first line that names both required columns, and the text after it.
func findHeader(text string) (*layout, string, error) {
	for number := 1; number <= headerWithin && text != ""; number++ {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		for _, separator := range ",;\t|" {
			l := &layout{separator: separator, line: number}
			titles, _ := l.reader(line[:min(len(line), 1<<16)]).Read()
			if err := l.name(titles); l.index[esrdColumn] > 0 && l.index[wspColumn] > 0 {
				return l, text, err
			}
		}
	}
	return nil, "", errors.New("no header row with the columns esrd and wsp, separated by commas, semicolons, tabs or bars")
}

func (l *layout) name(titles []string) (err error) {
	l.width = len(titles)
	for i, title := range titles {
		c, scale := columnNamed(title)
		if c != otherColumn && l.index[c] > 0 {
			err = fmt.Errorf("line %d: the columns %q and %q mean the same", l.line, titles[l.index[c]-1], title)
		}
		if l.index[c] = i + 1; c == rangeColumn {
			l.rangeScale = scale
		}
	}
	// A misspelt column would silently change what the others mean.
	place, beam := l.index[latitudeColumn] > 0, l.index[beamColumn] > 0
	if place != (l.index[longitudeColumn] > 0) || place != (l.index[rangeColumn] > 0) || beam != (l.index[azimuthColumn] > 0) || (beam && !place) {
		err = fmt.Errorf("line %d: a sector needs the columns latitude, longitude and range (in m or km), and either both or neither of azimuth and beam_width", l.line)
	}
	return err
}
