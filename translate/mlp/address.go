package mlp

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// readCivic reads a civicloc, whose elements are those of RFC 5139.
func readCivic(n *xmltree.Node) (address translate.Civic) {
	for child := range n.Children() {
		// A second one is the same in another language.
		if element := translate.CivicElement(child.Attr("element_type")); address.Get(element) == "" {
			address = address.With(element, child.Text())
		}
	}
	return address
}

// writeCivic writes the caller's address and floor, to a version whose DTD is
// known to have them. It leaves out a cell's, which nothing in pd could mark as such.
func (d Dialect) writeCivic(w *xmltree.Writer, p *translate.Position) {
	if d.version() < V34 {
		return
	}
	address, _ := p.Addresses()
	if !d.hasLevel(p) || p.Floor != p.Level.String() {
		address = address.With("FLR", p.Floor)
	}
	if address.IsZero() {
		return
	}
	w.Open("civicloc")
	for element, text := range address.All() {
		w.Leaf("civicloc_element", text, "element_type", strings.ToUpper(string(element)))
	}
	w.Close("civicloc")
}

func readLevel(p *translate.Position, pd *xmltree.Node) {
	const most = 1000
	if floors := readExtra(pd.Child("floor_number"), -most, most); floors != nil {
		p.Level = &translate.Level{Floors: *floors, Uncertainty: readExtra(pd.Child("floor_number_unc"), 0, most)}
		p.Floor = cmp.Or(p.Floor, p.Level.String())
	}
}

func (d Dialect) hasLevel(p *translate.Position) bool { return p.Level != nil && d.version() >= V35 }

// writeLevel never makes a level of a label, which may count from 0 or from 1.
func (d Dialect) writeLevel(w *xmltree.Writer, p *translate.Position) {
	if !d.hasLevel(p) {
		return
	}
	w.Leaf("floor_number", decimal(p.Level.Floors, 2))
	if p.Level.Uncertainty != nil {
		w.Leaf("floor_number_unc", decimal(*p.Level.Uncertainty, 2))
	}
}

// readAddress reads a caller_location.
func readAddress(n *xmltree.Node) *translate.Address {
	if n == nil {
		return nil
	}
	address := &translate.Address{Name: clip(n.Child("customer_name").Text()), Postcode: clip(n.Child("postcode").Text())}
	for i := range address.Lines {
		// TS 102 164 7.1 calls them "Address line1", and its examples "line1".
		for _, prefix := range []string{"line", "address_line"} {
			if text := n.Child(prefix + strconv.Itoa(i+1)).Text(); text != "" {
				address.Lines[i] = clip(text)
			}
		}
	}
	return address
}

// writeAddress writes the GMLC's own caller_location, or else one made of the
// civic address. The floor takes the first free line.
func (d Dialect) writeAddress(w *xmltree.Writer, l *translate.Location) {
	if d.Profile != Lite112 || l == nil {
		return
	}
	var address translate.Address
	if l.Native.Address != nil {
		address = *l.Native.Address
	} else {
		civic, _ := l.Native.Addresses()
		copy(address.Lines[:], civic.Lines())
		address.Postcode = civic.Get("PC")
	}
	if free := slices.Index(address.Lines[:], ""); free >= 0 && l.Native.Floor != "" {
		address.Lines[free] = "Floor " + l.Native.Floor
	}
	if address == (translate.Address{}) {
		return
	}
	w.Open("caller_location")
	w.Leaf("customer_name", address.Name)
	for i, line := range address.Lines {
		w.Leaf("line"+strconv.Itoa(i+1), line)
	}
	w.Leaf("postcode", address.Postcode)
	w.Close("caller_location")
}
