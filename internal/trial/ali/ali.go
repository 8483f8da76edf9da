// Package ali judges an answer as an ALI would.
package ali

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

// Judgement is what an ALI makes of one answer.
type Judgement struct {
	// Located is set if the answer offers a location, whether or not it will do.
	Located bool
	// Position is that location, if it can be read at all.
	Position *translate.Position
	// Failure is the answer's error.
	Failure *translate.Failure
	// Deferred is set if the answer only promises another.
	Deferred bool
	// Faults are the validations that the answer fails. They quote no number or place.
	Faults []string
}

// Accepted reports whether the call taker is shown a location.
func (j Judgement) Accepted() bool { return j.Located && len(j.Faults) == 0 }

// Circle is the location's, or zero without one that can be read.
func (j Judgement) Circle() geo.Circle {
	if j.Position == nil {
		return geo.Circle{}
	}
	return geo.Enclosing(j.Position.Shape)
}

// quoted finds the values in one of mlp.Verify's faults.
var quoted = regexp.MustCompile(` is "(\\.|[^"\\])*", not( "(\\.|[^"\\])*")?`)

// Judge applies the validations of BID-0028 7.3 for a Canadian ALI that takes
// only circles. Any other accepts a readable position of the number that it asked about.
func Judge(dialect mlp.Dialect, request translate.Request, status int, answer []byte) (j Judgement) {
	result, err := read(answer)
	switch {
	case status >= http.StatusMultipleChoices && (err != nil || result.Failure == nil):
		return Judgement{Faults: []string{fmt.Sprint("HTTP ", status)}}
	case err != nil:
		return Judgement{Faults: []string{"not an MLP answer"}}
	case len(result.Entries) == 0:
		return Judgement{Failure: result.Failure, Deferred: result.Failure == nil}
	}
	entry := result.Entries[0]
	if entry.Failure != nil {
		return Judgement{Failure: entry.Failure}
	}
	if request.MSID.Value == "" && len(entry.MSIDs) > 0 { // the request was beyond reading, so the answer is given the benefit
		request.MSID, request.ESRD = entry.MSIDs[0], entry.ESRD
	}
	j = Judgement{Located: true, Position: entry.Position}
	switch {
	case dialect.Profile != mlp.Lite112 && !dialect.NativeShapes:
		for _, fault := range mlp.Verify(&request, answer) {
			fault, _, _ = strings.Cut(quoted.ReplaceAllString(fault, " is not"), ": ") // a parser's words follow that
			j.Faults = append(j.Faults, fault)
		}
	case !slices.ContainsFunc(entry.MSIDs, func(m translate.MSID) bool { return m.Value.Same(request.MSID.Value, "1") }):
		j.Faults = []string{"msid is not as asked"}
	case entry.Position == nil:
		j.Faults = []string{"the position cannot be read"}
	}
	return j
}

func read(answer []byte) (*mlp.Result, error) {
	message, err := mlp.Parse(answer)
	if err != nil {
		return nil, errors.New("not MLP")
	}
	defer message.Release()
	return message.Result(mlp.Codings{})
}
