// Package inbound owns the connections that ALIs and GMLCs open to the MLP
// port. It reads requests, keeps answers in their order, and learns whether
// each arrived. What a request means is its Handler's business.
package inbound

import (
	"net/netip"
	"time"

	"github.com/poigate/poigate/gateway/internal/wire"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
)

// Handler decides what each request on a connection is. It is called before
// the next request is read, so it must not wait.
type Handler interface {
	// Expects returns whose share a new connection comes out of. A share.Stranger
	// has no more of its request read than it takes to word the refusal.
	Expects(from netip.Addr) share.Tenant
	Open(from policy.Peer, request wire.Request) Job
	// Unreadable is for a request that is not good HTTP. It is the connection's last.
	Unreadable(from policy.Peer, cause error) Job
	HandshakeFailed(from policy.Peer, cause error)
}

// Job is what is left to do with a request that has been read.
type Job interface {
	Terms() Terms
	// Start does what needs no waiting. If it reports that Run would wait, it
	// arranges for Resume to be called, and until then the job has no goroutine.
	Start(*Exchange) (waits bool)
	// Run ends the exchange.
	Run(*Exchange)
	// Crowded returns the job of refusing the request, for want of memory.
	Crowded() Job
}

// Terms are what a request says of its connection.
type Terms struct {
	// Sender is zero unless the request has shown who it is from.
	Sender share.Tenant
	// KeepAlive allows more requests, and OutOfOrder this one's answer to overtake earlier ones.
	KeepAlive, OutOfOrder bool
}

const (
	// glanceWithin is how long a stranger's body is waited for.
	glanceWithin = 250 * time.Millisecond
	// requestWithin is the time for a whole request to arrive.
	requestWithin = 10 * time.Second
	// idleWithin outlasts the 60 seconds between an ALI's heartbeats.
	idleWithin = 150 * time.Second
	// lastCall is how long a kept connection has to begin a request once the server drains.
	lastCall    = 100 * time.Millisecond
	writeWithin = 5 * time.Second
	// resetWithin is how long an answer is watched for a reset, and
	// acknowledgeWithin how long after that for its acknowledgement.
	resetWithin       = time.Second
	acknowledgeWithin = 2 * time.Second
)
