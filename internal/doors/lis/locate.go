package lis

import (
	"cmp"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
)

// routingWithin is how long responseTime="emergencyRouting" waits where nothing is known.
const routingWithin = 2 * time.Second

// query is one client's request about one caller.
type query struct {
	held.Request
	client   *Client
	computer gateway.Computer
	start    time.Time
	received []byte
}

// excerpt is the request as the journal keeps it. A usual one is whole.
func (q query) excerpt() []byte { return slices.Clone(q.received[:min(len(q.received), 4<<10)]) }

// grant is what a client may learn of a caller, and from where.
type grant struct {
	// callers has the caller at each WSP that may be asked.
	callers []gateway.Caller
	// call is the record that the client may see, or zero.
	call gateway.Emergency
	// fix is the handset's own, if the client may have it unvalidated.
	fix *translate.Location
}

// permit is the rule that keeps this from being a way to track people. What
// other WSPs have on record changes nothing in it.
func (s *Server) permit(c *Client, msid translate.MSID) (g grant) {
	p, owner := s.Gateway.Policy(), ""
	if w := p.ByNumber(msid.Value); msid.IsTelephone() && w != nil {
		owner = w.Name
	}
	everyWSP := !slices.ContainsFunc(p.WSPs, func(w *policy.WSP) bool { return !slices.Contains(c.WSPs, w.Name) })
	for _, e := range s.Gateway.Emergencies(msid) {
		// A fix of no known WSP could be any of theirs.
		wsp := cmp.Or(e.WSP, owner)
		switch {
		case !slices.Contains(c.WSPs, wsp) && (wsp != "" || !everyWSP):
		case e.Ambiguous, e.Open && g.call.Open && msid.Value.Shared():
			return grant{}
		case e.Open:
			g.callers = append(g.callers, gateway.Caller{WSP: e.WSP, MSID: msid, ESRD: e.ESRD})
			g.call, g.fix = e, e.Fix
		case !g.call.Open && e.Fix != nil:
			g.call, g.fix = gateway.Emergency{Caller: gateway.Caller{WSP: wsp, MSID: msid}, Fix: e.Fix}, e.Fix
		}
	}
	switch {
	case g.call.Open || !c.Locate:
	case slices.Contains(c.WSPs, owner):
		g.callers = []gateway.Caller{{WSP: owner, MSID: msid}}
	case len(c.WSPs) == 1 || !msid.Value.Shared(): // a shared number could be a caller's on each
		for _, wsp := range c.WSPs {
			g.callers = append(g.callers, gateway.Caller{WSP: wsp, MSID: msid})
		}
	}
	return g
}

func (g grant) empty() bool { return len(g.callers) == 0 && g.fix == nil }

// wsp is the caller's WSP, where that is known.
func (g grant) wsp() string {
	if len(g.callers) == 1 {
		return g.callers[0].WSP
	}
	return g.call.WSP
}

func wspsOf(callers []gateway.Caller) (names []string) {
	for _, c := range callers {
		names = append(names, c.WSP)
	}
	return names
}

func (s *Server) cellOf(g grant) policy.Cell {
	if len(g.callers) != 1 {
		return policy.Cell{}
	}
	return s.Cell(g.callers[0])
}

// Cell returns the row of the ESRD table that serves a caller, or the zero one.
func (s *Server) Cell(c gateway.Caller) policy.Cell {
	p := s.Gateway.Policy()
	return p.Cells.Of(p.WSP(c.WSP), c.ESRD)
}

// Sector returns a cell's coverage as a location, or nil if it is not on record.
func Sector(cell policy.Cell, now time.Time) *translate.Location {
	if !cell.HasSector() {
		return nil
	}
	sector := translate.Position{Shape: cell.Sector, Time: now.UTC(), Method: "CELL"}
	l, _ := translate.Conversion{Tight: cell.WSP.Conversion.Tight}.Convert(sector, translate.FromSector) // nil if it is too large
	return l
}

// Locatable reports whether a caller has an identity that the WSP's GMLCs can be asked about.
func Locatable(w *policy.WSP, msid translate.MSID) bool {
	return w != nil && msid.Value != "" && (w.AskUnlocatable || !msid.IsTelephone() || !msid.Value.Unlocatable())
}

var (
	// noEmergency is also the answer about another tenant's caller, so that it tells nothing.
	noEmergency = &translate.Failure{Resid: translate.UnknownSubscriber, Info: "no recent emergency call is known for this device"}
	// NoIdentity is why a call that names no handset is not located.
	NoIdentity = &translate.Failure{Resid: translate.UnknownSubscriber, Info: "the call has no number or IMEI that a GMLC could be asked about"}
)

// answer sees that the query is recorded.
func (s *Server) answer(q query, g grant) translate.Answer {
	answer, why := translate.Answer{Failure: noEmergency}, "refused: no emergency that this client may see"
	switch {
	case len(g.callers) == 0 && g.fix != nil:
		fix := *g.fix
		fix.Validation = translate.Unvalidated
		answer, why = translate.Answer{Location: &fix}, "a handset's fix; with no emergency seen, no GMLC was asked"
	case len(g.callers) == 0:
	case len(g.callers) > 1 || Locatable(s.Gateway.Policy().WSP(g.wsp()), q.Device):
		return s.ask(q, g)
	default:
		answer, why = translate.Answer{Failure: NoIdentity}, NoIdentity.Info
		if sector := Sector(s.cellOf(g), q.start); sector != nil {
			answer, why = translate.Answer{Location: sector}, "the serving sector: "+why
		}
	}
	s.recordFor(q, g, answer, why)
	return answer
}

// ask puts the query to every WSP that may have the caller. The first location
// wins, but an unvalidated one only if there is no other.
func (s *Server) ask(q query, g grant) (best translate.Answer) {
	question := gateway.Question{
		Client: q.client.Name, Computer: q.computer, Within: q.ResponseTime, Received: q.excerpt(), Routing: q.Routing,
		Unvalidated: g.fix != nil || g.call.Open, Request: translate.Request{MSID: q.Device, LocType: translate.Current, Civic: q.Civic},
	}
	if q.Routing {
		question.Within, question.Request.LocType, question.Request.QoP.Urgency = translate.Some(routingWithin), translate.CurrentOrLast, translate.NoDelay
	}
	answers := make(chan translate.Answer, len(g.callers))
	for _, c := range g.callers {
		question.WSP, question.Request.ESRD = c.WSP, c.ESRD
		if len(g.callers) == 1 {
			return s.Gateway.Locate(question)
		}
		go func(question gateway.Question) { answers <- s.Gateway.Locate(question) }(question)
	}
	for range g.callers {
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
	s.recordFor(q, grant{call: gateway.Emergency{Caller: gateway.Caller{WSP: wsp}}}, answer, why)
}

func (s *Server) recordFor(q query, g grant, answer translate.Answer, why string) {
	request, cell := translate.Request{MSID: q.Device}, s.cellOf(g)
	if len(g.callers) == 1 {
		request.ESRD = g.callers[0].ESRD
	}
	s.Recorder.Record(&gateway.Record{
		ID: s.Gateway.NewID(), Kind: gateway.Query, Start: q.start, Client: q.client.Name, Computer: q.computer, WSP: g.wsp(),
		Request: request, PSAP: cell.PSAP, AreaClass: cell.AreaClass, Emergency: g.call.ID, Via: gateway.Direct, Answer: answer, Why: why,
		Elapsed: time.Since(q.start), Taken: true, Received: q.excerpt(),
	})
}
