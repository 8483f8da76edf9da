package inbound

import (
	"net/http"
	"runtime"
	"time"

	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/internal/limits/share"
)

// Exchange is one request's claim on its connection. It ends with exactly one
// call of Respond or HangUp.
type Exchange struct {
	*connection
	job     Job
	number  int32
	started bool
	// last is set if the connection closes after this answer.
	last, outOfOrder bool
	// turn is closed when every earlier answer has been written, and passed when this one has too.
	turn       <-chan struct{}
	passed     chan struct{}
	unanswered <-chan struct{}
	extra      share.Extra
}

// begin decides what a request is, and finds the memory for it.
func (x *Exchange) begin(request wire.Request, unreadable error) {
	var j Job
	if unreadable != nil {
		j, request = x.handler.Unreadable(x.peer, unreadable), wire.Request{Last: true}
	} else {
		j = x.handler.Open(x.peer, request)
	}
	terms, cost := j.Terms(), 0
	x.last = request.Last || !terms.KeepAlive || x.server.draining.Load()
	if earlier := x.open.Add(1) - 1; earlier > 0 && !x.last {
		cost += pipelinedCost
	}
	if len(request.Body) > share.SmallRequest {
		cost += 2 * len(request.Body) // as it came, and as text
	}
	x.member.Begin(terms.Sender)
	var room bool
	if x.extra, room = x.member.Extend(cost); !room {
		j, x.last = j.Crowded(), true
	}
	x.job, x.outOfOrder = j, terms.OutOfOrder && !x.last
	x.users.Add(1)
}

// Work starts the job, and runs it unless it would wait.
func (x *Exchange) Work() {
	if !x.started {
		if x.started = true; x.job.Start(x) {
			return
		}
	}
	x.job.Run(x)
	x.extra.Release()
	x.release()
}

// Resume runs a job that has waited, on another goroutine. It returns at once.
func (x *Exchange) Resume() { crew.Go(x) }

// Respond writes the answer, and reports whether the peer took it: the write
// succeeded, was acknowledged, and was not followed by a reset.
func (x *Exchange) Respond(status int, body []byte) (taken bool) {
	defer x.open.Add(-1)
	if !x.outOfOrder {
		x.awaitTurn()
	}
	through, err := x.write(status, x.last, body)
	x.passTurn()
	if x.last {
		x.awaitClose()
	} else {
		select {
		case <-x.ended:
		case <-time.After(resetWithin):
		}
	}
	// Where closing to make room has left it unknown, taken is the safe mistake: the next request is asked afresh.
	return err == nil && !x.reset.Load() && (x.acknowledged(through) || x.member.Evicted())
}

// HangUp closes the connection with no MLP answer. If other requests are
// queued behind this one, it sends an empty HTTP error so that theirs survive.
func (x *Exchange) HangUp() {
	x.awaitTurn()
	if x.requests.Load() > x.number {
		x.Respond(http.StatusGatewayTimeout, nil)
		return
	}
	defer x.open.Add(-1)
	x.closeWrite()
	x.passTurn()
	if x.last {
		x.end(nil)
	}
}

func (x *Exchange) awaitTurn() {
	if x.turn != nil {
		<-x.turn
	}
}

func (x *Exchange) passTurn() {
	x.member.End()
	if !x.last {
		x.awaitTurn()
		close(x.passed)
		<-x.unanswered
	}
}

// awaitClose reads until the peer closes. Closing with its bytes unread would
// reset the connection, and could destroy the answer on its way.
func (x *Exchange) awaitClose() {
	x.closeWrite()
	runtime.Gosched() // on a busy processor the peer may close meanwhile, which spares a read
	_ = x.conn.SetReadDeadline(time.Now().Add(resetWithin))
	x.end(wire.ReadToEnd(x.socket()))
}

// acknowledged waits until the peer's TCP has the first so many bytes. A write
// succeeds as well when the peer's machine has just lost power.
func (c *connection) acknowledged(through int64) bool {
	const fin = 1 // counts as a byte
	for spent, pause := time.Duration(0), time.Millisecond; ; spent, pause = spent+pause, min(2*pause, 100*time.Millisecond) {
		queued, err := unacknowledged(c.socket())
		if err == nil && int64(queued) <= c.written.Load()-through+fin {
			return true
		}
		if err != nil || broken(c.socket()) || spent > acknowledgeWithin {
			return false
		}
		time.Sleep(pause)
	}
}
