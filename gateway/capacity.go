package gateway

import (
	"cmp"
	"time"

	"github.com/poigate/poigate/gateway/internal/call"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
)

const (
	maxPushes            = 1000
	usualConnectionBytes = 160 << 20
)

// capacity is what tenants share: a slot for each open transaction, and one for each push that waits.
type capacity struct{ slots, pushes share.Pool }

// limit puts a policy's limits in force.
func (g *Gateway) limit(p *policy.Policy) {
	g.capacity.slots.SetLimit(p.Limits.Transactions, len(p.ALIs) == 1 && len(p.WSPs) == 1 && !p.Limits.OtherDoors)
	g.capacity.pushes.SetLimit(maxPushes, false)
	g.connections.SetLimits(p.Limits.Connections, cmp.Or(p.Limits.ConnectionBytes, usualConnectionBytes))
}

// Crowd is for other ports that carry calls, whose connections share the MLP port's limits.
func (g *Gateway) Crowd() *share.Crowd { return &g.connections.Crowd }

// tenant is whose share a record's transaction or push comes out of.
func (r *Record) tenant() share.Tenant {
	kind := share.ALI
	switch r.Kind {
	case Query, Refresh:
		kind = share.HELDClient
	case Invite:
		kind = share.SIPPeer
	}
	return share.Tenant{Kind: kind, Name: r.Client, WSP: r.WSP}
}

// slot is a transaction's place in the capacity. The zero value is none.
type slot struct {
	pool   *share.Pool
	tenant share.Tenant
}

// take reports whether the tenant had room in the pool.
func (s *slot) take(pool *share.Pool, tenant share.Tenant) bool {
	if pool.Take(tenant, 1) {
		*s = slot{pool, tenant}
	}
	return s.pool != nil
}

// takeSpare is for work that gives way to calls.
func (s *slot) takeSpare(pool *share.Pool, tenant share.Tenant) bool {
	if pool.TakeSpare(tenant, 1) {
		*s = slot{pool, tenant}
	}
	return s.pool != nil
}

func (s *slot) release() {
	if s.pool != nil {
		s.pool.Give(s.tenant, 1)
		s.pool = nil
	}
}

// Load returns how many callers are on record, and how many transactions are open. It is cheaper than Status.
func (g *Gateway) Load() (records, transactions int) {
	g.calls.read(func(book *call.Book, _ time.Time) { records, _ = book.Len() })
	return records, g.capacity.slots.Used()
}

// Busy reports whether calls have taken half the gateway's capacity, in which
// case work that can wait should.
func (g *Gateway) Busy() bool { return g.capacity.slots.Busy() }
