package held

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
	"github.com/poigate/poigate/translate/mlp"
)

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
// without a timestamp is dated received, and Undated. The error is for a body that is not HELD.
func ReadResult(data []byte, received time.Time) (Result, error) {
	tree, err := xmltree.Parse(data)
	if err != nil {
		return Result{}, err
	}
	defer tree.Release()
	root := tree.Root()
	switch {
	case root.Is("error"):
		return Result{Error: &Error{Code(brief(root.Attr("code"))), brief(root.Child("message").Text())}}, nil
	case !root.Is("locationResponse") && !root.Is("presence"):
		return Result{}, fmt.Errorf("%s is not a HELD answer", translate.Excerpt(root.Name))
	}
	result := Result{URI: root.Child("locationUriSet").Child("locationURI").Text()}
	presence := root.Find("presence")
	var subject translate.Identity
	if result.Unusable = subject.Read(presence.Attr("entity")); result.Unusable != nil {
		return result, nil
	}
	if strings.HasPrefix(string(subject.Number), "+") {
		result.Number = subject.Number
	}
	var in chunk
	result.Position, in, result.Unusable = readPlace(chunksOf(presence), received)
	provenance := in.geopriv.Child("provenance")
	result.Source, result.Validation = translate.Source(brief(provenance.Attr("source"))), translate.Validation(brief(provenance.Attr("validation")))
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
