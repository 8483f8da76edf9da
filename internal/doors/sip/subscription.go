package sip

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/doors/sip/filter"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
)

const (
	// firstLocationWithin is how long the first NOTIFY waits rather than go empty.
	firstLocationWithin = 300 * time.Millisecond
	// retryAfter and maxRetries are for a NOTIFY that met a passing fault.
	retryAfter = time.Second
	maxRetries = 3
)

// reason is why a subscription ended (RFC 6665 4.1.3).
type reason string

const (
	timedOut    reason = "timeout"
	deactivated reason = "deactivated"
	rejected    reason = "rejected"
	noResource  reason = "noresource"
)

// subscription is served by one goroutine, which has one NOTIFY under way at a time.
type subscription struct {
	server        *Server
	key           dialogKey
	tenant        share.Tenant
	token, entity string
	// lapses is when the location URI expires.
	started, lapses time.Time
	repeats         *rate.Limiter

	woken, ended chan struct{}
	// patience ends when the subscriber is no longer waited for.
	patience context.Context
	abandon  context.CancelFunc

	mu    sync.Mutex
	terms terms
	// over is set once the last NOTIFY is on its way.
	over bool

	// The rest is the goroutine's own.
	dialog
	pace pace
	// answered is the SUBSCRIBE that has had its NOTIFY, and told what the last one said.
	answered translate.Optional[uint64]
	told     state
	failures int
}

// state is what a NOTIFY says.
type state struct {
	subject
	response held.Response
	document []byte
}

// view is a subscription's terms and permission at one moment.
type view struct {
	terms
	settings *Settings
	peer     *Peer
	callers  []gateway.Caller
	// ending is empty while the subscription goes on.
	ending reason
}

func (sub *subscription) wake() {
	select {
	case sub.woken <- struct{}{}:
	default:
	}
}

func (sub *subscription) run(callers []gateway.Caller) {
	defer close(sub.ended)
	defer sub.server.subscriptions.remove(sub)
	defer sub.abandon()
	defer sub.use(nil)
	defer sub.server.survive()
	for _, c := range callers {
		if c.MSID.Value != "" {
			defer sub.watch(c)()
		}
	}
	for timer := time.NewTimer(0); ; {
		next, goesOn := sub.step(time.Now())
		if !goesOn {
			return
		}
		timer.Reset(time.Until(next))
		select {
		case <-timer.C:
		case <-sub.woken:
		}
	}
}

func (sub *subscription) watch(c gateway.Caller) (stop func()) {
	changed, stop := sub.server.Gateway.Watch(c)
	go func() {
		for {
			select {
			case <-changed:
				sub.wake()
			case <-sub.patience.Done():
				return
			}
		}
	}()
	return stop
}

// look checks the permission anew each time, since a reload can withdraw it.
func (sub *subscription) look(now time.Time) (v view) {
	sub.mu.Lock()
	defer sub.mu.Unlock()
	v.terms, v.settings = sub.terms, sub.server.settings.Load()
	switch v.peer, v.callers, _ = v.settings.follow(v.settings.admitted(v.flow), sub.token); {
	case v.dismissed:
		v.ending = deactivated
	case !time.Now().Before(sub.lapses):
		v.ending = noResource
	case v.peer == nil:
		v.ending = rejected
	case !now.Before(v.expires):
		v.ending = timedOut
	}
	sub.over = v.ending != ""
	return v
}

// step sends the NOTIFY that is due, if one is, and returns when to look again.
func (sub *subscription) step(now time.Time) (next time.Time, goesOn bool) {
	v := sub.look(now)
	if v.ending != "" && v.ending != timedOut {
		_, _ = sub.notify(v, "terminated;reason="+string(v.ending), nil)
		return next, false
	}
	current, next := sub.observe(v, now)
	changed := !bytes.Equal(current.document, sub.told.document) && v.filters.Fires(filter.StateOf(sub.told.response), filter.StateOf(current.response))
	switch waitUntil := sub.started.Add(firstLocationWithin); {
	case !sub.answered.Set && current.response.Location == nil && now.Before(waitUntil):
		return waitUntil, true
	case v.ending == timedOut:
		_ = sub.tell(v, current, "terminated;reason="+string(timedOut), now)
		return next, false
	case sub.answered != translate.Some(v.sequence): // no rate delays the NOTIFY that a SUBSCRIBE is owed (RFC 6446 5.2)
		sub.pace.set(v.rates)
	case changed && now.Before(sub.pace.earliest()):
		return sooner(next, sub.pace.earliest()), true
	case changed:
	case now.Before(sub.pace.latest()):
		return sooner(next, sub.pace.latest()), true
	case !sub.repeats.AllowN(now, 1):
		return sooner(next, shortly(now)), true
	}
	sub.pace.sent(now)
	switch err := sub.tell(v, current, "active;expires="+secondsUntil(v.expires, now)+sub.pace.parameters(), now); {
	case err == nil:
		sub.answered, sub.told, sub.failures = translate.Some(v.sequence), current, 0
		return now, true
	case errors.Is(err, errPassing) && sub.failures < maxRetries:
		sub.failures++
		return time.Now().Add(retryAfter), true
	default:
		sub.server.journal(v.peer, v.flow, current.subject, gateway.Record{Start: now, Why: "a subscription ended: " + err.Error()})
		return next, false
	}
}

// observe returns the state to notify, keeps it fresh, and says when that is next due.
func (sub *subscription) observe(v view, now time.Time) (current state, next time.Time) {
	next = v.expires
	var best, unvalidated *translate.Location
	current.Caller = v.callers[0]
	for _, c := range v.callers {
		e, _ := sub.server.Gateway.Emergency(c)
		if v.ending == "" || !sub.answered.Set {
			next = sooner(next, sub.refresh(v, c, e, now))
		}
		switch {
		case e.Ambiguous: // it could be another caller's
		case e.Best != nil && (best == nil || e.Best.Native.Time.After(best.Native.Time)):
			best, current.subject = e.Best, subject{c, e.ID}
		case best == nil && e.Open:
			unvalidated, current.subject = e.Fix, subject{c, e.ID}
		}
	}
	cell := v.settings.LIS.Cell(current.Caller)
	if best == nil {
		best = lis.Sector(cell, sub.started)
	}
	if best == nil && unvalidated != nil {
		best = new(*unvalidated)
		best.Validation = translate.Unvalidated
	}
	current.response = held.Response{
		Location: best, NativeShape: v.peer.NativeShapes, Height: v.peer.Height, CellAddress: cell.Address, Asked: v.filters.Types(), Entity: sub.entity,
	}
	current.document = current.response.WritePIDF()
	return current, next
}

// tell sends a state, and journals it unless it is a repeat.
func (sub *subscription) tell(v view, current state, subscriptionState string, now time.Time) error {
	event, err := sub.notify(v, subscriptionState, current.document)
	if changed, unreadable := readRates(event); event != "" && unreadable == nil {
		sub.pace.set(changed) // RFC 6446 9.3
	}
	if l := current.response.Location; l != nil && !bytes.Equal(current.document, sub.told.document) {
		sub.server.journal(v.peer, v.flow, current.subject, gateway.Record{
			Start: now, Answer: translate.Answer{Location: l}, Why: "notified a subscriber", Taken: err == nil, Sent: current.document,
		})
	}
	return err
}
