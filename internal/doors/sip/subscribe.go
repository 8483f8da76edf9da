package sip

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/translate"
)

// repeatsPerPeer is how many notifications a second a peer gets of states that have not changed.
const repeatsPerPeer = 500

// subscriptions are all that a server has.
type subscriptions struct {
	pool share.Pool

	mu       sync.Mutex
	byDialog map[dialogKey]*subscription
	repeats  map[string]*rate.Limiter
	closed   bool
}

type dialogKey struct {
	call    callKey
	eventID string
}

func (ss *subscriptions) all() []*subscription {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	return slices.Collect(maps.Values(ss.byDialog))
}

func (ss *subscriptions) find(key dialogKey) *subscription {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	return ss.byDialog[key]
}

func (ss *subscriptions) add(sub *subscription) bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if ss.closed || ss.byDialog[sub.key] != nil || !ss.pool.Take(sub.tenant, 1) {
		return false
	}
	if ss.byDialog == nil {
		ss.byDialog, ss.repeats = map[dialogKey]*subscription{}, map[string]*rate.Limiter{}
	}
	sub.repeats = cmp.Or(ss.repeats[sub.tenant.Name], rate.NewLimiter(repeatsPerPeer, repeatsPerPeer))
	ss.byDialog[sub.key], ss.repeats[sub.tenant.Name] = sub, sub.repeats
	return true
}

func (ss *subscriptions) remove(sub *subscription) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	delete(ss.byDialog, sub.key)
	ss.pool.Give(sub.tenant, 1)
}

func (ss *subscriptions) shut() {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	ss.closed = true
}

// dismiss ends the subscriptions on some flows, with the reason that asks for a new one at once (RFC 6665 4.1.3).
func (s *Server) dismiss(on func(*flow) bool) {
	var leaving []*subscription
	for _, sub := range s.subscriptions.all() {
		sub.mu.Lock()
		if on(sub.terms.flow) {
			sub.terms.dismissed, leaving = true, append(leaving, sub)
		}
		sub.mu.Unlock()
		sub.wake()
	}
	defer time.AfterFunc(farewell, func() {
		for _, sub := range leaving {
			sub.abandon()
		}
	}).Stop()
	for _, sub := range leaving {
		<-sub.ended
	}
}

var (
	noSuchURI    = &refusal{status: sip.StatusNotFound, reason: "Not Found", why: "no such location URI for this peer, or it has expired"}
	noSuchDialog = &refusal{status: sip.StatusCallTransactionDoesNotExists, reason: "Subscription Does Not Exist", why: "no such subscription"}
)

// subscribe starts, renews or ends a subscription to a location URI (RFC 6665, RFC 3856).
func (s *Server) subscribe(settings *Settings, peers []*Peer, r *request) {
	id, _ := parameter(line(r, "Event"), "id")
	key := dialogKey{s.callKey(r), strings.Clone(id)}
	var no *refusal
	switch sub, tag := s.subscriptions.find(key), r.toTag(); {
	case sub != nil && (tag == "" || tag == s.ownTag(r)):
		no = sub.renew(settings, peers, r)
	case tag != "":
		no = noSuchDialog
	default:
		no = s.accept(settings, peers, r, key)
	}
	if no != nil {
		s.respond(r, no.status, no.reason, append(no.headers, warning(no.why))...)
		failure := translate.Refusal(translate.InvalidValue, no.why)
		s.journal(peers[0], r.flow, subject{}, gateway.Record{Start: r.arrived, Answer: translate.Answer{Failure: failure}, Why: "refused a SUBSCRIBE: " + no.why})
	}
}

// follow finds the first of the peers that a token is good for.
func (s *Settings) follow(peers []*Peer, token string) (_ *Peer, callers []gateway.Caller, expires time.Time) {
	for _, peer := range peers {
		if callers, expires = s.LIS.Follow(&peer.Client, token); len(callers) > 0 {
			return peer, callers, expires
		}
	}
	return nil, nil, expires
}

func (s *Server) accept(settings *Settings, peers []*Peer, r *request, key dialogKey) *refusal {
	t, no := readTerms(r, terms{})
	if no != nil {
		return no
	}
	peer, callers, lapses := settings.follow(peers, r.Recipient.User)
	if peer == nil {
		return noSuchURI
	}
	d, no := newDialog(r, s.ownTag(r), key.eventID)
	if no != nil {
		return no
	}
	t.expires = sooner(t.expires, lapses)
	sub := &subscription{
		server: s, key: key, tenant: peer.tenant(), token: strings.Clone(r.Recipient.User), entity: lis.Pseudonym(), started: r.arrived, lapses: lapses,
		dialog: d, terms: t, woken: make(chan struct{}, 1), ended: make(chan struct{}),
	}
	sub.patience, sub.abandon = context.WithCancel(context.Background())
	if !s.subscriptions.add(sub) {
		sub.abandon()
		return &refusal{sip.StatusServiceUnavailable, "Service Unavailable", "there is no room for another subscription", []sip.Header{sip.NewHeader("Retry-After", "5")}}
	}
	defer func() { go sub.run(callers) }()
	s.confirm(settings, r, t)
	why := "subscribed to a location URI for " + secondsUntil(t.expires, r.arrived) + " s"
	s.journal(peer, r.flow, s.subjectOf(callers), gateway.Record{Start: r.arrived, Why: why, Taken: true})
	return nil
}

func (sub *subscription) renew(settings *Settings, peers []*Peer, r *request) *refusal {
	peer, _, _ := settings.follow(peers, sub.token)
	sub.mu.Lock()
	defer sub.mu.Unlock()
	switch {
	case peer == nil || peer.tenant() != sub.tenant || (sub.over && r.sequence != sub.terms.sequence):
		return noSuchDialog
	case r.sequence < sub.terms.sequence: // RFC 3261 12.2.2
		return &refusal{status: sip.StatusInternalServerError, reason: "Out of Order", why: "the CSeq is lower than the last"}
	case r.sequence > sub.terms.sequence:
		t, no := readTerms(r, sub.terms)
		if no != nil {
			return no
		}
		t.expires = sooner(t.expires, sub.lapses)
		sub.terms = t
		defer sub.wake()
	}
	sub.server.confirm(settings, r, sub.terms)
	return nil
}

func (s *Server) confirm(settings *Settings, r *request, t terms) {
	headers := []sip.Header{sip.NewHeader("Expires", secondsUntil(t.expires, r.arrived)), settings.contact(r.flow.transport)}
	for _, route := range lines(r, "Record-Route") {
		headers = append(headers, sip.NewHeader("Record-Route", route))
	}
	s.respond(r, sip.StatusOK, "OK", headers...)
}

func secondsUntil(t, now time.Time) string { return strconv.Itoa(int(max(0, t.Sub(now).Seconds()))) }

// subject is the caller of a record.
type subject struct {
	gateway.Caller
	emergency string
}

func (s *Server) subjectOf(callers []gateway.Caller) subject {
	if len(callers) != 1 {
		return subject{Caller: gateway.Caller{MSID: callers[0].MSID}}
	}
	e, _ := s.Gateway.Emergency(callers[0])
	return subject{callers[0], e.ID}
}

// journal records a use of a location URI.
func (s *Server) journal(peer *Peer, f *flow, about subject, r gateway.Record) {
	p := s.Gateway.Policy()
	cell := p.Cells.Of(p.WSP(about.WSP), about.ESRD)
	r.ID, r.Kind, r.Via, r.Elapsed = s.Gateway.NewID(), gateway.Query, gateway.Direct, time.Since(r.Start)
	r.Client, r.Computer = peer.Name, gateway.Computer{Addr: f.remote.Addr()}
	r.WSP, r.Request, r.Emergency = about.WSP, translate.Request{MSID: about.MSID, ESRD: about.ESRD}, about.emergency
	r.PSAP, r.AreaClass = cell.PSAP, cell.AreaClass
	s.Recorder.Record(&r)
}
