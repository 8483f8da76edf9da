package ask

import (
	"time"

	"github.com/poigate/poigate/policy"
)

// Recorded returns the leg that a GMLC's response, which came at a time, would have made. It sends nothing.
func Recorded(asked Question, gmlc *policy.Endpoint, status int, body []byte, came time.Time) Leg {
	q := &Round{asked: asked, request: asked.WSP.Rewrite(*asked.Request, asked.Cell)}
	l := Leg{WSP: asked.WSP.Name, GMLC: gmlc.Name, Ended: came.Sub(asked.Arrived), Sent: q.write(&q.request).Body, Received: body}
	result, err := q.read(status, body)
	if err == nil {
		l.Answer, err = asked.WSP.Check(&q.request, result, asked.Cell)
	}
	switch {
	case err != nil:
		l.Outcome, l.Cause = Unusable, err.Error()
	case l.Answer.Location != nil:
		l.Outcome, l.Ahead = Located, max(0, l.Answer.Location.Native.Time.Sub(came))
	default:
		l.Outcome = Errored
	}
	return l
}
