package gateway

import (
	"strings"

	"github.com/poigate/poigate/translate"
)

// choose is the rule of ESRE0047 6.3.6.2. It takes the legs in the order they
// ended: all of them, or those up to the first location.
func choose(legs []Leg) (answer translate.Answer, why string) {
	var lastError *Leg
	var silent, failed []string
	for i := range legs {
		switch leg := &legs[i]; {
		case leg.Outcome == Located:
			return leg.Answer, "the first location, from " + leg.GMLC
		case leg.HasTheCall():
			lastError = leg
		case leg.Outcome == Silent:
			silent = append(silent, leg.GMLC)
		case leg.Outcome != Errored:
			failed = append(failed, "GMLC "+leg.GMLC+": "+leg.Cause)
		}
	}
	switch {
	case lastError != nil:
		return lastError.Answer, "the last error other than 4, from " + lastError.GMLC
	case silent != nil:
		return failure(translate.Timeout, "no answer within resp_timer from GMLC "+strings.Join(silent, ", "))
	case failed != nil:
		return failure(translate.SystemFailure, strings.Join(failed, "; "))
	}
	return legs[len(legs)-1].Answer, "no GMLC knows the caller"
}

func failure(resid translate.Resid, cause string) (translate.Answer, string) {
	return translate.Answer{Failure: &translate.Failure{Resid: resid, Info: cause}}, cause
}
