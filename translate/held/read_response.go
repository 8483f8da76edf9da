package held

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/spelling"
	"github.com/poigate/poigate/translate/internal/xmltree"
	"github.com/poigate/poigate/translate/mlp"
)

// defaultConfidence applies where a document states none (RFC 7459 4.1).
const defaultConfidence = 95

// Result is what a location server answered.
type Result struct {
	// Exactly one of Position, Error and Unusable is set.
	Position *translate.Position
	Error    *Error
	Unusable error
	// Number is set where the document names its subject by a global number.
	Number     translate.Number
	URI        string
	Source     translate.Source
	Validation translate.Validation
}

// ReadResult reads a locationResponse, an error or a bare PIDF-LO. A position
// without a timestamp is dated received. The error is for a body that is not HELD.
func ReadResult(data []byte, received time.Time) (Result, error) {
	root, err := xmltree.Parse(data)
	switch {
	case err != nil:
		return Result{}, err
	case root.Is("error"):
		return Result{Error: &Error{Code(brief(root.Attr("code"))), brief(root.Child("message").Text())}}, nil
	case !root.Is("locationResponse") && !root.Is("presence"):
		return Result{}, fmt.Errorf("%s is not a HELD answer", translate.Excerpt(root.Name))
	}
	result := Result{URI: root.Child("locationUriSet").Child("locationURI").Text(), Unusable: errors.New("the answer has no geodetic location")}
	presence := root.Find("presence")
	var subject translate.Identity
	if subject.Read(presence.Attr("entity")) == nil && strings.HasPrefix(string(subject.Number), "+") {
		result.Number = subject.Number
	}
	// RFC 5491 3, rule 8: a device's location first, then a tuple's, then a person's.
	for _, kind := range [...]string{"device", "tuple", "person"} {
		for _, holder := range presence.All(kind) {
			for _, geopriv := range append(holder.All("geopriv"), holder.Child("status").All("geopriv")...) {
				if shape := findShape(geopriv.Child("location-info")); shape != nil {
					result.Position, result.Unusable = readPosition(holder, geopriv, shape, received)
					provenance := geopriv.Child("provenance")
					result.Source, result.Validation = translate.Source(provenance.Attr("source")), translate.Validation(provenance.Attr("validation"))
					return result, nil
				}
			}
		}
	}
	return result, nil
}

// Entry gives the answer to a request about a caller the form of an MLP one, so
// that the same checks apply to both.
func (r Result) Entry(caller translate.MSID) mlp.Entry {
	entry := mlp.Entry{MSIDs: []translate.MSID{caller}, Position: r.Position, Unusable: r.Unusable}
	switch {
	case r.Error != nil:
		entry.Failure = r.Error.Failure()
	case r.Validation == translate.Unvalidated:
		entry.Position, entry.Unusable = nil, errors.New("the location is a handset's fix that was not validated")
	case r.Number != "" && caller.IsTelephone():
		entry.MSIDs[0].Value = r.Number
	}
	return entry
}

func brief(text string) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), 300)], ""))
}

func readPosition(holder, geopriv, shape *xmltree.Node, received time.Time) (*translate.Position, error) {
	p := &translate.Position{Time: received, Confidence: defaultConfidence, Method: brief(strings.ToUpper(geopriv.Child("method").Text()))}
	var reader shapeReader
	if p.Shape = reader.shape(shape); reader.err != nil {
		return nil, reader.err
	}
	p.Altitude = reader.altitude
	if text := holder.Child("timestamp").Text(); text != "" {
		t, err := time.Parse(time.RFC3339, strings.ToUpper(text))
		if err != nil || t.Year() < 1970 || t.Year() >= 9000 {
			return nil, errors.New("the timestamp is not a date and time with its zone")
		}
		p.Time = t.UTC()
	}
	confidence := geopriv.Child("location-info").Child("confidence")
	p.Uniform = strings.EqualFold(confidence.Attr("pdf"), "rectangular")
	switch text := confidence.Text(); {
	case strings.EqualFold(text, "unknown"):
		p.Confidence = 0
	case text != "":
		var err error
		if p.Confidence, err = spelling.Number(text); err != nil || p.Confidence < 0 || p.Confidence > 100 {
			return nil, fmt.Errorf("confidence %s is not a percentage", translate.Excerpt(text))
		}
	}
	return p, nil
}
