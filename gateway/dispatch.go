package gateway

import (
	"bytes"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"time"

	"github.com/poigate/poigate/gateway/internal/inbound"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

var internalFault = translate.Refusal(translate.SystemFailure, "a fault in the gateway; its log has the details")

// brokenPassword finds a pwd element that an XML error would quote from.
var brokenPassword = regexp.MustCompile(`(?i)<pwd>[^<]*<(?:[^/!]|/[^p])`)

// job is what is left to do with a message once it has been read and admitted.
type job struct {
	*transaction
	work func(*exchange)
}

// exchange is a request's claim on its connection.
type exchange = inbound.Exchange

// Serve accepts ALIs and GMLC reports on a listener until it is closed or its
// deadline passes. The name is the listener's in Policy.Listeners.
func (g *Gateway) Serve(listener net.Listener, name string) {
	d := &door{g, name, g.current.Load()}
	g.connections.Serve(listener, name, func() inbound.Handler {
		if s := d.setup(); s != d.accepted {
			d = &door{g, name, s}
		}
		return d
	})
}

// door is a listener as it was when a connection came.
type door struct {
	gateway  *Gateway
	listener string
	accepted *setup
}

// setup is the one in force, unless a reload has removed the listener, and what it was bound to.
func (d *door) setup() *setup {
	s := d.gateway.current.Load()
	if _, listening := s.Policy.Listeners[d.listener]; listening {
		return s
	}
	return d.accepted
}

func (d *door) newTransaction(from policy.Peer, received []byte) *transaction {
	return &transaction{gateway: d.gateway, setup: d.setup(), listener: d.listener, Record: &Record{
		ID: d.gateway.NewID(), Kind: Rejected, Start: time.Now(), Computer: Computer{Addr: from.Addr}, Via: Direct, Received: wire.Keep(received),
	}}
}

// Expects implements inbound.Handler.
func (d *door) Expects(from netip.Addr) share.Tenant {
	if name, expected := d.setup().Policy.Expects(from); expected {
		return share.Tenant{Kind: share.Address, Name: name}
	}
	return share.Tenant{Kind: share.Stranger}
}

// HandshakeFailed records it as a refusal, which it is for an ALI whose certificate has expired.
func (d *door) HandshakeFailed(from policy.Peer, cause error) {
	t := d.newTransaction(from, nil)
	t.Why = "TLS handshake failed: " + cause.Error()
	t.Answer.Failure = translate.Refusal(translate.Unauthorized, t.Why)
	t.finish()
}

// Unreadable is the job of refusing a request that is not good HTTP.
func (d *door) Unreadable(from policy.Peer, cause error) inbound.Job {
	t, status := d.newTransaction(from, nil), http.StatusBadRequest
	switch {
	case errors.Is(cause, share.ErrNoRoom):
		return t.crowded()
	case errors.Is(cause, wire.ErrTooLarge):
		status = http.StatusRequestEntityTooLarge
	case errors.Is(cause, wire.ErrMethod):
		status = http.StatusMethodNotAllowed
	case errors.Is(cause, os.ErrDeadlineExceeded):
		status = http.StatusRequestTimeout
	}
	return job{t, func(x *exchange) { t.refuseWithGem(x, status, translate.Refusal(translate.SyntaxError, cause.Error())) }}
}

// Open reads a message and decides what it is. That much is done before the
// next request on the connection is read, since it says whether there is one.
func (d *door) Open(peer policy.Peer, request wire.Request) (j inbound.Job) {
	t := d.newTransaction(peer, request.Body)
	refusing := func(refusal *translate.Failure) job { return job{t, func(x *exchange) { t.refuse(x, refusal) }} }
	defer d.gateway.guard.Survive("reading a request", func() { j = refusing(internalFault) })

	if request.Cut {
		return job{t, t.refuseStranger}
	}
	message, err := mlp.Parse(request.Body)
	if refusal, ok := errors.AsType[*translate.Failure](err); ok {
		if t.dialect = t.setup.Policy.DialectFor(peer.Addr); brokenPassword.Match(request.Body) {
			refusal = translate.Refusal(translate.SyntaxError, "malformed XML: pwd is not closed, or holds a < that is not escaped")
		}
		return job{t, func(x *exchange) { t.refuseUnread(x, refusal) }}
	}
	if message.IsResult() {
		if peer.Login = message.Login; peer.Login.ID == "" {
			peer.Login = translate.Login{ID: request.User, Password: request.Password}
		}
		return job{t, func(x *exchange) { t.receive(x, message, peer) }}
	}
	defer message.Release()
	switch refusal := t.admit(message, peer); {
	case refusal != nil && refusal.Resid == translate.ServiceNotSupported: // its sender expects no eme_lia
		return job{t, func(x *exchange) { t.refuseWithGem(x, http.StatusOK, refusal) }}
	case refusal != nil:
		return refusing(refusal)
	case t.Kind == Heartbeat:
		return job{t, t.heartbeat}
	}
	return callJob{job{t, t.answer}}
}

// callJob is the one kind of job that waits for GMLCs without a goroutine.
type callJob struct{ job }

// Start implements inbound.Job.
func (j callJob) Start(x *exchange) (waits bool) {
	defer j.gateway.guard.Survive("a transaction", func() { j.refusal = internalFault })
	return j.call(x)
}

// Start implements inbound.Job.
func (job) Start(*exchange) (waits bool) { return false }

// refuseStranger answers from the start of a message. A GMLC looks only at the
// HTTP status of its report, and an ALI wants 200 with any MLP error.
func (t *transaction) refuseStranger(x *exchange) {
	refusal, report := translate.Refusal(translate.Unauthorized, "unknown source address"), bytes.Contains(t.Received, []byte("svc_result"))
	if t.Received = nil; report {
		t.refuseWithGem(x, http.StatusForbidden, refusal)
	} else {
		t.refuse(x, refusal)
	}
}

// refuseUnread answers a message that could not be read. ESRE0047 wants an
// eme_lia for that, and TS 102 164 a gem.
func (t *transaction) refuseUnread(x *exchange, refusal *translate.Failure) {
	if t.dialect.Profile == mlp.Lite112 {
		t.refuseWithGem(x, http.StatusOK, refusal)
	} else {
		t.refuse(x, refusal)
	}
}

func (t *transaction) refuseWithGem(x *exchange, status int, refusal *translate.Failure) {
	t.Answer, t.Why = translate.Answer{Failure: refusal}, refusal.Info
	t.respond(x, status, t.dialect.GeneralError(refusal))
}

// Terms implements inbound.Job.
func (j job) Terms() inbound.Terms {
	ali := j.pass.ALI
	if ali == nil {
		return inbound.Terms{}
	}
	return inbound.Terms{Sender: share.Tenant{Kind: share.ALI, Name: ali.Name}, KeepAlive: ali.KeepAlive, OutOfOrder: ali.OutOfOrder && j.Request.TransID != ""}
}

// Crowded implements inbound.Job. The refusal may have to wait its turn, so it keeps little of the request.
func (j job) Crowded() inbound.Job {
	t := j.transaction
	t.Received, t.Request.Login, t.wished = nil, translate.Login{}, ""
	return t.crowded()
}

func (t *transaction) crowded() job {
	refusal := translate.Refusal(translate.Congestion, share.ErrNoRoom.Error())
	if t.pass.ALI == nil {
		return job{t, func(x *exchange) { t.refuseWithGem(x, http.StatusServiceUnavailable, refusal) }}
	}
	return job{t, func(x *exchange) { t.refuse(x, refusal) }}
}

// Run does the job. A panic gives this asker resid 1, and harms no other.
func (j job) Run(x *exchange) {
	defer j.finish()
	defer j.gateway.guard.Survive("a transaction", func() {
		if !j.answered {
			j.refuse(x, internalFault)
		}
	})
	j.work(x)
}
