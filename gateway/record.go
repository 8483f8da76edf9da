package gateway

import (
	"net/netip"
	"time"

	"github.com/poigate/poigate/gateway/internal/ask"
	"github.com/poigate/poigate/translate"
)

// Record is the story of one transaction. It holds a caller's number and
// place, and its messages hold passwords: a Recorder shows only what it may.
type Record struct {
	ID    string
	Kind  Kind
	Start time.Time
	// Client is the ALI set or HELD client; empty if it was not admitted.
	Client   string
	Computer Computer
	WSP      string
	Request  translate.Request
	// PSAP and AreaClass are from the ESRD table.
	PSAP, AreaClass string

	// Emergency is the same in all of one call's records on a node. It is empty
	// where there is no call, as for a heartbeat.
	Emergency string
	// Rule is the one that gave the answer. Why says the same at length.
	Rule Rule

	Via Via
	// Origin is the transaction that asked the GMLCs, if it is another one.
	Origin string
	Legs   []Leg
	// Answer is empty for a heartbeat that no GMLC answered.
	Answer translate.Answer
	Why    string
	// Elapsed runs from the request's arrival to the answer being ready.
	Elapsed time.Duration
	// Taken reports whether the answer is known to have reached the client.
	Taken bool

	Received, Sent []byte
}

// Kind is what a transaction was for.
type Kind string

// The kinds of record. Only a Call is an ALI asking where a caller is.
const (
	Call      Kind = "call"
	Heartbeat Kind = "heartbeat"
	// Query is a HELD client's request.
	Query Kind = "query"
	// Invite is an emergency call that an IMS core announced, and the locating that it started.
	Invite Kind = "invite"
	// Refresh is a round that the gateway started for a call's subscribers.
	Refresh Kind = "refresh"
	// Fix is a handset's fix that reached a call. Its Answer has the location.
	Fix Kind = "fix"
	// Report is an emerep from a GMLC, and its push to an ALI.
	Report Kind = "report"
	// Receipt is the arrival of a message that a GMLC pushed.
	Receipt Kind = "receipt"
	// Push is the push of a location that no ALI took.
	Push Kind = "push"
	// Undelivered is a location that no ALI took before its hold ended.
	Undelivered Kind = "undelivered"
	// Rejected is a message that was unreadable, or from a stranger.
	Rejected Kind = "rejected"
)

// Rule is the short name of a row in the manual's tables, such as "twin" or "replay".
type Rule string

// Via is how a transaction came by its answer.
type Via string

// Direct means that the gateway answered without asking anyone.
const (
	Direct Via = "direct"
	Asked  Via = "asked"
	Joined Via = "joined"
	Replay Via = "held"
)

// Computer is one member of an ALI set.
type Computer struct {
	Addr      netip.Addr `json:"addr"`
	ServiceID string     `json:"service_id,omitempty"`
}

// Leg is the asking of one GMLC.
type Leg struct {
	WSP, GMLC string
	Outcome   Outcome
	Answer    translate.Answer
	// Cause says why there is no answer. It holds no number or place.
	Cause string
	// Connected and Ended count from the record's Start. Connected is 0 if it never was.
	Connected, Ended time.Duration
	Sent, Received   []byte
	// Ahead is how far in the future the GMLC dated its location.
	Ahead time.Duration
}

func legOf(l *ask.Leg) Leg {
	return Leg{l.WSP, l.GMLC, Outcome(l.Outcome), l.Answer, l.Cause, l.Connected, l.Ended, l.Sent, l.Received, l.Ahead}
}

// Outcome is how a leg ended.
type Outcome string

// Abandoned is a leg that was still open a moment after another had won.
const (
	Located     = Outcome(ask.Located)
	Errored     = Outcome(ask.Errored)
	Silent      = Outcome(ask.Silent)
	Unreachable = Outcome(ask.Unreachable)
	Unusable    = Outcome(ask.Unusable)
	Abandoned   = Outcome(ask.Abandoned)
)

func (g *Gateway) record(r *Record) {
	if g.options.Recorder != nil {
		defer g.guard.Survive("the recorder", nil)
		g.options.Recorder.Record(r)
	}
}
