package policy

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
)

// Credential is one login that a peer may use.
type Credential struct {
	// Digests have one length, so comparing them leaks nothing of a password's.
	digest [sha256.Size]byte
	// Expires is zero for a credential that does not.
	Expires time.Time
	// WSP, if set, is the WSP that every request with this login is for.
	WSP *WSP
}

// NewCredential returns a credential that accepts this login.
func NewCredential(login translate.Login) Credential { return Credential{digest: digestOf(login)} }

func digestOf(login translate.Login) [sha256.Size]byte {
	text := strconv.AppendInt(make([]byte, 0, 64), int64(len(login.ID)), 10)
	return sha256.Sum256(append(append(append(text, ':'), login.ID...), login.Password...))
}

// Peer is what is known of whoever sent a message.
type Peer struct {
	Addr  netip.Addr
	Login translate.Login
	// Names are those in a client certificate that has been verified.
	Names []string
}

// Pass is an ALI set that has been admitted.
type Pass struct {
	ALI *ALI
	// WSP is the one tied to the credential that was used, or nil.
	WSP *WSP
}

// Admit finds the ALI set that a peer belongs to.
func (p *Policy) Admit(peer Peer, now time.Time) (pass Pass, admitted bool) {
	digest := digestOf(peer.Login)
	for _, ali := range p.ALIs {
		if wsp, ok := ali.admits(peer, &digest, now); ok && !admitted {
			pass, admitted = Pass{ali, wsp}, true
		}
	}
	return pass, admitted
}

// Reporter finds the WSP that a pushed report comes from. A peer that more
// than one WSP would admit is nobody's, unless the listener names the WSP.
func (p *Policy) Reporter(listener string, peer Peer, now time.Time) (found *WSP) {
	digest := digestOf(peer.Login)
	for _, w := range p.WSPs {
		if bound := p.Listeners[listener]; w.Reports == nil || (bound != nil && bound != w) {
			continue
		}
		if _, ok := w.Reports.admits(peer, &digest, now); ok {
			if found != nil {
				return nil
			}
			found = w
		}
	}
	return found
}

// Admits reports whether the peer shows all that the gate asks for.
func (g *Gate) Admits(peer Peer, now time.Time) bool {
	digest := digestOf(peer.Login)
	_, ok := g.admits(peer, &digest, now)
	return ok
}

func (g *Gate) admits(peer Peer, digest *[sha256.Size]byte, now time.Time) (tied *WSP, ok bool) {
	if len(g.Sources)+len(g.Credentials)+len(g.Certificates) == 0 {
		return nil, false
	}
	if !g.covers(peer.Addr) {
		return nil, false
	}
	named := func(name string) bool {
		return slices.ContainsFunc(peer.Names, func(has string) bool { return strings.EqualFold(has, name) })
	}
	if len(g.Certificates) > 0 && !slices.ContainsFunc(g.Certificates, named) {
		return nil, false
	}
	ok = len(g.Credentials) == 0
	for i := range g.Credentials {
		c := &g.Credentials[i]
		if subtle.ConstantTimeCompare(c.digest[:], digest[:]) == 1 && (c.Expires.IsZero() || now.Before(c.Expires)) {
			tied, ok = c.WSP, true
		}
	}
	return tied, ok
}

// DialectFor is how to answer a message too broken to say who sent it: in the
// profile of the ALI sets at that address if they agree, and else as Canada does.
func (p *Policy) DialectFor(addr netip.Addr) (d mlp.Dialect) {
	for _, ali := range p.ALIs {
		if ali.covers(addr) {
			if d.Profile != "" && d.Profile != ali.Dialect.Profile {
				return mlp.Dialect{}
			}
			d = ali.Dialect
		}
	}
	return d
}

func (g *Gate) covers(addr netip.Addr) bool {
	return len(g.Sources) == 0 || slices.ContainsFunc(g.Sources, func(p netip.Prefix) bool { return p.Contains(addr) })
}
