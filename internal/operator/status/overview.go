package status

import (
	"net/netip"
	"time"

	"github.com/poigate/poigate/internal/operator/alarm"
)

// Overview is a gateway's state with what it has seen lately: the whole path, for an operator.
type Overview struct {
	Node
	// Clients has every configured client, in the order of the configuration.
	Clients []Client
	// Members has this node first, then the others.
	Members []Member
	// History has the latest changes of alarms, newest first. It outlives a restart.
	History []alarm.Event
	// Yields has one for each WSP. They count from Started at the earliest.
	Yields []Yield
}

// Door is the protocol by which a client comes.
type Door string

// The doors.
const (
	ALI  Door = "ALI"
	HELD Door = "HELD"
	SIP  Door = "SIP"
)

// Client is one computer of an ALI set, a HELD client or a SIP peer. One that
// has been neither heard nor refused has a single entry, with no address.
type Client struct {
	Door      Door
	Name      string
	Addr      netip.Addr
	ServiceID string
	// WSPs are those that it may ask about.
	WSPs []string
	// Heard and Refused are zero for never.
	Heard, Refused time.Time
	// Refusal says which test it last failed.
	Refusal string
}

// Member is one node of a cluster.
type Member struct {
	Name string
	// Version is empty for a release that does not tell it.
	Version    string
	Self, Live bool
	Heard      time.Time
	Agreement  Agreement
	// Differences are the parts of its configuration that differ from this node's, such as "wsps.north.uncertainty".
	Differences []string
}

// Agreement is whether a node would answer as this one does.
type Agreement string

// Untold is for a node that has not said what its configuration is.
const (
	Agrees  Agreement = "agrees"
	Differs Agreement = "differs"
	Untold  Agreement = "unknown"
)

// Reload is the outcome of one.
type Reload struct {
	Time time.Time `json:"time"`
	// Fault is empty if the new configuration is in force.
	Fault string `json:"fault,omitempty"`
	// Changes say in words what it altered.
	Changes []string `json:"changes,omitempty"`
	// Warnings are about what loaded but is probably wrong.
	Warnings []string `json:"warnings,omitempty"`
}

// Yield is how one WSP's calls have fared.
type Yield struct {
	WSP       string
	Hour, Day Tally
}

// Tally counts locatable emergency calls, each once. A cell's sector is no location.
type Tally struct {
	Calls, Located int
	// Median and P95 are times to a location, rounded up by at most a fifth.
	Median, P95 time.Duration
}
