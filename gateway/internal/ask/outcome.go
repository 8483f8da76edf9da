package ask

import (
	"time"

	"github.com/poigate/poigate/translate"
)

// Leg is the asking of one GMLC.
type Leg struct {
	WSP, GMLC string
	Outcome   Outcome
	Answer    translate.Answer
	// Cause says why there is no answer. It holds no number or place.
	Cause string
	// Connected and Ended count from the record's Start. Connected is 0 if it never was.
	Connected, Ended time.Duration
	Sent, Received   []byte
	// Ahead is how far in the future the GMLC dated its location.
	Ahead time.Duration
}

// Outcome is how a leg ended.
type Outcome string

// Abandoned is a leg that was still open a moment after another had won.
const (
	Located     Outcome = "location"
	Errored     Outcome = "error"
	Silent      Outcome = "silent"
	Unreachable Outcome = "unreachable"
	Unusable    Outcome = "unusable"
	Abandoned   Outcome = "abandoned"
)

// HasTheCall reports whether the GMLC gave anything but 4, which means "not my call".
func (l *Leg) HasTheCall() bool {
	return l.Outcome == Located || (l.Outcome == Errored && l.Answer.Failure.Resid != translate.UnknownSubscriber)
}
