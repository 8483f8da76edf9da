package gateway

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// heartbeat passes an ALI's heartbeat end to end (ESRE0047 6.3.5). An ALI
// counts any answer as a sign of life, so it gets one only if a GMLC gave one.
func (t *transaction) heartbeat(x *exchange) {
	wsps := t.setup.Policy.RouteHeartbeat(t.listener, t.pass)
	if len(wsps) == 0 {
		t.refuse(x, translate.Refusal(translate.Unauthorized, "this client may not ask the WSP of this listener"))
		return
	}
	if len(wsps) == 1 {
		t.WSP = wsps[0].Name
		t.setup.routes.Carrier(wsps[0]).NoteLogin(wsps[0], t.Request.Login)
	}
	ended, crowded := make(chan *ask.Leg), false
	var running sync.WaitGroup
	for _, w := range wsps {
		if spare := (slot{}); spare.takeSpare(&t.gateway.capacity.slots, share.Tenant{WSP: w.Name}) {
			running.Go(func() {
				defer spare.release()
				t.beat(context.Background(), w, w.GMLCs, func(leg *ask.Leg) { ended <- leg })
			})
		} else {
			crowded = crowded || slices.ContainsFunc(t.setup.routes.Carrier(w).Status(), func(s ask.GMLCStatus) bool { return s.Fault == "" })
		}
	}
	go func() {
		running.Wait()
		close(ended)
	}()

	t.Via = Asked
	for leg := range ended {
		t.Legs = append(t.Legs, legOf(leg))
		switch {
		case t.answered || leg.Answer == (translate.Answer{}):
		case leg.Outcome == ask.Errored && leg.HasTheCall():
			t.Answer, t.Why = leg.Answer, "no GMLC answered 4, and "+leg.GMLC+" gave this"
		default:
			t.Answer, t.Why = translate.Answer{Failure: &translate.Failure{Resid: translate.UnknownSubscriber}}, leg.GMLC+" answered"
			t.respond(x, http.StatusOK, t.dialect.Answer(&t.Request, t.Answer, time.Now()))
		}
	}
	switch {
	case t.answered:
	case t.Answer.Failure != nil:
		t.respond(x, http.StatusOK, t.dialect.Answer(&t.Request, t.Answer, time.Now()))
	case crowded:
		t.refuse(x, translate.Refusal(translate.Congestion, "the gateway is busy with calls"))
	default:
		t.Why, t.Elapsed, t.answered = "no GMLC answered", time.Since(t.Start), true
		x.HangUp()
	}
}

// beat sends the transaction's heartbeat to some of a WSP's GMLCs, and waits for them all.
func (t *transaction) beat(ctx context.Context, w *policy.WSP, gmlcs []*policy.Endpoint, ended func(*ask.Leg)) {
	defer t.gateway.guard.Survive("a heartbeat", nil)
	question := t.question()
	question.WSP, question.GMLCs, question.Heartbeat = w, gmlcs, true
	q := t.setup.routes.NewRound(question)
	q.Start(ended)
	defer context.AfterFunc(ctx, q.Abandon)()
	q.Wait(time.Time{}, func(int, *ask.Leg) {})
}

// sendHeartbeats starts the gateway's own heartbeats that are due.
func (g *Gateway) sendHeartbeats(s *setup, now time.Time) {
	for _, w := range s.Policy.WSPs {
		carrier := s.routes.Carrier(w)
		for _, name := range carrier.Review(s.Policy.Heartbeat, now) {
			g.background.Go(func() {
				defer carrier.Beaten(name)
				if i := slices.IndexFunc(w.GMLCs, func(e *policy.Endpoint) bool { return e.Name == name }); i >= 0 {
					g.sendHeartbeat(s, w, w.GMLCs[i])
				}
			})
		}
	}
}

func (g *Gateway) sendHeartbeat(s *setup, w *policy.WSP, gmlc *policy.Endpoint) {
	var spare slot
	if !spare.takeSpare(&g.capacity.slots, share.Tenant{WSP: w.Name}) {
		return
	}
	t := &transaction{gateway: g, setup: s, slot: spare, Record: &Record{
		ID: g.NewID(), Kind: Heartbeat, Start: time.Now(), WSP: w.Name, Via: Asked, Why: "the gateway's own",
		Request: translate.Heartbeat(cmp.Or(w.MSIDType, translate.MSISDN)),
	}}
	defer t.finish()
	t.Request.Login = s.routes.Carrier(w).HeartbeatLogin()
	t.setTimers(t.Request.QoP.Timer.Value, s.Policy.Timers.Grace)
	t.beat(g.stopping, w, []*policy.Endpoint{gmlc}, func(leg *ask.Leg) {
		t.Legs, t.Answer.Failure, t.Elapsed = []Leg{legOf(leg)}, leg.Answer.Failure, leg.Ended
	})
}
