package esrdtable

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// Label returns one spelling for all labels that look the same: composed
// accents, single plain spaces, and no invisible characters.
func Label(text string) string {
	visible := strings.Map(func(c rune) rune {
		if c > unicode.MaxASCII && unicode.Is(unicode.Cf, c) {
			return -1
		}
		return c
	}, text)
	return strings.Join(strings.Fields(norm.NFC.String(visible)), " ")
}

// readAreaClass passes over a number in a column called just "area", which in
// OpenCelliD's tables is the location area code. One digit can be a class, unless
// the table has their mcc too.
func (t *table) readAreaClass(row []string) string {
	class := strings.ToLower(Label(t.field(row, areaColumn)))
	if class == "" {
		return ""
	}
	isMCC := func(title string) bool { return fold(title) == "mcc" }
	if t.optional[areaColumn] && strings.Trim(class, "0123456789., ") == "" && (len(class) > 1 || slices.ContainsFunc(t.titles, isMCC)) {
		t.areaCodes = true
		return ""
	}
	t.areaClasses = true
	return class
}

var countryCodes = map[string]string{"canada": "CA", "can": "CA", "usa": "US", "unitedstates": "US"}

var (
	formatted  = regexp.MustCompile(`^(\d+|\d{1,3}(?:[ ,.']\d{3})+)(?:[.,]00?)?$`)
	groupMarks = strings.NewReplacer(" ", "", ",", "", ".", "", "'", "")
)

// unformatted undoes what a spreadsheet does to a whole number: 1,400 and 1400.0 are 1400.
func unformatted(text string) string {
	match := formatted.FindStringSubmatch(text)
	if match == nil {
		return text
	}
	return groupMarks.Replace(match[1])
}

// readAddress returns none for a row that says no more than its country or province.
func (t *table) readAddress(row []string) (address translate.Civic) {
	local := false
	for _, element := range addressElements {
		text := t.field(row, column(element))
		if text == "" {
			continue
		}
		if element == "country" {
			if text = cmp.Or(countryCodes[fold(text)], text); address.With(element, text) == address {
				t.warn("country %q is not a code of two letters, like CA", text)
			}
		}
		// Some countries' postal codes have a space of their own.
		if text = Label(text); element == "HNO" || (element == "PC" && !strings.Contains(text, " ")) {
			text = unformatted(text)
		}
		address, local = address.With(element, text), local || (element != "country" && element != "A1")
	}
	if !local {
		return translate.Civic{}
	}
	return address
}

// readCellIDs takes one cell or several, alone or with the rest of their header around them.
func (t *table) readCellIDs(row []string, w *policy.WSP, esrd uint64) {
	text := t.field(row, cellColumn)
	if text == "" {
		return
	}
	if scientific.MatchString(text) {
		t.warn("cell_id %s was damaged by the spreadsheet, which dropped digits; format the column as text and enter it again", text)
		return
	}
	found := false
	for word := range strings.FieldsFuncSeq(text, func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) }) {
		id, ok := policy.ParseCellID(word)
		if found = found || ok; ok && !t.cells.Identify(w, id, esrd) {
			t.warn("cell_id %s has another ESRD on an earlier row, so it has none", word)
		}
	}
	if !found {
		t.warn("cell_id %q is not as P-Access-Network-Info writes it: the MCC, the MNC, then the area and the cell in hexadecimal", text)
	}
}
