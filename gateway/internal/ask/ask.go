// Package ask puts a request to the GMLCs of a WSP, and keeps track of their
// health. It reports how each leg ended, and chooses nothing.
package ask

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/poigate/poigate/gateway/internal/crew"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

const usualAnswerBytes = 32 << 20

// Asker is what outlives a reload.
type Asker struct {
	crew.Guard
	// Trouble, if set, is told when a WSP or a GMLC stops or starts answering. It must not wait.
	Trouble func(Trouble)

	carriers    map[string]*Carrier
	lateAnswers mailbox
	// answers is the memory for those that are large, shared among the GMLCs.
	answers share.Pool
}

// Trouble is a change in the health of a GMLC, or with no GMLC in that of a whole WSP.
type Trouble struct {
	WSP, GMLC string
	// Message is empty when the trouble is over.
	Message string
}

// Routes is how the GMLCs of one policy are reached.
type Routes struct {
	asker    *Asker
	policy   *policy.Policy
	dialers  map[*policy.Endpoint]tunnels.Dialer
	carriers map[*policy.WSP]*Carrier
	secrets  map[*policy.WSP]secrets
}

// Apply starts watching a policy's GMLCs in place of the last one's, whose
// routes go on working. It is not for concurrent use.
func (a *Asker) Apply(p *policy.Policy, dialers map[*policy.Endpoint]tunnels.Dialer) *Routes {
	r, retired := &Routes{asker: a, policy: p, dialers: dialers, carriers: map[*policy.WSP]*Carrier{}, secrets: map[*policy.WSP]secrets{}}, a.carriers
	a.answers.SetLimit(cmp.Or(p.Limits.AnswerBytes, usualAnswerBytes), false)
	a.carriers = map[string]*Carrier{}
	for _, w := range p.WSPs {
		c := cmp.Or(retired[w.Name], &Carrier{name: w.Name, trouble: a.Trouble})
		delete(retired, w.Name)
		c.watch(w.GMLCs)
		r.carriers[w], r.secrets[w], a.carriers[w.Name] = c, secretsOf(w), c
	}
	for _, c := range retired {
		c.watch(nil)
	}
	return r
}

// Carrier returns what is known of one of the policy's WSPs.
func (r *Routes) Carrier(w *policy.WSP) *Carrier { return r.carriers[w] }

// Post brings a GMLC's asynchronous answer to the leg that waits for it.
func (a *Asker) Post(w *policy.WSP, from netip.Addr, arrived time.Time, result *mlp.Result, body []byte) {
	a.lateAnswers.post(letter{address{w.Name, result.RequestID}, from, arrived, result, body})
}

// Sweep drops asynchronous answers that no leg came for.
func (a *Asker) Sweep(now time.Time) { a.lateAnswers.sweep(now) }
