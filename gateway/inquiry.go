package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	heldwire "github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/translate/mlp"
)

// inquiry is one request put to the GMLCs of one WSP. Every leg ends by the
// deadline, and says so on ended.
type inquiry struct {
	gateway *Gateway
	setup   *setup
	wsp     *policy.WSP
	cell    policy.Cell
	// request has been rewritten; post is its bytes, shared by the legs.
	request   translate.Request
	post      wire.Post
	heartbeat bool

	// arrived is when the request came, which for a late joiner is well before start.
	arrived, start, deadline time.Time
	// timerEnds is when the resp_timer that the ALI asked for runs out.
	timerEnds time.Time

	// dialling ends with the connect timer, and enough once a GMLC has the call.
	dialling     context.Context
	stopDialling context.CancelFunc
	enough       chan struct{}

	// mu guards each leg's interrupt.
	mu        sync.Mutex
	abandoned atomic.Bool
	legs      []leg
	ended     chan *Leg
}

func (t *transaction) newInquiry(w *policy.WSP) *inquiry {
	q := &inquiry{
		gateway: t.gateway, setup: t.setup, wsp: w, cell: t.cell, request: w.Rewrite(t.Request, t.cell), heartbeat: t.Kind == Heartbeat,
		arrived: t.Start, start: time.Now(), deadline: t.deadline, timerEnds: t.Start.Add(t.timer), enough: make(chan struct{}),
	}
	q.dialling, q.stopDialling = context.WithTimeout(context.Background(), min(t.setup.Policy.Timers.Connect, t.deadline.Sub(q.start)))
	q.request.QoP.Timer = translate.Some(q.timeLeft())
	q.post = q.write(&q.request)
	return q
}

// timeLeft is in whole seconds, rounded so that a prompt leg carries the ALI's own figure.
func (q *inquiry) timeLeft() time.Duration {
	left := time.Until(q.timerEnds).Round(time.Second)
	if left < time.Second && q.timerEnds.After(q.start) {
		return time.Second
	}
	return max(0, left)
}

func (q *inquiry) ask(gmlcs []*policy.Endpoint) {
	q.legs, q.ended = make([]leg, len(gmlcs)), make(chan *Leg, len(gmlcs))
	for i, gmlc := range gmlcs {
		q.legs[i] = leg{Leg: Leg{WSP: q.wsp.Name, GMLC: gmlc.Name}, inquiry: q, gmlc: gmlc, carrier: q.setup.carriers[q.wsp]}
		go q.legs[i].run()
	}
}

// abandon makes every leg that is still open end at once.
func (q *inquiry) abandon() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.abandoned.Store(true)
	q.stopDialling()
	for i := range q.legs {
		if interrupt := q.legs[i].interrupt; interrupt != nil {
			interrupt()
		}
	}
}

// stopRedialling is called by the inquiry's owner alone.
func (q *inquiry) stopRedialling() {
	select {
	case <-q.enough:
	default:
		close(q.enough)
	}
}

// collect adds the legs that are still open, abandoning those not ended by a time.
func (q *inquiry) collect(legs []Leg, by time.Time) []Leg {
	defer q.stopDialling()
	if len(legs) < len(q.legs) {
		q.stopRedialling()
		defer time.AfterFunc(time.Until(by), q.abandon).Stop()
	}
	for len(legs) < len(q.legs) {
		legs = append(legs, *<-q.ended)
	}
	return legs
}

func (q *inquiry) write(r *translate.Request) wire.Post {
	if q.wsp.HELD {
		return wire.Post{ContentType: heldwire.ContentType, User: r.Login.ID, Password: r.Login.Password, Body: heldwire.RequestFor(r).Write(q.wsp.CountryCode)}
	}
	push := q.wsp.Async
	if q.heartbeat {
		push = nil
	}
	return wire.Post{ContentType: wire.MLP, Body: q.wsp.Dialect.Request(r, push)}
}

// read returns an error for a response that is not in the WSP's protocol at all.
func (q *inquiry) read(status int, body []byte) (*mlp.Result, error) {
	read := q.readMLP
	if q.wsp.HELD {
		read = q.readHELD
	}
	result, err := read(body)
	switch {
	case status < http.StatusMultipleChoices:
		return result, err
	case err == nil && !hasPosition(result):
		return result, nil
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return &mlp.Result{Failure: translate.Refusal(translate.Unauthorized, fmt.Sprintf("HTTP %d", status))}, nil
	}
	return nil, fmt.Errorf("HTTP %d", status)
}

func hasPosition(result *mlp.Result) bool {
	for _, entry := range result.Entries {
		if entry.Position != nil {
			return true
		}
	}
	return false
}

func (q *inquiry) readMLP(body []byte) (*mlp.Result, error) {
	message, err := mlp.Parse(body)
	if refusal, ok := errors.AsType[*translate.Failure](err); ok {
		return nil, errors.New(refusal.Info)
	}
	return message.Result(q.wsp.Codings)
}

func (q *inquiry) readHELD(body []byte) (*mlp.Result, error) {
	result, err := heldwire.ReadResult(body, time.Now())
	if err != nil {
		return nil, err
	}
	entry := result.Entry(q.request.MSID)
	if entry.Failure != nil && q.heartbeat { // HELD has none, so any answer will do
		entry.Failure = &translate.Failure{Resid: translate.UnknownSubscriber}
	}
	return &mlp.Result{Entries: []mlp.Entry{entry}}, nil
}
