package gateway

import (
	"cmp"
	"time"

	"github.com/poigate/poigate/translate"
)

// Question is a request from a client that is not an ALI, such as a HELD client.
type Question struct {
	Client   string
	Computer Computer
	// WSP is the name of the one to ask.
	WSP     string
	Request translate.Request
	// Within, if set, is the time in which the client must have its answer.
	// Otherwise the request's own timer and the grace apply.
	Within translate.Optional[time.Duration]
	// Unvalidated allows a handset's fix that nothing can validate, marked as such.
	Unvalidated bool
	Received    []byte
	// Routing takes at once the call's newest location, else its sector. Only with neither does it wait.
	Routing bool
	// Kind is Query if it is empty. An Invite opens the emergency.
	Kind Kind
}

// Locate answers a question by the same path as an ALI's call. The caller has
// already decided that the client may ask.
func (g *Gateway) Locate(q Question) (answer translate.Answer) {
	t := &transaction{gateway: g, setup: g.current.Load(), unvalidated: q.Unvalidated, Record: Record{
		ID: g.NewID(), Kind: cmp.Or(q.Kind, Query), Start: time.Now(), Client: q.Client, Computer: q.Computer, Request: q.Request, Via: Direct, Received: q.Received,
	}}
	g.background.Add(1) // Close waits for it
	defer g.background.Done()
	defer func() {
		t.Elapsed, t.Taken, answer = time.Since(t.Start), true, t.Answer
		g.background.Go(t.finish)
	}()
	defer g.survive("a query", func() { t.Answer = translate.Answer{Failure: internalFault} })

	t.setTimers(q.Request.QoP.Timer.Or(defaultRespTimer), t.setup.Policy.Timers.Grace)
	if q.Within.Set {
		t.setTimers(q.Within.Value*9/10, 0)
	}
	refusal := translate.Refusal(translate.InvalidValue, "no such WSP")
	if t.wsp = t.setup.Policy.WSP(q.WSP); t.wsp != nil {
		refusal = t.enter()
	}
	if refusal != nil {
		t.Answer.Failure, t.Why = refusal, refusal.Info
		return t.Answer
	}
	t.find()
	return t.Answer
}
