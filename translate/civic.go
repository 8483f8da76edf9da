package translate

import (
	"encoding/json"
	"iter"
	"maps"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// CivicElement names one part of an address, as RFC 5139 does: "A3", "RD", "HNO".
type CivicElement string

// civicElements are in the order of RFC 5139's schema.
var civicElements = [...]CivicElement{
	"country", "A1", "A2", "A3", "A4", "A5", "A6", "PRM", "PRD", "RD", "STS", "POD", "POM", "RDSEC", "RDBR", "RDSUBBR",
	"HNO", "HNS", "LMK", "LOC", "FLR", "NAM", "PC", "BLD", "UNIT", "ROOM", "SEAT", "PLC", "PCN", "POBOX", "ADDCODE",
}

// maxCivicText is how many bytes of one element are kept.
const maxCivicText = 200

// Civic is an address in the elements of RFC 5139. The zero Civic is no address.
type Civic struct {
	// packed has each element's index, its text and a line feed: one small
	// string, which compares with == and keeps no message in memory.
	packed string
}

// With returns the address with one element, named in any letter case, set or,
// for empty text, removed. It leaves out what RFC 5139 has no place for: an
// unknown element, or a country that is not two letters.
func (c Civic) With(element CivicElement, text string) Civic {
	text = strings.Join(strings.Fields(norm.NFC.String(strings.ToValidUTF8(text[:min(len(text), maxCivicText)], ""))), " ")
	if strings.EqualFold(string(element), "country") {
		if text = strings.ToUpper(text); len(text) != 2 || strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" {
			text = ""
		}
	}
	var texts [len(civicElements)]string
	for line := range strings.Lines(c.packed) {
		texts[line[0]-'A'] = line[1 : len(line)-1]
	}
	packed := make([]byte, 0, 256)
	for i, name := range civicElements {
		if strings.EqualFold(string(name), string(element)) {
			texts[i] = text
		}
		if texts[i] != "" {
			packed = append(append(append(packed, byte('A'+i)), texts[i]...), '\n')
		}
	}
	return Civic{string(packed)}
}

// All yields the elements that are set, in the order of RFC 5139's schema.
func (c Civic) All() iter.Seq2[CivicElement, string] {
	return func(yield func(CivicElement, string) bool) {
		for line := range strings.Lines(c.packed) {
			if !yield(civicElements[line[0]-'A'], line[1:len(line)-1]) {
				return
			}
		}
	}
}

// Get returns one element's text.
func (c Civic) Get(element CivicElement) string {
	for name, text := range c.All() {
		if strings.EqualFold(string(name), string(element)) {
			return text
		}
	}
	return ""
}

// IsZero reports whether there is no address.
func (c Civic) IsZero() bool { return c.packed == "" }

// String is the address on one line, for a person to read.
func (c Civic) String() string {
	return strings.Join(append(c.Lines(), c.join(" ", "PC")...), ", ")
}

// Lines is the address, without its postal code, in at most five lines.
func (c Civic) Lines() (lines []string) {
	lines = append(lines, c.join(", ", "NAM", "LMK", "BLD", "UNIT", "ROOM", "SEAT")...)
	lines = append(lines, c.join(", ", "LOC")...)
	lines = append(lines, c.join(" ", "HNO", "HNS", "PRM", "PRD", "RD", "STS", "POD", "POM")...)
	lines = append(lines, c.join(", ", "A6", "A5", "A4", "A3")...)
	return append(lines, c.join(", ", "A2", "A1", "country")...)
}

// join returns one line, or none if no element of it is set.
func (c Civic) join(separator string, elements ...CivicElement) []string {
	var parts []string
	for _, element := range elements {
		if text := c.Get(element); text != "" {
			parts = append(parts, text)
		}
	}
	if parts == nil {
		return nil
	}
	return []string{strings.Join(parts, separator)}
}

// MarshalJSON writes an object with a member for each element.
func (c Civic) MarshalJSON() ([]byte, error) { return json.Marshal(maps.Collect(c.All())) }

// UnmarshalJSON reads what MarshalJSON wrote.
func (c *Civic) UnmarshalJSON(data []byte) error {
	var elements map[CivicElement]string
	err := json.Unmarshal(data, &elements)
	*c = Civic{}
	for element, text := range elements {
		*c = c.With(element, text)
	}
	return err
}

// SetCivic takes an address as a source gave it, with the floor among its elements.
func (p *Position) SetCivic(c Civic) {
	if !c.IsZero() {
		p.Civic, p.Floor = c.With("FLR", ""), c.Get("FLR")
	}
}

// Addresses returns the caller's address and the cell's, as far as the position
// has them. One that comes with a location by cell is the cell's.
func (p *Position) Addresses() (caller, cell Civic) {
	if caller = p.Civic; p.ByCell() {
		caller, cell = Civic{}, p.Civic
	}
	if a := p.Address; a != nil && caller.IsZero() {
		var lines []string
		for _, line := range a.Lines {
			if line != "" {
				lines = append(lines, line)
			}
		}
		caller = caller.With("LOC", strings.Join(lines, ", ")).With("NAM", a.Name).With("PC", a.Postcode)
	}
	return caller, cell
}
