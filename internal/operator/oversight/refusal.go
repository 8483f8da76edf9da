package oversight

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/translate"
)

// barred is the admission that an MLP message failed.
type barred int

const (
	notBarred barred = iota
	// byAddress is a message that was not read, since nobody has its source.
	byAddress
	asALI
	asReporter
)

// barredAs goes by what the gateway told the sender, and not by Why, which
// Explain fills with names from the configuration.
func barredAs(r *gateway.Record) barred {
	if !unauthorized(r) {
		return notBarred
	}
	switch told := r.Answer.Failure.Info; {
	case told == "unknown source address":
		return byAddress
	case strings.HasPrefix(told, "unknown source address, "):
		return asALI
	case strings.HasPrefix(told, "no WSP's reports"):
		return asReporter
	}
	return notBarred
}

// Explain says which test a rejected message failed, where its record does not.
// It quotes nothing that the sender wrote: a password is often typed as a name.
func (w *Watcher) Explain(door status.Door, r *gateway.Record) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	var suspects []*client
	kind := "ALI set"
	switch failed := barredAs(r); {
	case door == status.HELD && unauthorized(r) && r.Request.Login.ID != "" && r.Client == "":
		if w.byName[clientName{door, r.Request.Login.ID}] == nil {
			return "login: no HELD client has that name"
		}
		return "password: wrong for HELD client " + r.Request.Login.ID
	case door != status.ALI:
		return r.Why
	case failed == byAddress:
		return "address: in the sources of no ALI set, and of no WSP's reports"
	case failed == asALI:
		suspects = w.alis()
	case failed == asReporter:
		kind = "WSP's reports"
		for _, wsp := range w.config.WSPs {
			if wsp.Reports != nil {
				suspects = append(suspects, &client{clientName: clientName{name: "the reports of " + string(wsp.Name)}, gate: wsp.Reports.Gate})
			}
		}
	default:
		return r.Why
	}
	if c := likeliest(suspects, r); c != nil {
		return c.failedTest(r.Request.Login, r.Start)
	}
	why := "address: in the sources of no " + kind
	for _, c := range suspects {
		if c.match(r.Request.Login) == wholeLogin {
			return why + "; the login is that of " + c.name
		}
	}
	return why
}

func unauthorized(r *gateway.Record) bool {
	return r.Answer.Failure != nil && r.Answer.Failure.Resid == translate.Unauthorized
}

func (w *Watcher) alis() []*client { return w.clients[:len(w.config.ALIs)] }

// narrowest is the length of the longest of a gate's prefixes that has an address:
// 0 if the gate takes any address, and -1 if it does not take this one.
func narrowest(gate config.Gate, addr netip.Addr) int {
	bits := -min(1, len(gate.Sources))
	for _, source := range gate.Sources {
		if source.Contains(addr) {
			bits = max(bits, source.Bits())
		}
	}
	return bits
}

// match is how much of a login is a client's.
type match int

const (
	nothing match = iota
	nameOnly
	wholeLogin
)

func (c *client) match(login translate.Login) (best match) {
	for _, credential := range c.gate.Credentials {
		if credential.ID == login.ID {
			if best = nameOnly; credential.Password.Value == login.Password {
				return wholeLogin
			}
		}
	}
	return best
}

// likeliest is the client that comes nearest to admitting a sender, among those that take its address.
func likeliest(clients []*client, r *gateway.Record) (best *client) {
	for _, c := range clients {
		bits := narrowest(c.gate, r.Computer.Addr)
		if bits >= 0 && (best == nil || cmp.Or(cmp.Compare(c.match(r.Request.Login), best.match(r.Request.Login)), cmp.Compare(bits, narrowest(best.gate, r.Computer.Addr))) > 0) {
			best = c
		}
	}
	return best
}

// failedTest is for a sender whose address the client takes.
func (c *client) failedTest(login translate.Login, at time.Time) string {
	var expired time.Time
	valid := len(c.gate.Credentials) == 0
	for _, credential := range c.gate.Credentials {
		if credential.ID == login.ID && credential.Password.Value == login.Password {
			valid, expired = valid || credential.Expires.IsZero() || at.Before(credential.Expires.Time), credential.Expires.Time
		}
	}
	switch {
	case valid && len(c.gate.Certificates) > 0:
		return "certificate: none was shown, or its name is not one of " + c.name
	case valid:
		return "login: " + c.name + " would admit it, but so would another, or the listener is another WSP's"
	case !expired.IsZero():
		return "password: that of " + login.ID + " in " + c.name + " expired at " + stamp(expired)
	case c.match(login) == nameOnly:
		return "password: wrong for " + login.ID + " in " + c.name
	case login.ID == "":
		return "login: none was given, and " + c.name + " needs one"
	}
	return "login: the id is not one of " + c.name
}

// sender is the client whose own a rejected message was, or nil for a stranger's.
func (w *Watcher) sender(door status.Door, r *gateway.Record) *client {
	if r.Client != "" || door == status.HELD {
		return w.byName[clientName{door, cmp.Or(r.Client, r.Request.Login.ID)}]
	}
	// An address is a client's own if the client names it, or has got in from it.
	// Anyone may knock from a named one, so there only a failed login counts.
	owners := slices.DeleteFunc(slices.Clone(w.clients), func(c *client) bool {
		known := slices.ContainsFunc(c.computers, func(m *computer) bool { return m.Addr == r.Computer.Addr && !m.heard.IsZero() })
		named := narrowest(c.gate, r.Computer.Addr) > 0 || c.match(r.Request.Login) == wholeLogin
		own := known || (named && unauthorized(r))
		return c.door != door || !own
	})
	if failed := barredAs(r); r.WSP != "" || failed == asReporter || failed == byAddress { // a GMLC may share an ALI's address
		return nil
	}
	return likeliest(owners, r)
}
