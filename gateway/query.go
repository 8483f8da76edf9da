package gateway

import (
	"cmp"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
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
func (g *Gateway) Locate(q Question) translate.Answer {
	g.background.Add(1) // Close waits for it
	defer g.background.Done()
	t := g.query(q)
	t.conclude()
	answer := t.Answer
	g.background.Go(t.finish)
	return answer
}

// Begin is Locate for an asker that does not wait. When it returns, an Invite's emergency is open.
func (g *Gateway) Begin(q Question) {
	g.background.Add(1)
	t := g.query(q)
	go func() {
		defer g.background.Done()
		t.conclude()
		t.finish()
	}()
}

// query starts a question's transaction. If that cannot be found, it has its answer already.
func (g *Gateway) query(q Question) (t *transaction) {
	t = &transaction{gateway: g, setup: g.current.Load(), Record: &Record{
		ID: g.NewID(), Kind: cmp.Or(q.Kind, Query), Start: time.Now(), Client: q.Client, Computer: q.Computer, Request: q.Request, Via: Direct, Received: q.Received,
	}}
	defer g.guard.Survive("a query", func() { t.Answer = translate.Answer{Failure: internalFault} })

	t.asked.Purpose, t.asked.Unvalidated = q.purpose(), q.Unvalidated
	t.setTimers(q.Request.QoP.Timer.Or(defaultRespTimer), t.setup.Policy.Timers.Grace)
	if q.Within.Set {
		t.setTimers(q.Within.Value*9/10, 0)
	}
	if t.wsp = t.setup.Policy.WSP(q.WSP); t.wsp == nil {
		t.Answer.Failure, t.Why = translate.Refusal(translate.InvalidValue, "no such WSP"), "no such WSP"
		return t
	}
	t.find()
	return t
}

func (q *Question) purpose() call.Purpose {
	switch {
	case q.Kind == Invite:
		return call.ForInvite
	case q.Routing:
		return call.ForRouting
	}
	return call.ForDispatch
}

// conclude waits for a query's answer, which its asker always takes.
func (t *transaction) conclude() {
	defer func() { t.Elapsed, t.Taken = time.Since(t.Start), true }()
	defer t.gateway.guard.Survive("a query", func() { t.Answer = translate.Answer{Failure: internalFault} })
	if t.Answer.Failure == nil {
		t.await()
	}
}
