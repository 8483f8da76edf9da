package gateway

// The path of a call, in the order of this file:
//
//  1. admit    read the request; find its ALI set by address and credentials
//  2. route    pick the WSP
//  3. find     take a slot, and give the request to the rules (internal/call);
//              if they want a round, rewrite it and ask every GMLC (internal/ask)
//  4. await    the rules choose among the legs, other rounds and the handset
//  5. deliver  answer in the ALI's own form, and learn whether it arrived
//  6. finish   let go of the other legs, and write the record

import (
	"net/http"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// transaction is one request and what becomes of it. It belongs to the ALI
// set and not to a socket: it runs to its end even if the asker has gone.
type transaction struct {
	// Record is apart, so that a Recorder that keeps it does not keep the transaction.
	*Record
	gateway *Gateway
	// setup is pinned, so that a reload changes nothing under a call.
	setup    *setup
	listener string

	pass    policy.Pass
	dialect mlp.Dialect
	// async is set if the answer is to be pushed; wished is the address that the request named.
	async  bool
	wished string

	wsp  *policy.WSP
	slot slot

	// asked is the request as the rules know it. They close decided once it has its verdict.
	asked   call.Request
	decided chan struct{}
	// parked is the exchange to resume then. It is guarded by calls.mu.
	parked *exchange
	// round is set if it leads one. That is needed until every twin has its answer too.
	leads  bool
	round  *ask.Round
	needed sync.WaitGroup

	// refusal is set for a call that the rules do not get.
	refusal  *translate.Failure
	answered bool
}

// admit reads a request and decides whether its sender may ask. No GMLC hears
// of a request that it refuses.
func (t *transaction) admit(message *mlp.Message, peer policy.Peer) *translate.Failure {
	t.dialect.Version = message.Version
	request, refusal := message.Request()
	t.Request, t.Computer.ServiceID, peer.Login = request, request.ServiceID, message.Login

	var admitted bool
	if t.pass, admitted = t.setup.Policy.Admit(peer, t.Start); !admitted {
		return translate.Refusal(translate.Unauthorized, "unknown source address, certificate or credentials")
	}
	t.Client, t.dialect = t.pass.ALI.Name, t.pass.ALI.Dialect
	t.dialect.Version = message.Version
	if t.pass.ALI.Interpret(&t.Request); refusal != nil {
		return refusal
	}
	if t.Kind = Call; request.IsHeartbeat() {
		t.Kind = Heartbeat
	}
	// With nowhere to push to, the answer goes in the response, which MLP allows.
	t.async, t.wished = message.Async()
	t.async = t.async && len(t.pass.ALI.Push.Endpoints) > 0 && message.Version >= mlp.V32
	t.setTimers(request.QoP.Timer.Or(defaultRespTimer), t.setup.Policy.Timers.Grace)
	return nil
}

// call starts an admitted request. Most then wait, with no goroutine, until the
// rules have decided and resume the exchange.
func (t *transaction) call(x *exchange) (waits bool) {
	if t.refusal = t.route(); t.refusal != nil {
		return false
	}
	t.find()
	return !t.async && t.setup.Handsets == nil && t.gateway.calls.park(t, x)
}

// answer takes it to its end.
func (t *transaction) answer(x *exchange) {
	switch {
	case t.refusal != nil:
		t.refuse(x, t.refusal)
	case t.async && t.asked.Refusal == nil:
		t.callAsync(x)
	default:
		t.await()
		t.deliver(x)
	}
}

func (t *transaction) route() (refusal *translate.Failure) {
	p := t.setup.Policy
	if t.wsp, refusal = p.Route(t.listener, t.pass, &t.Request); refusal != nil {
		return refusal
	}
	if t.setup.Emergencies != nil {
		t.setup.Emergencies.Saw(t.wsp.Name, t.Request.MSID, t.Request.ESRD)
	}
	t.setup.routes.Carrier(t.wsp).NoteLogin(t.wsp, t.Request.Login)
	return nil
}

// enter takes a slot, or says why the GMLCs cannot be asked.
func (t *transaction) enter() *translate.Failure {
	if refusal := t.place(); refusal != nil {
		return refusal
	}
	if !t.slot.take(&t.gateway.capacity.slots, t.tenant()) {
		return translate.Refusal(translate.Congestion, "the gateway has too many open transactions")
	}
	return nil
}

// place finds the caller's cell, and refuses a number that cannot be located.
func (t *transaction) place() *translate.Failure {
	cell := t.setup.Policy.Cells.Of(t.wsp, t.Request.ESRD)
	t.asked.Cell, t.WSP, t.PSAP, t.AreaClass = cell, t.wsp.Name, cell.PSAP, cell.AreaClass
	return t.wsp.Unaskable(&t.Request)
}

// find gives the request to the rules. Unless they have an answer or a twin for
// it, it asks the GMLCs. HELD queries and INVITEs come in here.
func (t *transaction) find() {
	refusal := t.enter()
	calls, request := t.gateway.calls, t.request()
	request.Refusal, t.decided = refusal, make(chan struct{})
	t.supplyFix()
	calls.stepAfter(func() { calls.open[request] = t }, request)
	if !t.leads {
		return
	}
	// A round that cannot start still ends, so that no twin waits for it.
	defer t.gateway.guard.Survive("starting a round", func() {
		for _, gmlc := range t.wsp.GMLCs {
			calls.step(t.reply(&ask.Leg{GMLC: gmlc.Name, Cause: internalFault.Info}))
		}
	})
	t.round = t.setup.routes.NewRound(t.question())
	t.round.Start(func(leg *ask.Leg) {
		t.supplyFix()
		calls.step(t.reply(leg))
	})
}

// lead is the rules asking for a round.
func (t *transaction) lead() {
	t.leads = true
	t.needed.Add(1)
}

func (t *transaction) request() *call.Request {
	q := &t.asked
	q.ID, q.Computer, q.Request, q.WSP = call.ID(t.ID), call.Computer(t.Computer), &t.Request, t.wsp
	if q.Purpose == call.ForALI {
		q.ALI, q.Version = t.Client, t.dialect.Version
	}
	return q
}

func (t *transaction) question() ask.Question {
	q := &t.asked
	return ask.Question{WSP: t.wsp, Request: &t.Request, Cell: q.Cell, Arrived: t.Start, TimerEnds: t.Start.Add(q.Timer), Deadline: q.Deadline}
}

func (t *transaction) reply(leg *ask.Leg) *call.Reply {
	return &call.Reply{Round: &t.asked, Leg: call.Leg{GMLC: leg.GMLC, Answer: leg.Answer, Silent: leg.Outcome == ask.Silent, Cause: leg.Cause}}
}

// await returns once the rules have the answer, which is by the deadline.
func (t *transaction) await() {
	if t.setup.Handsets != nil {
		t.pollForFix()
	}
	<-t.decided
	t.accept()
}

func (t *transaction) accept() {
	v := &t.asked.Verdict
	t.Answer, t.Rule, t.Why, t.Origin, t.Emergency = v.Answer, Rule(v.Rule), v.Why, string(v.Origin), string(v.Emergency)
	switch {
	case v.Led:
		t.Via = Asked
	case v.Joined:
		t.Via = Joined
	case v.Origin != "":
		t.Via = Replay
	}
}

// deliver answers on the connection that asked.
func (t *transaction) deliver(x *exchange) {
	t.respond(x, http.StatusOK, t.dialect.Answer(&t.Request, t.Answer, time.Now()))
	if !t.Taken {
		t.gateway.calls.step(call.Missed{Request: &t.asked})
	}
}

func (t *transaction) refuse(x *exchange, refusal *translate.Failure) {
	t.Answer, t.Why = translate.Answer{Failure: refusal}, refusal.Info
	t.respond(x, http.StatusOK, t.dialect.Answer(&t.Request, t.Answer, time.Now()))
}

func (t *transaction) respond(x *exchange, status int, body []byte) {
	t.Sent, t.Elapsed, t.answered = body, time.Since(t.Start), true
	t.Taken = x.Respond(status, body)
}

// finish gives the legs that lost a moment to end by themselves, so that each
// GMLC gets the request and its outcome is known.
func (t *transaction) finish() {
	if t.round != nil {
		t.needed.Wait()
		t.Legs = make([]Leg, len(t.wsp.GMLCs))
		t.round.Wait(t.Start.Add(t.Elapsed+linger), func(place int, leg *ask.Leg) { t.Legs[place] = legOf(leg) })
	}
	t.slot.release()
	t.gateway.record(t.Record)
}
