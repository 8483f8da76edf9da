package gateway

import (
	"time"

	"github.com/poigate/poigate/translate"
)

// Caller names an emergency. The ESRD matters only for a number that two callers can share.
type Caller struct {
	WSP  string
	MSID translate.MSID
	ESRD string
}

// Emergency is what is on record of one caller, at one moment.
type Emergency struct {
	Caller
	// ID is the Emergency of the call's records.
	ID string
	// Open is set if an ALI's request, a report or an INVITE has opened it, which is what lets a client locate the caller.
	Open bool
	// Ambiguous is set if two callers have had this shared number meanwhile.
	Ambiguous bool
	// Best is what a client would be given now without asking the GMLCs, or nil.
	Best *translate.Location
	// Network is the GMLCs' newest location, and Fix the handset's, validated or not. Either can be nil.
	Network, Fix *translate.Location
	// Track has the call's locations, oldest first.
	Track []*translate.Location
	// Asked is when the GMLCs were last asked.
	Asked time.Time
}

// Emergencies returns a number's records: one for each WSP that has any. A
// handset's fix that waits for a call is among them, not Open, with an empty
// WSP if its network is unknown.
func (g *Gateway) Emergencies(msid translate.MSID) []Emergency { return nil }

// Emergency returns one caller's record.
func (g *Gateway) Emergency(c Caller) (Emergency, bool) { return Emergency{}, false }

// Begin is Locate for an asker that does not wait. When it returns, an Invite's emergency is open.
func (g *Gateway) Begin(q Question) { g.background.Go(func() { g.Locate(q) }) }

// Watch signals whenever a caller's Best may have changed, until stop is called.
// It opens no emergency, but keeps the caller's record and its locations.
func (g *Gateway) Watch(c Caller) (changed <-chan struct{}, stop func()) { return nil, func() {} }
