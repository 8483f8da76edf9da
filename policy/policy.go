// Package policy says who may ask, which WSP serves them, and which rewrites
// apply. A Policy is never changed once it is in use: a reload swaps it whole.
package policy

import (
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Policy is everything that decides what becomes of a request.
type Policy struct {
	Timers    Timers
	Limits    Limits
	Heartbeat Heartbeat
	// Listeners has every listener by its address, with the WSP that all its
	// requests are for, or nil.
	Listeners map[string]*WSP
	ALIs      []*ALI
	WSPs      []*WSP
	ESRDs     Ranges[*WSP]
	// Prefixes route by the start of an international number.
	Prefixes map[string]*WSP
	Cells    *Cells
}

// Timers are those that an operator can set.
type Timers struct {
	// Connect is how long a GMLC is dialled for.
	Connect time.Duration
	// Grace is how long past its resp_timer a GMLC is waited for.
	Grace time.Duration
	// Replay is how long a standby gets a kept location without the GMLCs being asked.
	Replay time.Duration
	// Hold is how long a location is kept for a switchover.
	Hold time.Duration
}

// Heartbeat is how the gateway watches GMLCs (ESRE0047 6.3.5).
type Heartbeat struct {
	Mode                HeartbeatMode
	Interval, WarnAfter time.Duration
}

// HeartbeatMode is what starts a heartbeat.
type HeartbeatMode string

// WhenIdle counts the interval from a GMLC's last answer; Fixed from the last heartbeat.
const (
	WhenIdle HeartbeatMode = "idle"
	Fixed    HeartbeatMode = "fixed"
	Never    HeartbeatMode = "off"
)

// Endpoint is a peer that the gateway dials.
type Endpoint struct {
	Name string
	URL  *url.URL
}

// ALI is one redundant set of ALI computers.
type ALI struct {
	Name string
	Gate
	// Dialect has no version: an answer takes that of its request.
	Dialect mlp.Dialect
	// WSPs are those that the set may reach; none means all.
	WSPs       []*WSP
	KeepAlive  bool
	OutOfOrder bool
	Push       Push
}

// Push is how an ALI set is reached when it has not asked.
type Push struct {
	// Endpoints are tried in turn.
	Endpoints []*Endpoint
	Login     *translate.Login
	// ESRDs, if any, are the only cells whose reports the set gets.
	ESRDs Ranges[bool]
}

// Gate is what a peer must show to be let in. Every part that is set must match.
type Gate struct {
	Sources     []netip.Prefix
	Credentials []Credential
	// Certificates are the names that its TLS client certificate may have.
	Certificates []string
}

// WSP is a wireless carrier.
type WSP struct {
	Name  string
	GMLCs []*Endpoint
	// HELD is set where its servers speak HELD and not MLP.
	HELD    bool
	Dialect mlp.Dialect
	// Logins are tried in turn. With none, the ALI's own passes through.
	Logins []translate.Login
	// Secrets are the other passwords that its GMLCs may know, and could quote.
	Secrets []string

	// MSIDType is empty to leave the type as the ALI sent it.
	MSIDType      translate.MSIDType
	MSIDTypes     Ranges[translate.MSIDType]
	International bool
	CountryCode   string
	// AskUnlocatable forwards NPA-911-XXXX numbers.
	AskUnlocatable bool

	ResidMap   map[translate.Resid]translate.Resid
	Codings    mlp.Codings
	Conversion translate.Conversion
	// RefuseLowConfidence answers 201 for a shape that cannot be stated at 90%.
	RefuseLowConfidence bool

	// Reports lets the WSP's GMLCs push to the gateway; nil lets none.
	Reports *Gate
	// Async, if set, makes requests asynchronous.
	Async *mlp.PushAddress

	// HandsetWait is how long, from a request's arrival, a handset's fix is waited for.
	HandsetWait time.Duration
	// RefuseOutsideSector fails a GMLC's location that misses the serving sector.
	RefuseOutsideSector bool
	// SectorFallback answers with the sector's circle when all else fails.
	SectorFallback bool
}

// Reaches reports whether the ALI set may ask this WSP.
func (a *ALI) Reaches(w *WSP) bool { return len(a.WSPs) == 0 || slices.Contains(a.WSPs, w) }

// WSP returns the WSP with this name, or nil.
func (p *Policy) WSP(name string) *WSP {
	for _, w := range p.WSPs {
		if w.Name == name {
			return w
		}
	}
	return nil
}
