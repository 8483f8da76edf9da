package sip

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/limits/share"
)

// Peer is an IMS core, or an NG9-1-1 element that subscribes.
type Peer struct {
	// Client has its name, and the WSPs whose location URIs it may subscribe to.
	lis.Client
	// Sources and Certificates must both match, where both are set.
	Sources      []netip.Prefix
	Certificates []string
	// WSP is the one whose calls it sends; empty if it may send none.
	WSP string
	// ESRDHeader, if set, names the header in which it sends the ESRD.
	ESRDHeader string
	// TrustFrom takes the number from From where no other is asserted.
	TrustFrom bool
}

func (p *Peer) tenant() share.Tenant { return share.Tenant{Kind: share.SIPPeer, Name: p.Name} }

// fit is 0 if the peer is not at the other end of a flow, and else larger the more narrowly it is described.
func (p *Peer) fit(f *flow) (fit int) {
	const anyCertificate, namedCertificate = 1 << 8, 1 << 9
	for _, source := range p.Sources {
		if source.Contains(f.remote.Addr().WithZone("")) {
			fit = max(fit, 1+source.Bits())
		}
	}
	named := func(name string) bool {
		return slices.ContainsFunc(f.names, func(has string) bool { return strings.EqualFold(has, name) })
	}
	switch {
	case len(p.Certificates) == 0, len(p.Sources) > 0 && fit == 0:
		return fit
	case slices.ContainsFunc(p.Certificates, named):
		return fit + namedCertificate
	case f.names != nil && slices.Contains(p.Certificates, lis.AnyCertificate):
		return fit + anyCertificate
	}
	return 0
}

// admitted returns the peers that a flow can be from, the closest fit first.
func (s *Settings) admitted(f *flow) (peers []*Peer) {
	if f.transport == overTCP && s.Address == "" { // from before a reload that left only TLS
		return nil
	}
	for _, p := range s.Peers {
		if p.fit(f) > 0 {
			peers = append(peers, p)
		}
	}
	slices.SortStableFunc(peers, func(a, b *Peer) int { return cmp.Compare(b.fit(f), a.fit(f)) })
	return peers
}

func (s *Settings) tenantOf(f *flow) share.Tenant {
	if peers := s.admitted(f); len(peers) > 0 {
		return peers[0].tenant()
	}
	return share.Tenant{Kind: share.Stranger}
}

// callerOf returns the first peer that may send calls, or nil.
func callerOf(peers []*Peer) *Peer {
	if i := slices.IndexFunc(peers, func(p *Peer) bool { return p.WSP != "" }); i >= 0 {
		return peers[i]
	}
	return nil
}
