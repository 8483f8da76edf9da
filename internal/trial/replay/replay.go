// Package replay shows what an ALI would have got from the gateway, for each
// call in a capture of its direct links. It opens no socket.
//
//  1. servers.go  find which configured GMLC each captured server is
//  2. direct.go   judge what the ALI got
//  3. replay.go   give the gateway's own rules the same answers at the same times
//  4. verdict.go  compare the two
//  5. totals.go   add them up, in flat memory
package replay

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/trial/ali"
	"github.com/poigate/poigate/internal/trial/capture"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

const (
	// longestCall outlasts any request and the pushes that follow it.
	longestCall = 2 * time.Minute
	// maxPending bounds the calls that wait behind one whose location is kept.
	maxPending = 50000
)

// longNumber finds a telephone number in a cause that quotes a GMLC.
var longNumber = regexp.MustCompile(`\d{3,}(\d{4})`)

var errUnreachable = errors.New("no answer to the connection attempt")

// Trial is one replay.
type Trial struct {
	Policy *policy.Policy
	// Servers names the GMLCs that the capture shows at other addresses than their URLs'.
	Servers map[netip.AddrPort]*policy.Endpoint
	// Numbers shows callers' whole numbers.
	Numbers bool
	// Live is for a capture that is still being made.
	Live bool
	// Call is given each call, in order of arrival.
	Call func(*Call)
	// Tick, if set, is given the totals so far, about once in each second of the capture.
	Tick func(*Totals)

	totals    Totals
	servers   *servers
	rehearsal *gateway.Rehearsal
	now       time.Time
	// queue is in order of arrival, and byID has those of it that the rehearsal was given.
	queue []*pending
	byID  map[string]*pending
	// records wait here until the request that may have caused them has its ID.
	records []*gateway.Record
}

// Call is one request of an ALI's, and what came of it each way.
type Call struct {
	Time    time.Time         `json:"time"`
	From    netip.Addr        `json:"from"`
	ALI     string            `json:"ali,omitempty"`
	WSP     string            `json:"wsp,omitempty"`
	Number  string            `json:"number"`
	ESRD    string            `json:"esrd,omitempty"`
	Type    translate.LocType `json:"loc_type,omitempty"`
	Direct  Outcome           `json:"direct"`
	Gateway Outcome           `json:"gateway"`
	Verdict Verdict           `json:"verdict"`
	Why     string            `json:"why,omitempty"`
}

// pending is a call that the rehearsal has not finished with.
type pending struct {
	Call
	id      string
	request translate.Request
	dialect mlp.Dialect
	// doubt says why the capture cannot show all that the gateway would have got.
	doubt string
	// caveat explains a worse result.
	caveat string
	// refusal is why the gateway asked no GMLC.
	refusal  string
	answered bool
	// kept is set while a location that the asker did not take may yet reach its ALI set.
	kept bool
}

// Run reads a capture to its end, or until ctx ends.
func (t *Trial) Run(ctx context.Context, from io.Reader) (*Totals, error) {
	t.totals, t.byID = newTotals(), map[string]*pending{}
	t.servers = newServers(t.Policy, t.Servers, &t.totals.Warnings)
	t.begin()
	reader := &capture.Reader{Call: t.take, Live: t.Live}
	reader.Until = func(at time.Time) {
		if t.advance(at); t.Tick != nil {
			t.totals.Capture = reader.Summary
			t.Tick(&t.totals)
		}
	}
	if err := reader.Read(ctx, from); err != nil {
		return nil, err
	}
	t.end()
	t.totals.Capture = reader.Summary
	t.totals.conclude()
	return &t.totals, nil
}

func (t *Trial) begin() {
	t.now = time.Time{}
	t.rehearsal = gateway.NewRehearsal(t.Policy, func(r *gateway.Record) { t.records = append(t.records, r) })
}

func (t *Trial) end() { t.advance(t.now.Add(t.patience() + time.Second)) }

func (t *Trial) patience() time.Duration { return longestCall + t.Policy.Timers.Hold }

func (t *Trial) advance(to time.Time) {
	if to.After(t.now) {
		t.now = to
		t.rehearsal.Advance(to)
	}
	t.settle()
}

func (t *Trial) take(c *capture.Call) {
	peer := policy.Peer{Addr: c.From, Login: c.Request.Login}
	pass, admitted := t.Policy.Admit(peer, c.Began)
	if c.Request.IsHeartbeat() {
		if t.totals.Heartbeats++; !admitted {
			t.totals.HeartbeatsRefused++
			t.totals.Warnings.add("The gateway would refuse heartbeats from " + c.From.String() + ": no ALI set has that address and login.")
		}
		return
	}
	if c.Began.Before(t.now) { // the capture's clock went back
		t.end()
		t.begin()
	}
	t.now = c.Began

	p := &pending{request: c.Request, dialect: t.Policy.DialectFor(c.From), Call: Call{
		Time: c.Began.UTC(), From: c.From, Number: t.show(c.Request.MSID.Value), ESRD: printable(c.Request.ESRD), Type: c.Request.LocType,
	}}
	listener := t.servers.listenerFor(c)
	var wsp *policy.WSP
	if admitted {
		p.ALI, p.dialect = pass.ALI.Name, pass.ALI.Dialect
		wsp, _ = t.Policy.Route(listener, pass, &c.Request)
	}
	got := judgeDirect(c, p.dialect)
	p.Direct, p.doubt = got.Outcome, got.doubt
	var replies map[string]gateway.Reply
	if wsp != nil {
		p.WSP, replies = wsp.Name, t.replies(p, c, pass.ALI, wsp)
	}
	p.id = t.rehearsal.Request(c.Began, listener, peer, c.Body, replies, got.gone)
	t.queue, t.byID[p.id] = append(t.queue, p), p
	t.settle()
}

// replies are what each of the WSP's GMLCs did. One that the ALI did not ask
// says "not my call" at once, which changes no other's result.
func (t *Trial) replies(p *pending, c *capture.Call, set *policy.ALI, wsp *policy.WSP) map[string]gateway.Reply {
	asked, strays := t.servers.match(c, wsp)
	switch {
	case wsp.HELD:
		p.doubt = "the gateway would ask in HELD, and the capture has MLP"
	case len(strays) > 0:
		p.caveat = "it would not ask " + t.servers.name(strays[0])
		if len(asked) == 0 && len(t.servers.owners(strays[0])) == 0 {
			p.doubt = strays[0].Server.String() + " is not a configured GMLC"
		}
	}
	request := c.Request
	set.Interpret(&request)
	rewritten := wsp.Rewrite(request, t.Policy.Cells.Of(wsp, request.ESRD))
	replies := make(map[string]gateway.Reply, len(wsp.GMLCs))
	for _, gmlc := range wsp.GMLCs {
		x := asked[gmlc]
		if x == nil {
			notMine := translate.Answer{Failure: &translate.Failure{Resid: translate.UnknownSubscriber}}
			replies[gmlc.Name] = gateway.Reply{Status: http.StatusOK, Body: wsp.Dialect.Answer(&rewritten, notMine, c.Began)}
			continue
		}
		if reply, replied := replyOf(x, c.Began); replied {
			replies[gmlc.Name] = reply
		}
		if x.Question != nil {
			t.warnOfRewrites(wsp, gmlc, &x.Question.Request, &rewritten)
		}
		if x.Outcome == capture.Silent && !x.Left.IsZero() && p.caveat == "" {
			p.caveat = "the ALI hung up before " + gmlc.Name + " answered, so that answer is unknown"
		}
	}
	return replies
}

func replyOf(x *capture.Exchange, began time.Time) (reply gateway.Reply, replied bool) {
	after := max(0, x.Ended.Sub(began))
	switch x.Outcome {
	case capture.Answered:
		return gateway.Reply{After: after, Status: x.Status, Body: x.Answer}, true
	case capture.Broken: // as unusable as an empty answer
		return gateway.Reply{After: after, Status: http.StatusOK}, true
	case capture.Refused:
		return gateway.Reply{Err: tunnels.ErrRefused}, true
	case capture.Unreachable:
		return gateway.Reply{Err: errUnreachable}, true
	}
	return reply, false
}

// warnOfRewrites says where a recorded answer is to another request than the gateway's.
func (t *Trial) warnOfRewrites(wsp *policy.WSP, gmlc *policy.Endpoint, sent, rewritten *translate.Request) {
	warn := func(what string) {
		t.totals.Warnings.add("The gateway would send " + wsp.Name + "/" + gmlc.Name + " another " + what + " than the ALI did. Only poigate preflight --number shows how it takes that.")
	}
	asSent := func(l translate.Login) bool { return l.ID == sent.Login.ID && l.Password == sent.Login.Password }
	if !asSent(rewritten.Login) && !slices.ContainsFunc(wsp.Logins, asSent) {
		warn("login")
	}
	if rewritten.MSID.Type != sent.MSID.Type {
		warn("msid type")
	}
	if rewritten.MSID.Value != sent.MSID.Value {
		warn("spelling of the number")
	}
}

// settle reads the rehearsal's records, and passes on the calls that are over.
func (t *Trial) settle() {
	for _, r := range t.records {
		if p := t.byID[r.ID]; p != nil && !p.answered {
			p.answer(r)
		}
		if p := t.byID[r.Origin]; p != nil && p.kept {
			p.follow(r)
		}
	}
	clear(t.records)
	t.records = t.records[:0]
	for len(t.queue) > 0 {
		p := t.queue[0]
		if (!p.answered || p.kept) && t.now.Sub(p.Time) <= t.patience() && len(t.queue) <= maxPending {
			return
		}
		t.queue[0], t.queue = nil, t.queue[1:]
		delete(t.byID, p.id)
		if !p.answered {
			p.Gateway.Result, p.doubt = Unread, "too many calls were under way at once"
		}
		p.Verdict, p.Why = p.compare()
		t.totals.add(&p.Call)
		t.Call(&p.Call)
	}
}

func (p *pending) answer(r *gateway.Record) {
	p.Gateway = outcomeOf(ali.Judge(p.dialect, p.request, http.StatusOK, r.Sent), r.Elapsed)
	p.Gateway.Rule, p.answered = r.Rule, true
	if !r.Taken && p.Gateway.Accepted {
		p.Gateway.Result, p.Gateway.Accepted, p.kept = Lost, false, true
	} else if !r.Taken && p.Direct.Result == HungUp {
		p.Gateway.Result = HungUp
	}
	switch failure := r.Answer.Failure; {
	case failure == nil:
	case failure.Resid == translate.SyntaxError && r.Via == gateway.Direct: // its cause quotes the request, which holds a password
		p.refusal = "it cannot read the request"
	case failure.Refused && r.Via == gateway.Direct:
		p.refusal = printable(failure.Info)
	case p.caveat == "":
		if i := slices.IndexFunc(r.Legs, func(leg gateway.Leg) bool { return leg.Outcome == gateway.Unusable }); i >= 0 {
			p.caveat = r.Legs[i].GMLC + ": " + longNumber.ReplaceAllString(printable(r.Legs[i].Cause), "*$1")
		}
	}
}

// follow notes what became of a location that its asker did not take.
func (p *pending) follow(r *gateway.Record) {
	switch {
	case r.Kind == gateway.Undelivered:
		p.kept = false
	case !r.Taken || r.Answer.Location == nil:
	case r.Kind == gateway.Push: // the standby may still ask, which is surer
		p.Gateway.Result = Pushed
	default:
		p.Gateway.Result, p.kept = Collected, false
	}
}

func (t *Trial) show(number translate.Number) string {
	if t.Numbers {
		return printable(string(number))
	}
	return printable(number.Masked())
}
