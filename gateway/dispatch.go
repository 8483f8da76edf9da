package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

var internalFault = translate.Refusal(translate.SystemFailure, "a fault in the gateway; its log has the details")

// job is what is left to do with a message once it has been read and admitted.
type job struct {
	*transaction
	work func(*exchange)
}

func (g *Gateway) newTransaction(c *connection, received []byte) *transaction {
	t := &transaction{gateway: g, setup: g.current.Load(), listener: c.listener, Record: Record{
		ID: g.NewID(), Kind: Rejected, Start: time.Now(), Computer: Computer{Addr: c.peer.Addr}, Via: Direct, Received: received,
	}}
	if g.options.Peers != nil {
		t.unread = waited(c.socket())
	}
	if _, listening := t.setup.Policy.Listeners[c.listener]; !listening {
		t.setup = c.accepted // a reload has since removed the listener, and what it was bound to
	}
	return t
}

// open reads a message and decides what it is. That much is done before the
// next request on the connection is read, since it says whether there is one.
func (g *Gateway) open(c *connection, request wire.Request) (j job) {
	t := g.newTransaction(c, request.Body)
	refusing := func(refusal *translate.Failure) job { return job{t, func(x *exchange) { t.refuse(x, refusal) }} }
	defer g.survive("reading a request", func() { j = refusing(internalFault) })

	message, err := mlp.Parse(request.Body)
	if refusal, ok := errors.AsType[*translate.Failure](err); ok {
		t.dialect = t.setup.Policy.DialectFor(c.peer.Addr)
		return job{t, func(x *exchange) { t.refuseUnread(x, refusal) }}
	}
	if message.IsResult() {
		peer := c.peer
		if peer.Login = message.Login; peer.Login.ID == "" {
			peer.Login = translate.Login{ID: request.User, Password: request.Password}
		}
		return job{t, func(x *exchange) { t.receive(x, message, peer) }}
	}
	switch refusal := t.admit(message, c.peer); {
	case refusal != nil && refusal.Resid == translate.ServiceNotSupported: // its sender expects no eme_lia
		return job{t, func(x *exchange) { t.refuseWithGem(x, http.StatusOK, refusal) }}
	case refusal != nil:
		return refusing(refusal)
	case t.Kind == Heartbeat:
		return job{t, t.heartbeat}
	}
	return job{t, t.call}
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

func (j job) ali() *policy.ALI { return j.pass.ALI }

// run does the job. A panic gives this asker resid 1, and harms no other.
func (j job) run(x *exchange) {
	defer j.finish()
	defer j.gateway.survive("a transaction", func() {
		if !j.answered {
			j.refuse(x, internalFault)
		}
	})
	j.work(x)
}

// survive, deferred, ends a panic and calls instead.
func (g *Gateway) survive(during string, instead func()) {
	if fault := recover(); fault != nil {
		g.options.Log.Error("panic", "during", during, "fault", fmt.Sprint(fault), "stack", string(debug.Stack()))
		if instead != nil {
			instead()
		}
	}
}
