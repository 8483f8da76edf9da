package filter

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const (
	maxDocument   = 8 << 10
	maxFilters    = 8
	maxConditions = 32
	maxCorners    = 100
	maxAttribute  = 256
)

// node is any element. Names are matched without their namespaces, which filters in use get wrong.
type node struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Text       string     `xml:",chardata"`
	Children   []node     `xml:",any"`
}

func (n node) is(name string) bool { return strings.EqualFold(n.XMLName.Local, name) }

func (n node) text() string { return strings.TrimSpace(n.Text) }

func (n node) attribute(name string) translate.Optional[string] {
	for _, a := range n.Attributes {
		if strings.EqualFold(a.Name.Local, name) {
			return translate.Some(strings.Clone(strings.TrimSpace(a.Value[:min(len(a.Value), maxAttribute)])))
		}
	}
	return translate.Optional[string]{}
}

func (n node) flag(name string, absent bool) bool {
	value := n.attribute(name)
	return (!value.Set && absent) || strings.EqualFold(value.Value, "true") || value.Value == "1"
}

// all returns the descendants with a name, in order.
func (n node) all(name string) (found []node) {
	for _, child := range n.Children {
		if child.is(name) {
			found = append(found, child)
		} else {
			found = append(found, child.all(name)...)
		}
	}
	return found
}

// Updated returns the set with a document's filters added, or replacing those with the same ids (RFC 4660 3.3.3).
func (s Set) Updated(document []byte) (Set, error) {
	if len(document) > maxDocument {
		return s, errors.New("the filter is over the limit of 8 KiB")
	}
	decoder := xml.NewDecoder(strings.NewReader(strings.TrimSpace(translate.DecodeText(document, ""))))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var root node
	if err := decoder.Decode(&root); err != nil || !root.is("filter-set") {
		return s, errors.New("the body is not a well-formed filter-set")
	}
	next, conditions := Set{slices.Clone(s.filters)}, 0
	for _, n := range root.all("filter") {
		f, err := readFilter(n)
		if err != nil {
			return s, err
		}
		switch i := slices.IndexFunc(next.filters, func(old filter) bool { return old.id == f.id }); {
		case n.flag("remove", false):
			next.filters = slices.DeleteFunc(next.filters, func(old filter) bool { return old.id == f.id })
		case i < 0:
			next.filters = append(next.filters, f)
		case len(n.Children) == 0:
			next.filters[i].enabled = f.enabled
		default:
			next.filters[i] = f
		}
	}
	for _, f := range next.filters {
		conditions += len(slices.Concat(f.triggers...))
	}
	if len(next.filters) > maxFilters || conditions > maxConditions {
		return s, fmt.Errorf("the limit is %d filters, with %d conditions in all", maxFilters, maxConditions)
	}
	return next, nil
}

func readFilter(n node) (filter, error) {
	f := filter{id: n.attribute("id").Value, enabled: n.flag("enabled", true)}
	for _, types := range n.all("locationType") {
		for name := range strings.FieldsSeq(strings.ToLower(types.Text)) {
			if name != "geodetic" && name != "civic" && name != "any" {
				return f, errors.New("a locationType is geodetic, civic or any")
			}
			f.types.Geodetic, f.types.Civic = f.types.Geodetic || name == "geodetic", f.types.Civic || name == "civic"
		}
		f.types.Exact = types.flag("exact", false)
	}
	for _, t := range n.all("trigger") {
		var trigger []condition
		for _, child := range t.Children {
			c, err := readCondition(child)
			if err != nil {
				return f, err
			}
			trigger = append(trigger, c)
		}
		if trigger != nil {
			f.triggers = append(f.triggers, trigger)
		}
	}
	return f, nil
}

func readCondition(n node) (condition, error) {
	switch {
	case n.is("moved"):
		metres, err := amount(n.text(), "moved")
		return moved(metres), err
	case n.is("enterOrExit") && len(n.Children) == 1:
		region, err := readRegion(n.Children[0])
		return crosses{region}, err
	case n.is("added"), n.is("removed"):
		e, err := readElement(n.text())
		return appears{e, n.is("added")}, err
	case n.is("changed"):
		e, err := readElement(n.text())
		c, by := changed{element: e, from: n.attribute("from"), to: n.attribute("to")}, n.attribute("by")
		if c.by.Set = by.Set; by.Set && err == nil {
			c.by.Value, err = amount(by.Value, "by")
		}
		return c, err
	}
	return nil, errors.New("a trigger has moved, changed, added, removed, or enterOrExit with one region")
}

// path is the XPath that RFC 6447 3.2 and 3.3 allow, and longer ones with no predicate.
var path = regexp.MustCompile(`^(?:/{1,2}(?:[\w.-]+:)?([\w.-]+))+$`)

func readElement(text string) (element, error) {
	if match := path.FindStringSubmatch(text); match != nil {
		e := element(strings.Clone(strings.ToLower(match[1])))
		if isCivic := !(translate.Civic{}).With(translate.CivicElement(e), "XX").IsZero(); isCivic || e == speed || e == heading {
			return e, nil
		}
	}
	return "", errors.New("a trigger can watch //dyn:speed, //dyn:heading or an element of the civic address, such as //ca:A3")
}

func amount(text, name string) (float64, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || !(value >= 0) || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%s is not a number from 0 up", name)
	}
	return value, nil
}

func readRegion(n node) (geo.Shape, error) {
	if system := n.attribute("srsName"); system.Set && !strings.HasSuffix(system.Value, ":4326") {
		return nil, errors.New("a region must be in EPSG 4326")
	}
	points, err := readPoints(append(n.all("pos"), n.all("posList")...))
	switch radii := n.all("radius"); {
	case err != nil:
		return nil, err
	case n.is("Circle") && len(points) == 1 && len(radii) == 1:
		if unit := radii[0].attribute("uom"); unit.Set && !strings.HasSuffix(unit.Value, ":9001") {
			return nil, errors.New("a radius must be in metres")
		}
		radius, err := amount(radii[0].text(), "radius")
		return geo.Circle{Centre: points[0], Radius: radius}, err
	case n.is("Polygon") && len(points) >= 3 && len(points) <= maxCorners && n.all("interior") == nil:
		return geo.Polygon{Ring: points}, nil
	}
	return nil, fmt.Errorf("a region is a Circle, or a Polygon of up to %d points with no holes", maxCorners)
}

func readPoints(nodes []node) (points []geo.Point, err error) {
	for _, n := range nodes {
		for pair := range slices.Chunk(strings.Fields(n.Text), 2) {
			lat, errLat := strconv.ParseFloat(pair[0], 64)
			lon, errLon := strconv.ParseFloat(pair[len(pair)-1], 64)
			point := geo.Point{Lat: lat, Lon: lon}
			if len(pair) != 2 || errLat != nil || errLon != nil || !point.Valid() {
				return nil, errors.New("a position is a latitude and a longitude")
			}
			points = append(points, point)
		}
	}
	return points, nil
}
