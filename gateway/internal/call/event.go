package call

import (
	"net/netip"
	"time"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Event is something that happened.
type Event interface{ apply(*Book) }

// Action is something to do.
type Action interface{ action() }

// ID names a transaction, and is unique among all nodes.
type ID string

// Computer is one member of an ALI set.
type Computer struct {
	Addr      netip.Addr `json:"addr"`
	ServiceID string     `json:"service_id,omitempty"`
}

// Purpose is who a request is from, and what for.
type Purpose uint8

// ForRouting takes what is known at once. Only ForALI and ForInvite open an emergency.
const (
	ForALI Purpose = iota
	ForInvite
	ForDispatch
	ForRouting
)

// Request is the event of a request that has been admitted and routed. It ends
// with exactly one Answer.
type Request struct {
	ID      ID
	Purpose Purpose
	// ALI is the set's name, with ForALI, and Version the MLP that it spoke.
	ALI      string
	Version  mlp.Version
	Computer Computer
	WSP      *policy.WSP
	Cell     policy.Cell
	*translate.Request
	// Timer is the time that the GMLCs get. Deadline adds the grace.
	Timer    time.Duration
	Deadline time.Time
	// Unvalidated is set for a client that can be told that a fix is so. An ALI cannot.
	Unvalidated bool
	// Refusal is set if the GMLCs cannot be asked. It is the answer unless the record has one at once.
	Refusal *translate.Failure

	// Verdict is set when the Answer is due.
	Verdict Verdict

	arrived time.Time
	line    Line
	record  *Record
	// round is the one that it leads or has joined, if any.
	round *round
	// given is what its answer was made from, if that was a location.
	given *kept
	// supplied is a fix that came from outside the book.
	supplied *translate.Location
}

// Verdict is a request's answer, and how it was come by.
type Verdict struct {
	translate.Answer
	Rule Rule
	Why  string
	// Origin is the request that asked the GMLCs for it, if that is another one.
	Origin ID
	// Joined is set for a twin, and Led for a request that had a round of its own.
	Joined, Led bool
	Emergency   ID
}

// Rule names a row of the manual's tables.
type Rule string

// The rules that can give an answer.
const (
	FirstLocation Rule = "location"
	OldLocation   Rule = "old_location"
	LastError     Rule = "error"
	Silence       Rule = "silence"
	NoneUsable    Rule = "unreachable"
	NotMyCall     Rule = "unknown"
	Twin          Rule = "twin"
	OtherRound    Rule = "other_round"
	Replay        Rule = "replay"
	Fallback      Rule = "fallback"
	HandsetFix    Rule = "handset"
	Sector        Rule = "sector"
	Routing       Rule = "routing"
	Refused       Rule = "refused"
)

// Reply is the event of a leg ending. Every leg of an Ask ends by its deadline.
type Reply struct {
	// Round is the request that leads it.
	Round *Request
	Leg
}

// Leg is how the asking of one GMLC ended.
type Leg struct {
	GMLC string
	// Answer is empty if the GMLC was Silent, or for the Cause given. Its
	// location becomes the book's, which may mark it as misdated.
	translate.Answer
	Silent bool
	Cause  string
}

// Missed is the event of an ALI not taking its answer. Until then it counts as
// taken, since asking afresh is the safe mistake.
type Missed struct{ *Request }

// Supplied is the event of a fix for one request, from a store outside the book.
type Supplied struct {
	Request *Request
	Fix     translate.Position
}

// Report is the event of a GMLC's emerep about one caller. It ends with exactly one Pushed.
type Report struct {
	WSP *policy.WSP
	// Push has all but the ALI set, which the rules choose.
	*Push
}

// Tried is the event of a Send ending. Fault is empty if the ALI took the message.
type Tried struct {
	*Push
	Fault string
	// Final is set if it cannot be tried again.
	Final bool
}

// Tick is the event of time passing. One is due at Book.Next.
type Tick struct {
	// Heard reports whether all that every other node did before a time is known
	// here. It is nil for a node that is alone.
	Heard func(time.Time) bool
}

// Stopping is the event of the node stopping: a push gets its first try at once, and no other.
type Stopping struct{}

// Settings is the event of a configuration coming into force.
type Settings struct {
	Policy *policy.Policy
	// Doors is set if clients other than ALIs read the records.
	Doors bool
	// FixAge is how old a handset's fix may be.
	FixAge               time.Duration
	MaxRecords, MaxFixes int
}

// Watch is the event of a subscriber coming, or with Stop of one going.
type Watch struct {
	Caller
	MSID translate.MSID
	// ESRD is the caller's cell, for a record that has none.
	ESRD string
	Stop bool
}

// Learnt is the event of a peer's fact, which was delayed by at most so long.
type Learnt struct {
	Fact
	Delay time.Duration
}

// Ask is to put the request to every GMLC of its WSP, and Reply for each.
type Ask struct{ *Request }

// Enough is to stop dialling again for the round that the request leads.
type Enough struct{ *Request }

// Done says that nobody waits for the round that the request leads.
type Done struct{ *Request }

// Answer is to give the request its Verdict.
type Answer struct{ *Request }

// Send is to try a push once, and then say that it was Tried.
type Send struct{ *Push }

// Pushed says that a push is over, taken or not.
type Pushed struct{ *Push }

// Tell is to pass a fact to the other nodes.
type Tell struct{ Fact }

// Changed is to wake the subscribers of a caller.
type Changed struct{ Caller }

// Undelivered is to log a location that no ALI took.
type Undelivered struct{ Note }

// Fixed is to log that a handset's fix has reached a call.
type Fixed struct{ Note }

// Note is a line in a call's story.
type Note struct {
	WSP, ALI, ESRD    string
	MSID              translate.MSID
	Emergency, Origin ID
	Location          *translate.Location
}

// Push is a message for an ALI set that has not asked for it.
type Push struct {
	ID ID
	// ALI is nil for a report that is not passed on.
	ALI     *policy.ALI
	WSP     string
	Trigger mlp.Trigger
	// Version is that of the request that went unanswered. A report has none.
	Version    mlp.Version
	MSID       translate.MSID
	ESRD, ESRK string
	translate.Answer
	// Origin is the request that found a location that no ALI took. It is empty for a report.
	Origin, Emergency ID
	// Outcome says, once the push is over, why it was not taken.
	Outcome string
	Taken   bool

	record *Record
	// kept is nil for a report.
	kept         *kept
	created, due time.Time
	tries        int
	// fault is the last try's.
	fault         string
	sending, over bool
}

func (Ask) action()         {}
func (Enough) action()      {}
func (Done) action()        {}
func (Answer) action()      {}
func (Send) action()        {}
func (Pushed) action()      {}
func (Tell) action()        {}
func (Changed) action()     {}
func (Undelivered) action() {}
func (Fixed) action()       {}
