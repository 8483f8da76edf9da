package inbound

import (
	"net/http"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
)

// Exchange is one request's claim on its connection. It ends with exactly one
// call of Respond or HangUp.
type Exchange struct {
	*connection
	number int32
	// last is set if the connection closes after this answer.
	last, outOfOrder bool
	// turn is closed when every earlier answer has been written, and passed when this one has too.
	turn       <-chan struct{}
	passed     chan struct{}
	unanswered <-chan struct{}
}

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
	return err == nil && !x.wasReset() && x.acknowledged(through)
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
	_ = x.conn.SetReadDeadline(time.Now().Add(resetWithin))
	x.end(wire.ReadToEnd(x.socket()))
}

func (c *connection) wasReset() bool {
	select {
	case <-c.ended:
		return c.reset
	default:
		return false
	}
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
