package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

var (
	errUnwanted = errors.New("no longer wanted")
	errNoDialer = errors.New("no transport is configured")
	errCrowded  = errors.New("too many of this ALI set's pushes are waiting")
)

// push is an emerep for an ALI set: a GMLC's report, or a location that no ALI
// took. The rules say when to try it, one try at a time, and when it is over.
type push struct {
	gateway *Gateway
	rules   *call.Push
	record  Record
	slot    slot
}

// pushOf returns the push that the rules speak of. They start those of untaken locations themselves.
func (c *calls) pushOf(rules *call.Push, now time.Time) *push {
	p := c.pushes[rules]
	if p == nil {
		p = c.gateway.newUntaken(rules, now)
		c.pushes[rules] = p
	}
	return p
}

func (g *Gateway) newUntaken(rules *call.Push, now time.Time) *push {
	note := call.Note{WSP: rules.WSP, ESRD: rules.ESRD, MSID: rules.MSID, Origin: rules.Origin}
	p := &push{gateway: g, rules: rules, record: *g.noted(Push, note, now)}
	p.record.Request.ESRK = rules.ESRK
	return p
}

// try posts the message once, and tells the rules how that went.
func (p *push) try(answer translate.Answer) {
	g, tried := p.gateway, call.Tried{Push: p.rules, Fault: internalFault.Info}
	defer g.guard.Survive("the rules of a push", nil)
	defer func() { g.calls.step(tried) }()
	defer g.guard.Survive("a push", nil)

	s := g.current.Load()
	ali, err := p.write(s.Policy, answer, time.Now())
	if err == nil && p.slot.pool == nil && !p.slot.take(&g.capacity.pushes, p.record.tenant()) {
		err, tried.Final = errCrowded, p.record.Kind == Report // a report that waits keeps its message in memory
	}
	if err == nil {
		var taker netip.Addr
		if taker, err = s.post(ali, "", p.record.Sent, p.wanted); p.record.Kind == Push {
			p.record.Computer.Addr = taker
		}
	}
	if tried.Fault = ""; err != nil {
		tried.Fault = err.Error()
	}
}

// write puts the message in the form that its ALI set takes under a policy, and returns that set.
func (p *push) write(under *policy.Policy, answer translate.Answer, now time.Time) (*policy.ALI, error) {
	i, w := slices.IndexFunc(under.ALIs, func(ali *policy.ALI) bool { return ali.Name == p.rules.ALI.Name }), under.WSP(p.rules.WSP)
	if i < 0 || w == nil || !under.ALIs[i].Reaches(w) {
		return nil, errors.New("a reload has parted the ALI set from the WSP")
	}
	ali, r := under.ALIs[i], &p.record
	r.Client, r.Answer, r.Request.MSID = ali.Name, answer, ali.SpellFrom(w, p.rules.MSID)
	dialect := ali.Dialect
	dialect.Version = p.rules.Version
	r.Sent = dialect.Report(ali.Push.Login, p.rules.Trigger, &r.Request, answer, now)
	return ali, nil
}

func (p *push) wanted() (wanted bool) {
	p.gateway.calls.read(func(book *call.Book, now time.Time) { wanted = book.Wanted(now, p.rules) })
	return wanted
}

// end returns the record of a push that is over.
func (p *push) end(now time.Time) *Record {
	p.slot.release()
	r := p.record
	r.Elapsed, r.Taken, r.Emergency = now.Sub(r.Start), p.rules.Taken, string(p.rules.Emergency)
	if p.rules.ALI != nil {
		r.Client = p.rules.ALI.Name
	}
	if !r.Taken {
		r.Why += "; " + p.rules.Outcome
	}
	return &r
}

// post tries an ALI set's configured addresses in turn until one takes the
// message. An address that a request wished goes first, if it is one of them.
func (s *setup) post(ali *policy.ALI, wished string, body []byte, wanted func() bool) (taker netip.Addr, err error) {
	endpoints := ali.Push.Endpoints
	first := max(0, slices.IndexFunc(endpoints, func(e *policy.Endpoint) bool { return e.URL.String() == wished }))
	for i := range endpoints {
		if taker, err = s.postTo(endpoints[(first+i)%len(endpoints)], body, wanted); err == nil || errors.Is(err, errUnwanted) {
			return taker, err
		}
	}
	return taker, cmp.Or(err, errNoDialer)
}

func (s *setup) postTo(endpoint *policy.Endpoint, body []byte, wanted func() bool) (netip.Addr, error) {
	dialer := s.Dialers[endpoint]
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
	if !wanted() { // connecting can take seconds, in which the ALI may have had a newer location
		return netip.Addr{}, errUnwanted
	}
	_ = conn.SetDeadline(deadline)
	_ = wire.Post{ContentType: wire.MLP, Body: body}.Send(conn, endpoint.URL)
	response := wire.Expect(conn)
	status, err := response.Status()
	if status >= http.StatusOK && status < http.StatusMultipleChoices {
		return wire.AddrOf(conn), nil
	}
	if status != 0 {
		err = fmt.Errorf("HTTP %d", status)
	}
	return netip.Addr{}, err
}
