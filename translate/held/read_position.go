package held

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/internal/spelling"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

const (
	// defaultConfidence applies where a document states none (RFC 7459 4.1).
	defaultConfidence = 95
	// maxChunks is how many location-info elements are read: a place has few descriptions.
	maxChunks = 16
)

// chunk is one location-info, with the elements around it.
type chunk struct{ holder, geopriv, info *xmltree.Node }

// chunksOf returns all that the devices say, else the tuples, else the persons:
// the first kind that has a shape (RFC 5491 3, rule 8). Those of one kind describe one place (rule 3).
func chunksOf(presence *xmltree.Node) []chunk {
	for _, kind := range [...]string{"device", "tuple", "person"} {
		var chunks []chunk
		for _, holder := range presence.All(kind) {
			for _, geopriv := range append(holder.All("geopriv"), holder.Child("status").All("geopriv")...) {
				for _, info := range geopriv.All("location-info") {
					chunks = append(chunks, chunk{holder, geopriv, info})
				}
			}
		}
		chunks = chunks[:min(len(chunks), maxChunks)]
		if slices.ContainsFunc(chunks, func(c chunk) bool { return findShape(c.info) != nil }) {
			return chunks
		}
	}
	return nil
}

// readPlace returns the first position that has a size, or else the first, and
// the chunk that it is in. The other chunks add their height and address.
func readPlace(chunks []chunk, received time.Time) (best *translate.Position, in chunk, err error) {
	var height *translate.Altitude
	for _, c := range chunks {
		p, unusable := c.position(received)
		if err = cmp.Or(err, unusable); p == nil {
			continue
		}
		if best == nil || (isPoint(best) && !isPoint(p)) {
			best, in = p, c
		}
		if height == nil && p.Altitude != nil {
			height = &translate.Altitude{Metres: p.Altitude.Metres, Uncertainty: p.Altitude.Uncertainty, Confidence: p.Confidence}
		}
	}
	if best == nil {
		return nil, in, cmp.Or(err, errors.New("the answer has no geodetic location"))
	}
	best.Altitude = cmp.Or(best.Altitude, height)
	var address translate.Civic
	floor := ""
	for _, c := range chunks {
		if part := (translate.Position{Method: c.method()}); best.ByCell() || !part.ByCell() { // a cell's address is not the caller's
			part.SetCivic(readCivic(c.info.Find("civicAddress")))
			address, floor = cmp.Or(address, part.Civic), cmp.Or(floor, part.Floor)
		}
	}
	best.Civic, best.Floor = address, floor
	return best, in, nil
}

func isPoint(p *translate.Position) bool {
	_, point := p.Shape.(geo.Point)
	return point
}

func (c chunk) method() string { return brief(strings.ToUpper(c.geopriv.Child("method").Text())) }

// position returns neither a position nor an error for a chunk without a shape.
func (c chunk) position(received time.Time) (*translate.Position, error) {
	shape := findShape(c.info)
	if shape == nil {
		return nil, nil
	}
	var reader shapeReader
	p := &translate.Position{Shape: reader.shape(shape), Method: c.method()}
	if err := cmp.Or(reader.err, readTime(p, c.timestamp(), received), readConfidence(p, c.info.Find("confidence"))); err != nil {
		return nil, err
	}
	motion := c.info.Child("Dynamic") // RFC 5962
	p.Altitude, p.Speed, p.Direction = reader.altitude, readMotion(motion.Child("speed"), 1000), readMotion(motion.Child("heading"), 360)
	return p, nil
}

// timestamp is the holder's, which some put a level or two down.
func (c chunk) timestamp() string {
	return cmp.Or(c.holder.Child("timestamp"), c.holder.Child("status").Child("timestamp"), c.geopriv.Child("timestamp")).Text()
}

// neverSet matches what software writes for a time that it does not have: nothing, or an end of its calendar.
var neverSet = regexp.MustCompile(`^(?:0*$|NULL$|(?:-\d|[019])\d{3}-)`)

// readTime takes a time without a zone as UTC.
func readTime(p *translate.Position, text string, received time.Time) error {
	if text = strings.ToUpper(text); neverSet.MatchString(text) {
		p.Time, p.Undated = received, true
		return nil
	}
	text = strings.TrimSuffix(strings.ReplaceAll(strings.Replace(text, " ", "T", 1), " ", ""), "UTC")
	for _, zone := range [...]string{"Z07:00", "", "Z0700", "Z07"} {
		if t, err := time.Parse("2006-01-02T15:04:05"+zone, text); err == nil {
			p.Time = t.UTC()
			return nil
		}
	}
	return errors.New("the timestamp is not a date and time")
}

// readConfidence lets only a distribution that is said to be normal be scaled (RFC 7459 5.4).
func readConfidence(p *translate.Position, n *xmltree.Node) (err error) {
	p.Uniform = !strings.EqualFold(n.Attr("pdf"), "normal")
	switch text := strings.TrimSuffix(n.Text(), "%"); {
	case text == "" && n.Attr("pdf") == "":
		p.Confidence, p.Implied = defaultConfidence, true
	case text != "" && !strings.EqualFold(text, "unknown"):
		if p.Confidence, err = spelling.Number(text); err != nil || p.Confidence < 0 || p.Confidence > 100 {
			return fmt.Errorf("confidence %s is not a percentage", translate.Excerpt(text))
		}
	}
	return nil
}

// readMotion leaves out what it cannot read: the position stands without it.
func readMotion(n *xmltree.Node, most float64) *float64 {
	first, _, _ := strings.Cut(n.Text(), " ") // a heading may be followed by its elevation
	value, err := spelling.Number(first)
	if err != nil || value < 0 || value > most {
		return nil
	}
	return &value
}

func readCivic(n *xmltree.Node) (address translate.Civic) {
	for child := range n.Children() {
		address = address.With(translate.CivicElement(child.Name), child.Text())
	}
	return address
}
