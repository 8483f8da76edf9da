package config

import "github.com/poigate/poigate/policy"

// Limits is the limits section.
type Limits struct {
	Place
	Transactions int `key:"transactions" default:"6000"`
	Connections  int `key:"connections" default:"12000"`
	Held         int `key:"held" default:"20000"`
}

func (l *loader) buildLimits() policy.Limits {
	l.require(l.Limits.Transactions > 0, l.Limits.Place, "transactions", "must be at least 1")
	l.require(l.Limits.Connections > l.Limits.Transactions, l.Limits.Place, "connections", "must be more than limits.transactions")
	l.require(l.Limits.Held > 0, l.Limits.Place, "held", "must be at least 1")
	return policy.Limits{Transactions: l.Limits.Transactions, Connections: l.Limits.Connections, Held: l.Limits.Held, OtherDoors: l.HELD != nil}
}
