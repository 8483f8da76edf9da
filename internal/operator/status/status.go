// Package status is the state of a whole node at one moment, which metrics,
// alarms and the console all read.
package status

import (
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/doors/handset"
	"github.com/poigate/poigate/internal/operator/alarm"
)

// Node is the state of a gateway or an edge.
type Node struct {
	Version string
	Started time.Time
	Ready   bool
	Alarms  []alarm.Open
	// Reload is the last one; nil if there has been none.
	Reload *Reload

	Tunnels      []Tunnel
	Certificates []certs.Status
	LogDropped   uint64

	// The rest is nil or zero on an edge, and where a feature is off.
	Gateway *gateway.Status
	Limit   int
	// Memory is the budget in bytes, and Buffered what the connections hold of it.
	Memory, Buffered int
	// Evicted counts the connections that were closed to make room.
	Evicted uint64
	// Subscriptions are those of SIP peers.
	Subscriptions int
	Cluster       *cluster.Status
	Handset       *handset.Counts
	Journal       *Journal
}

// Tunnel is the state of a QUIC or IPsec tunnel.
type Tunnel struct {
	Name string
	// Kind is "quic", "tcp" or "ipsec"; empty for a tunnel that has no path yet.
	Kind           string
	Up             bool
	Paths, Streams int
	Fault          string
}

// Journal is the state of the journal.
type Journal struct {
	Written, Dropped uint64
	Fault            string
}
