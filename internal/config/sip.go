package config

import (
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/internal/config/esrdtable"
)

// SIP is the redirect server. With tls, listen takes only TLS, unless TLSListen does.
type SIP struct {
	Place
	Service
	TLSListen        Address           `key:"tls_listen" own:""`
	Host             string            `key:"host" own:""`
	Route            SIPURI            `key:"route" required:""`
	Routes           map[string]SIPURI `key:"routes"`
	TermIOI          string            `key:"term_ioi"`
	MaxSubscriptions int               `key:"max_subscriptions" default:"2000"`
	Peers            []SIPPeer         `key:"peers" required:""`
}

// Listeners returns the address for UDP and TCP, and the one for TLS. Either can be empty.
func (s *SIP) Listeners() (plain, secure Address) {
	if s.TLS != nil && s.TLSListen == "" {
		return "", s.Listen
	}
	return s.Listen, s.TLSListen
}

// SIPPeer is an IMS core, or an NG9-1-1 element that subscribes.
type SIPPeer struct {
	Place
	Name         Name     `key:"name" required:""`
	Sources      []Source `key:"sources"`
	Certificates []string `key:"certificates"`
	WSP          Name     `key:"wsp"`
	WSPs         []Name   `key:"wsps"`
	ESRDHeader   string   `key:"esrd_header"`
	TrustFrom    bool     `key:"trust_from" default:"true"`
	Figures
}

// Networks returns its sources.
func (p *SIPPeer) Networks() []netip.Prefix { return prefixes(p.Sources) }

// SIPURI is a sip or sips URI.
type SIPURI string

var (
	uriCharacters = regexp.MustCompile(`^(?:[\w.!~*'()&=+$,;?/:@\[\]-]|%[[:xdigit:]]{2})+$`)
	hostName      = regexp.MustCompile(`^[[:alnum:]](?:[[:alnum:].-]*[[:alnum:]])?$`)
	headerName    = regexp.MustCompile(`^[\w.!%*+~-]*$`)
	languageTag   = regexp.MustCompile(`^[a-z]{2,3}(-[a-z]{2})?$`)
)

func isHost(text string) bool {
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	return (err == nil && !addr.IsUnspecified() && addr.Zone() == "") || (err != nil && hostName.MatchString(text))
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *SIPURI) UnmarshalText(data []byte) error {
	text := strings.TrimSuffix(strings.TrimPrefix(string(data), "<"), ">")
	var uri sip.Uri
	if len(text) > 256 || !uriCharacters.MatchString(text) || sip.ParseUri(text, &uri) != nil ||
		(uri.Scheme != "sip" && uri.Scheme != "sips") || !isHost(uri.Host) || uri.Port < 0 || uri.Port > 65535 {
		return fmt.Errorf("%q is not a SIP URI like sip:esrp.example, of up to 256 characters", data)
	}
	*u = SIPURI(uri.Scheme + text[len(uri.Scheme):])
	return nil
}

func (l *loader) checkSIP(s *SIP) {
	if l.require(l.HELD != nil, s.Place, "", "needs the held section, which serves the location URIs") {
		l.require(l.HELD.URL.URL != nil || !l.HELD.Listen.Everywhere(), l.HELD.Place, "url", "is required with sip, since listen names no address for a location URI")
	}
	l.checkService(s.Service, s.Place)
	if s.TLSListen != "" && l.require(s.TLS != nil, s.Place, "tls_listen", "needs tls") {
		l.claim(s.TLSListen, s.Place)
		l.require(s.Listen.Loopback() || s.ProtectedLink, s.Place, "listen",
			"takes UDP and TCP off loopback: set protected_link: true if the link is protected some other way, or leave out tls_listen for TLS alone")
	}
	l.require(s.Host != "" || (!s.Listen.Everywhere() && !s.TLSListen.Everywhere()), s.Place, "host", "is required, since listen names no address for a location URI")
	l.require(s.Host == "" || isHost(s.Host), s.Place, "host", "must be a name or an address, with no port")
	l.require(s.MaxSubscriptions > 0, s.Place, "max_subscriptions", "must be at least 1")
	l.checkRoutes(s)
	define(l, s.Peers, func(p *SIPPeer) (Name, Place) { return p.Name, p.Place })
	for i := range s.Peers {
		l.checkSIPPeer(s, i)
	}
}

// checkRoutes leaves the PSAPs' names in lower case. One that no cell has would send its calls to the wrong place in silence.
func (l *loader) checkRoutes(s *SIP) {
	if len(s.Routes) == 0 {
		return
	}
	psaps, routes := map[string]bool{}, map[string]SIPURI{}
	for _, cell := range l.Policy.Cells.All() {
		psaps[strings.ToLower(cell.PSAP)] = true
	}
	delete(psaps, "")
	for _, name := range slices.Sorted(maps.Keys(s.Routes)) {
		psap := strings.ToLower(esrdtable.Label(name))
		l.require(psaps[psap], s.Place, "routes", "no cell in the ESRD table has the PSAP %q; %s", name, hint(psap, slices.Sorted(maps.Keys(psaps))))
		l.require(routes[psap] == "", s.Place, "routes", "%q is given twice", name)
		routes[psap] = s.Routes[name]
	}
	s.Routes = routes
}

func (l *loader) checkSIPPeer(s *SIP, i int) {
	p := &s.Peers[i]
	l.require(len(p.Sources)+len(p.Certificates) > 0, p.Place, "sources", "is required, unless certificates is set")
	l.require(len(p.Certificates) == 0 || s.TLS.Spec().CA != "", p.Place, "certificates", "needs sip.tls.ca to check them against")
	l.require(p.WSP != "" || len(p.WSPs) > 0, p.Place, "wsp", "give wsp for a peer that sends calls, or wsps for one that only subscribes")
	l.require(headerName.MatchString(p.ESRDHeader), p.Place, "esrd_header", "must be a header's name, with no colon")
	l.spellWSPs(p.WSPs, p.Place)
	if w := l.wsp(p.WSP, p.Place, "wsp"); w != nil {
		if p.WSP = Name(w.Name); !slices.Contains(p.WSPs, p.WSP) {
			p.WSPs = append(p.WSPs, p.WSP)
		}
	}
	for _, other := range s.Peers[:i] {
		l.require(p.WSP == "" || other.WSP == "" || !alike(p.Sources, other.Sources) || !alike(lowered(p.Certificates), lowered(other.Certificates)),
			p.Place, "name", "peer %s has the same source or certificate, so a call could be either's", other.Name)
	}
}

// alike reports whether two lists share an item, or are both empty.
func alike[T comparable](a, b []T) bool {
	return len(a)+len(b) == 0 || slices.ContainsFunc(a, func(item T) bool { return slices.Contains(b, item) })
}

func lowered(names []string) (lower []string) {
	for _, name := range names {
		lower = append(lower, strings.ToLower(name))
	}
	return lower
}
