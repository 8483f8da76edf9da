package lis

import (
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
)

// routingWithin is what responseTime="emergencyRouting" allows: a call is waiting to be routed.
const routingWithin = 2 * time.Second

// query is one client's request about one caller.
type query struct {
	held.Request
	client   *Client
	computer gateway.Computer
	start    time.Time
	received []byte
}

// grant is what a client may learn of a caller, and from where.
type grant struct {
	// wsps may be asked.
	wsps []string
	esrd string
	// fix is the handset's own, if the client may have it unvalidated.
	fix    *translate.Position
	fixWSP string
}

// permit is the rule that keeps this from being a way to track people.
func (s *Server) permit(c *Client, caller translate.MSID) (g grant) {
	seen, inEmergency := s.Memory.emergencyOf(caller)
	theirs := inEmergency && slices.Contains(c.WSPs, seen.WSP)
	p := s.Gateway.Policy()
	owner := seen.WSP
	if w := p.ByNumber(caller.Value); !inEmergency && caller.IsTelephone() && w != nil {
		owner = w.Name
	}
	switch {
	case seen.Ambiguous || (inEmergency && !theirs):
		return grant{}
	case theirs:
		g.wsps, g.esrd = []string{seen.WSP}, seen.ESRD
	case c.Locate && slices.Contains(c.WSPs, owner):
		g.wsps = []string{owner}
	case c.Locate && (len(c.WSPs) == 1 || !caller.Value.Shared()): // a shared number could be a caller's on each
		g.wsps = c.WSPs
	}
	if sighting, found := s.Handsets.Find(caller); found {
		if !inEmergency && sighting.WSP != "" {
			owner = sighting.WSP
		}
		// A fix of no known WSP could be any of theirs.
		everyWSP := !slices.ContainsFunc(p.WSPs, func(w *policy.WSP) bool { return !slices.Contains(c.WSPs, w.Name) })
		if slices.Contains(c.WSPs, owner) || (owner == "" && everyWSP) {
			g.fix, g.fixWSP = sighting.Position, owner
		}
	}
	return g
}

func (g grant) empty() bool { return len(g.wsps) == 0 && g.fix == nil }

// noEmergency is also the answer about another tenant's caller, so that it tells nothing.
var noEmergency = &translate.Failure{Resid: translate.UnknownSubscriber, Info: "no recent emergency call is known for this device"}

// locate answers a query, and sees that it is recorded.
func (s *Server) locate(q query) translate.Answer {
	g := s.permit(q.client, q.Device)
	if len(g.wsps) > 0 {
		return s.ask(q, g)
	}
	answer, why := translate.Answer{Failure: noEmergency}, "refused: no emergency that this client may see"
	if g.fix != nil {
		if fix, err := (translate.Conversion{}).Convert(*g.fix, translate.FromHandset); err == nil {
			fix.Validation = translate.Unvalidated
			answer, why = translate.Answer{Location: fix}, "a handset's fix; with no emergency seen, no GMLC was asked"
		}
	}
	s.record(q, g.fixWSP, answer, why)
	return answer
}

// ask puts the query to every WSP that may have the caller. The first location
// wins, but an unvalidated one only if there is no other.
func (s *Server) ask(q query, g grant) (best translate.Answer) {
	question := gateway.Question{
		Client: q.client.Name, Computer: q.computer, Within: q.ResponseTime, Received: q.received, Unvalidated: g.fix != nil,
		Request: translate.Request{MSID: q.Device, ESRD: g.esrd, LocType: translate.Current},
	}
	if q.Routing {
		question.Within, question.Request.LocType, question.Request.QoP.Urgency = translate.Some(routingWithin), translate.CurrentOrLast, translate.NoDelay
	}
	answers := make(chan translate.Answer, len(g.wsps))
	for _, question.WSP = range g.wsps {
		go func(question gateway.Question) { answers <- s.Gateway.Locate(question) }(question)
	}
	for range g.wsps {
		switch answer := <-answers; {
		case answer.Location != nil && answer.Location.Validation != translate.Unvalidated:
			return answer
		case answer.Location != nil, best.Location == nil && (best.Failure == nil || best.Failure.Resid == translate.UnknownSubscriber):
			best = answer
		}
	}
	return best
}

// record is for the queries that the gateway's transaction path does not see.
func (s *Server) record(q query, wsp string, answer translate.Answer, why string) {
	s.Recorder.Record(&gateway.Record{
		ID: s.Gateway.NewID(), Kind: gateway.Query, Start: q.start, Client: q.client.Name, Computer: q.computer, WSP: wsp,
		Request: translate.Request{MSID: q.Device}, Via: gateway.Direct, Answer: answer, Why: why,
		Elapsed: time.Since(q.start), Taken: true, Received: q.received,
	})
}

// wsp is the caller's WSP, where that is known.
func (g grant) wsp() string {
	if len(g.wsps) == 1 {
		return g.wsps[0]
	}
	return g.fixWSP
}
