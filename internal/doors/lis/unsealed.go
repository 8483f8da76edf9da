package lis

import (
	"sync"
	"time"

	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/doors/ticket"
	"github.com/poigate/poigate/internal/limits/expiring"
	"github.com/poigate/poigate/translate"
)

const (
	// unsealedLength is that of the random tokens which version 1 issues.
	unsealedLength = 26
	maxUnsealed    = 100_000
)

// Unsealed lets a cluster be upgraded one node at a time. A node of version 1
// issues random tokens, and resolves only those that a peer has told it of.
type Unsealed struct {
	share func(reference)

	mu      sync.Mutex
	byToken expiring.Map[string, reference]
}

// reference is the message between nodes.
type reference struct {
	Token  string         `json:"token"`
	Caller translate.MSID `json:"caller"`
	// Left stands for the expiry, so that the nodes' clocks need not agree.
	Left    time.Duration `json:"left"`
	expires time.Time
}

// NewUnsealed joins a cluster, which may be nil, and must not have started.
func NewUnsealed(peers *cluster.Cluster) *Unsealed {
	u := &Unsealed{}
	u.share = cluster.Register(peers, "reference", u.learn, u.snapshot)
	return u
}

func (u *Unsealed) learn(r reference, delay time.Duration) {
	if len(r.Token) != unsealedLength {
		return
	}
	r.expires = time.Now().Add(r.Left - delay)
	u.mu.Lock()
	defer u.mu.Unlock()
	u.byToken.Set(r.Token, r, r.expires, maxUnsealed)
}

func (u *Unsealed) snapshot() (all []reference) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for r := range u.byToken.Values() {
		r.Left = time.Until(r.expires)
		all = append(all, r)
	}
	return all
}

func (u *Unsealed) tell(ref Reference, caller translate.MSID) {
	if caller.Value != "" {
		u.share(reference{Token: ref.Token, Caller: caller, Left: time.Until(ref.Expires)})
	}
}

// find returns a ticket for no WSP, since version 1 issued a URI as a name and not as a permission.
func (u *Unsealed) find(token string) (ticket.Ticket, bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	r, found := u.byToken.Get(token)
	return ticket.Ticket{MSID: r.Caller, Expires: r.expires}, found
}

// Sweep frees what has expired.
func (u *Unsealed) Sweep() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.byToken.Sweep()
}
