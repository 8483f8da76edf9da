package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate/mlp"
)

const (
	// A push is tried 8 times over about 32 seconds.
	pushTries      = 8
	firstPushPause = 250 * time.Millisecond
)

var (
	errUnwanted = errors.New("no longer wanted")
	errNoDialer = errors.New("no transport is configured")
)

// push posts a message to the ALI set's configured addresses in turn until one
// takes it. An address that a request named goes first, if it is one of them.
func (t *transaction) push(body []byte, wanted func() bool) (taker netip.Addr, err error) {
	t.Sent = body
	var waiting slot
	if !waiting.take(&t.gateway.capacity.pushes, t.tenant()) {
		return taker, errors.New("too many of this ALI set's pushes are waiting")
	}
	defer waiting.release()
	endpoints := t.pass.ALI.Push.Endpoints
	first := max(0, slices.IndexFunc(endpoints, func(e *policy.Endpoint) bool { return e.URL.String() == t.wished }))
	for try := range pushTries {
		for i := range endpoints {
			if !wanted() {
				return taker, errUnwanted
			}
			if taker, err = t.pushTo(endpoints[(first+i)%len(endpoints)], body); err == nil {
				t.Taken = true
				return taker, nil
			}
		}
		if try == pushTries-1 || !t.gateway.pause(firstPushPause<<try) {
			break
		}
	}
	return taker, err
}

func (t *transaction) pushTo(endpoint *policy.Endpoint, body []byte) (netip.Addr, error) {
	dialer := t.setup.Dialers[endpoint]
	if dialer == nil {
		return netip.Addr{}, errNoDialer
	}
	deadline := time.Now().Add(pushWithin)
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	conn, err := dialer.Dial(ctx)
	if err != nil {
		return netip.Addr{}, err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(deadline)
	status, _, err := wire.Post{ContentType: wire.MLP, Body: body}.Exchange(conn, endpoint.URL)
	if status >= http.StatusOK && status < http.StatusMultipleChoices {
		return wire.AddrOf(conn), nil
	}
	if status != 0 {
		err = fmt.Errorf("HTTP %d", status)
	}
	return netip.Addr{}, err
}

// pause reports false if the gateway is stopping.
func (g *Gateway) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-g.stopping.Done():
		return false
	}
}

// followUp runs a transaction's sequel in the background, with a record of its own.
func (t *transaction) followUp(kind Kind, work func(*transaction)) {
	next := *t
	next.Kind, next.Legs, next.inquiry, next.slot, next.Taken, next.ID = kind, nil, nil, slot{}, false, t.gateway.NewID()
	t.gateway.background.Go(func() {
		defer next.finish()
		defer t.gateway.survive("a push", nil)
		work(&next)
		next.Elapsed = time.Since(next.Start)
	})
}

// pushUntaken sends a location that no ALI took as an emerep. Not for a shared
// number: the ALI could show it against the other caller.
func (t *transaction) pushUntaken(orphaned bool) {
	if len(t.pass.ALI.Push.Endpoints) == 0 || t.Request.MSID.Value.Shared() {
		return
	}
	g, missed := t.gateway, time.Now()
	if orphaned {
		t.pushOrphan(missed)
	} else if g.options.Peers != nil {
		// Twins can fail at one moment, and each node then thinks that the other's was taken.
		later := *t
		g.background.Go(func() {
			if g.pause(twinWindow); g.table.orphaned(later.key, missed) {
				later.pushOrphan(missed)
			}
		})
	}
}

// pushOrphan pushes for as long as nobody has the call's location, or its twin's.
func (t *transaction) pushOrphan(missed time.Time) {
	origin := t.ID
	t.followUp(Push, func(t *transaction) {
		t.Start, t.Origin, t.Via, t.Received, t.Why = time.Now(), origin, Replay, nil, "no ALI took the answer"
		t.gateway.pause(firstPushPause) // a twin on another node may yet be taken
		wanted := func() bool { return t.gateway.table.orphaned(t.key, missed) }
		addr, err := t.push(t.dialect.Report(t.pass.ALI.Push.Login, mlp.Originated, &t.Request, t.Answer, time.Now()), wanted)
		if t.Computer = (Computer{Addr: addr}); err != nil {
			t.Why += "; push failed: " + err.Error()
			return
		}
		t.gateway.table.take(t.key, Taker{Computer: t.Computer, Node: t.gateway.node, Transaction: t.ID, Pushed: true})
	})
}
