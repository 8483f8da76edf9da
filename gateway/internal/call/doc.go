// Package call is all that a node knows of each emergency, and the rules that
// follow from it. It is a state machine with no socket, goroutine or clock:
// Book.Step takes an event and the time, and returns what to do.
//
// An event only adds to a record. Then review asks the same questions of the
// record afresh, so no rule depends on the order in which things became known:
//
//	choose.go      what does a waiting request get, from its own round?
//	switchover.go  may it have a location that another request found?
//	best.go        is the handset's fix better?
//	push.go        is an ALI owed a location that it has not asked for?
//	emergency.go   who may be located, and where are they now?
//
// The invariant: a location that came before a request is given to it only on
// positive signs of a switchover. So a fact from a peer that comes twice, late
// or never costs a round of asking, which is all that a direct link would do.
package call

import "time"

// The specifications' and the manual's figures.
const (
	// TwinWindow is how close two requests are if they are one call's twins.
	TwinWindow = time.Second
	// oldAfter is the age past which a location is old, without max_loc_age.
	oldAfter = 10 * time.Minute
	// oldWait is how long an old location waits for a fresh one.
	oldWait = 2 * time.Second
	// ClockAhead is how far into the future a location may be dated and still be believed.
	ClockAhead = 10 * time.Second
	// EmergencyLasts is how long after it was last announced or asked about a caller may be located.
	EmergencyLasts = 30 * time.Minute
)

// The implementation's own.
const (
	// lateLegs is how long past its deadline a round's legs get to say how they ended.
	lateLegs = 200 * time.Millisecond
	// announcedWithin is how far apart the INVITE, the EME_ORG and the ALI's request of one call can be.
	announcedWithin = 30 * time.Second
	// retellAfter spares the peers news of each rebid.
	retellAfter = time.Minute
	// sweepEvery gathers what merely expires, so that it costs one write to go-memdb.
	sweepEvery = 250 * time.Millisecond

	// Bounds on one record.
	maxKept, maxOffers, maxAskings, maxTrack, maxReports, maxSets = 16, 32, 4, 16, 8, 8
)
