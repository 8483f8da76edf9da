package esrdtable

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// headerWithin is how many lines of titles and notes may come before the header.
const headerWithin = 100

// layout is what the header says of the rows below it.
type layout struct {
	separator rune
	// line is the header's.
	line   int
	titles []string
	// index is one more than a column's position, or 0 if it is absent.
	index map[column]int
	// optional has the columns that no row is rejected for.
	optional   map[column]bool
	rangeScale float64
	// doubts say why a column that looks useful is ignored.
	doubts []string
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
			if err := l.name(titles); l.has(esrdColumn) && l.has(wspColumn) {
				return l, text, err
			}
		}
	}
	return nil, "", errors.New("no header row with the columns esrd and wsp, separated by commas, semicolons, tabs or bars")
}

func (l *layout) title(c column) string { return strings.TrimSpace(l.titles[l.index[c]-1]) }

func (l *layout) has(c column) bool { return l.index[c] > 0 }

func (l *layout) name(titles []string) (err error) {
	l.titles, l.index, l.optional = titles, map[column]int{}, map[column]bool{}
	candidates := map[column][]int{}
	for i, title := range titles {
		c, scale := columnNamed(title)
		switch {
		case c == "":
			c = optionalColumnNamed(title)
			candidates[c] = append(candidates[c], i)
			continue
		case l.has(c):
			err = fmt.Errorf("line %d: the columns %q and %q mean the same", l.line, l.title(c), title)
		case c == rangeColumn:
			l.rangeScale = scale
		}
		l.index[c] = i + 1
	}
	for _, c := range slices.Sorted(maps.Keys(candidates)) {
		switch at := candidates[c]; {
		case c == "" || l.has(c):
		case len(at) > 1:
			l.doubts = append(l.doubts, fmt.Sprintf("the columns %q and %q mean the same, so neither is used", titles[at[0]], titles[at[1]]))
		default:
			l.index[c], l.optional[c] = at[0]+1, true
		}
	}
	return cmp.Or(l.checkSector(), err)
}

// checkSector refuses half a sector, since a misspelt column would silently change what the others mean.
func (l *layout) checkSector() error {
	place := l.has(latitudeColumn)
	if !place || !l.has(azimuthColumn) || !l.has(beamColumn) {
		for _, c := range [...]column{azimuthColumn, beamColumn} {
			if l.optional[c] {
				l.doubts = append(l.doubts, fmt.Sprintf("the column %q is not used: a sector needs latitude, longitude, range, azimuth and beam_width", l.title(c)))
				delete(l.index, c)
			}
		}
	}
	if !l.optional[azimuthColumn] && !l.optional[beamColumn] || !l.has(beamColumn) {
		delete(l.index, patternColumn) // it speaks only of the regulator's own figures
	}
	if beam := l.has(beamColumn); place != l.has(longitudeColumn) || place != l.has(rangeColumn) || beam != l.has(azimuthColumn) || (beam && !place) {
		return fmt.Errorf("line %d: a sector needs the columns latitude, longitude and range (in m or km), and either both or neither of azimuth and beam_width", l.line)
	}
	return nil
}
