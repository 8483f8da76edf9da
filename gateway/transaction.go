package gateway

// The path of a call, in the order of this file:
//
//  1. admit    read the request; find its ALI set by address and credentials
//  2. route    pick the WSP, and take one of its slots
//  3. find     replay a held location, join a round in flight, or start one
//  4. lead     rewrite, and ask every GMLC at once (internal/ask)
//              choose among their answers (choose.go)
//              weigh that against a handset's fix (best.go)
//              hold it for a switchover (table.go)
//  5. deliver  answer in the ALI's own form, and learn whether it arrived
//  6. finish   let go of the other legs, and write the record

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// transaction is one request and what becomes of it. It belongs to the ALI
// set and not to a socket: it runs to its end even if the asker has gone.
type transaction struct {
	Record
	gateway *Gateway
	// setup is pinned, so that a reload changes nothing under a call.
	setup    *setup
	listener string

	pass    policy.Pass
	dialect mlp.Dialect
	// async is set if the answer is to be pushed; wished is the address that the request named.
	async  bool
	wished string
	// unvalidated is set for a client that can be told a fix is so. An ALI cannot.
	unvalidated bool

	wsp  *policy.WSP
	cell policy.Cell
	// timer is the time that GMLCs are given from Start; deadline adds the grace.
	timer    time.Duration
	deadline time.Time
	slot     slot

	key      key
	inquiry  *ask.Round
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
	if refusal != nil {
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

// call takes an admitted request to its end.
func (t *transaction) call(x *exchange) {
	if refusal := t.route(); refusal != nil {
		t.refuse(x, refusal)
		return
	}
	if t.async {
		t.callAsync(x)
		return
	}
	t.find()
	t.deliver(x)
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
	return t.enter()
}

// enter readies a transaction whose WSP is known. HELD queries come in here.
func (t *transaction) enter() *translate.Failure {
	t.cell = t.setup.Policy.Cells.Of(t.wsp, t.Request.ESRD)
	t.WSP, t.PSAP, t.AreaClass = t.wsp.Name, t.cell.PSAP, t.cell.AreaClass
	if refusal := t.wsp.Unaskable(&t.Request); refusal != nil {
		return refusal
	}
	if !t.slot.take(&t.gateway.capacity.slots, t.tenant()) {
		return translate.Refusal(translate.Congestion, "the gateway has too many open transactions")
	}
	t.key = keyOf(t.wsp, &t.Record)
	return nil
}

// find comes by the answer (ESRE0047 appendix A, item 5).
func (t *transaction) find() {
	for t.Answer == (translate.Answer{}) {
		held, r, leading := t.gateway.table.enter(t.key, t.asker(), t.Request.LocType, t.Start, t.deadline)
		switch {
		case held != nil:
			t.Via, t.Origin = Replay, held.id
			t.Answer.Location, t.Why = held.location, "held for a switchover, and not yet taken by this computer"
		case leading:
			t.Via, t.Origin = Asked, ""
			t.lead(r)
		default:
			t.Via, t.Origin = Joined, r.id
			t.join(r)
		}
	}
}

// join waits for a round that another request leads. It leaves the answer
// empty if this request is owed a round of its own.
func (t *transaction) join(r *round) {
	timer := time.NewTimer(time.Until(t.deadline))
	defer timer.Stop()
	select {
	case <-r.done:
		late := t.Start.Sub(r.start) > twinWindow || t.deadline.Sub(r.deadline) > twinWindow
		if r.answer.Location == nil && late && time.Until(t.deadline) > shortestRound {
			return
		}
		t.Answer, t.Why = r.answer, "joined a transaction in flight for the same call"
	case <-timer.C:
		t.Answer.Failure, t.Why = r.lastError.Load(), "joined a transaction in flight, which outlasted this request's timer"
		if t.Answer.Failure == nil {
			t.Answer.Failure = &translate.Failure{Resid: translate.Timeout, Info: "no GMLC answered within resp_timer"}
		}
	}
}

// round is one asking of a WSP's GMLCs, which other requests can join.
type round struct {
	id string
	// arrived is when its leader's request reached this machine.
	arrived, start, deadline time.Time
	// fromPeer brings another node's location for the same call: one more leg.
	fromPeer  chan *held
	lastError atomic.Pointer[translate.Failure]
	// answer is set before done is closed.
	answer translate.Answer
	done   chan struct{}
}

// lead asks the GMLCs, and gives the answer to everyone who has joined.
func (t *transaction) lead(r *round) {
	var peers *held
	r.answer.Failure = internalFault
	defer close(r.done) // even in a panic
	defer func() { t.gateway.table.leave(t.key, r, t.holdOf(r, peers)) }()

	ended := make(chan *Leg, len(t.wsp.GMLCs))
	t.inquiry = t.setup.routes.NewRound(ask.Question{
		WSP: t.wsp, Request: &t.Request, Cell: t.cell, Arrived: t.Start, TimerEnds: t.Start.Add(t.timer), Deadline: t.deadline,
	})
	t.inquiry.Start(func(leg *Leg) { ended <- leg })
	t.Legs = make([]Leg, 0, len(t.wsp.GMLCs))
	for t.Answer == (translate.Answer{}) {
		select {
		case peers = <-r.fromPeer:
			t.Answer.Location, t.Origin, t.Why = peers.location, peers.id, "a peer node had a location first"
		case leg := <-ended:
			t.Legs = append(t.Legs, *leg)
			if leg.HasTheCall() {
				t.inquiry.StopRedialling()
				r.lastError.Store(leg.Answer.Failure)
			}
			if leg.Outcome == Located || len(t.Legs) == len(t.wsp.GMLCs) {
				t.Answer, t.Why = choose(t.Legs)
				t.best()
			}
		}
	}
	r.answer = t.Answer
}

// deliver answers on the connection that asked.
func (t *transaction) deliver(x *exchange) {
	t.respond(x, http.StatusOK, t.dialect.Answer(&t.Request, t.Answer, time.Now()))
	if t.Answer.Location != nil && !t.Taken {
		t.pushUntaken(t.gateway.table.untake(t.key, t.ID))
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
	if t.inquiry != nil {
		t.Legs = t.inquiry.Wait(t.Start.Add(t.Elapsed + linger))
	}
	t.slot.release()
	record := t.Record // a Recorder that keeps it must not keep the transaction
	t.gateway.record(&record)
}
