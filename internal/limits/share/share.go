// Package share divides something scarce among tenants who are strangers to
// each other: transactions, pushes, connections and bytes.
//
// It has one rule: a tenant may take more while it holds less than eight times
// what is free. So a flood stops at 8/9 of a pool, several floods settle at
// equal shares, and a quiet tenant always finds room. Nothing is set aside for
// a tenant that does not ask. (Choudhury and Hahne's dynamic thresholds.)
package share

import "sync"

const factor = 8

// Kind is what sort of peer a tenant is. Peers of two kinds can have one name.
type Kind uint8

// Own is the gateway itself, and Stranger all that no setting admits.
const (
	Own Kind = iota
	ALI
	HELDClient
	SIPPeer
	Carrier
	Address
	Stranger
)

// Tenant is the holder of a share. An asker has one for each WSP, so that a
// slow WSP takes no room from its calls to another.
type Tenant struct {
	Kind      Kind
	Name, WSP string
}

// Pool is an amount to be shared. The zero value has no room until SetLimit.
// Its methods are safe for concurrent use, and never wait.
type Pool struct {
	mu          sync.Mutex
	limit, used int
	unshared    bool
	held        map[Tenant]int
}

// SetLimit sets the amount. What has been taken stays so. With unshared, there
// can be only one tenant, which may take it all.
func (p *Pool) SetLimit(limit int, unshared bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limit, p.unshared = limit, unshared
}

// Take takes an amount if it is within the tenant's share. Give returns it.
func (p *Pool) Take(t Tenant, amount int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.fits(t, amount) && p.add(t, amount)
}

func (p *Pool) fits(t Tenant, amount int) bool {
	free, held := p.limit-p.used, p.held[t]
	if p.unshared || held == 0 {
		return amount <= free
	}
	return amount < free && held < factor*(free-amount+1) // the last of it is for a newcomer
}

// TakeSpare is Take for work that gives way: it gets nothing once the pool is Busy.
func (p *Pool) TakeSpare(t Tenant, amount int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return 2*p.used < p.limit && p.add(t, amount)
}

// Force takes an amount that cannot be refused. Whoever calls it makes room afterwards.
func (p *Pool) Force(t Tenant, amount int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.add(t, amount)
}

// Give returns an amount that the tenant took.
func (p *Pool) Give(t Tenant, amount int) { p.Force(t, -amount) }

func (p *Pool) add(t Tenant, amount int) bool {
	if p.held == nil {
		p.held = map[Tenant]int{}
	}
	p.used += amount
	if held := p.held[t] + amount; held == 0 {
		delete(p.held, t)
	} else {
		p.held[t] = held
	}
	return true
}

// Used is how much is taken in all.
func (p *Pool) Used() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.used
}

// UsedFor is how much is taken for one WSP.
func (p *Pool) UsedFor(wsp string) (used int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for t, held := range p.held {
		if t.WSP == wsp {
			used += held
		}
	}
	return used
}

// Busy reports whether half is taken.
func (p *Pool) Busy() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return 2*p.used >= p.limit
}
