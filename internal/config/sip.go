package config

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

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

// NG911 is the part of a WSP that only NG9-1-1 clients see.
type NG911 struct {
	Provider     *Provider `key:"provider"`
	RefreshEvery Duration  `key:"refresh_every" default:"30s"`
	RefreshRate  int       `key:"refresh_rate" default:"20"`
	IMEIAs       IMEIUse   `key:"imei_as" oneof:"number imei" default:"number"`
}

// IMEIUse is how a WSP's GMLCs know a handset that has no number.
type IMEIUse string

// Direct reports whether it is by the IMEI itself.
func (u IMEIUse) Direct() bool { return u == "imei" }

// Provider is a WSP's ProviderInfo (RFC 7852 4.1).
type Provider struct {
	Place
	Name      string   `key:"name" required:""`
	ID        string   `key:"id" required:""`
	Contact   string   `key:"contact" required:""`
	Type      string   `key:"type" default:"Telecom Provider"`
	Languages []string `key:"languages"`
}

// providerTypes are those of RFC 7852 4.1.4 that a carrier can be.
var providerTypes = []string{"Telecom Provider", "Access Network Provider", "Emergency Service Provider", "Other"}

func (l *loader) checkNG911() {
	for i := range l.WSPs {
		w := &l.WSPs[i]
		l.require(w.RefreshEvery.Duration == 0 || (w.RefreshEvery.Duration >= time.Second && w.RefreshEvery.Duration <= time.Hour),
			w.Place, "refresh_every", "must be from 1s to 1h, or 0 for never")
		l.require(w.RefreshRate > 0, w.Place, "refresh_rate", "must be at least 1")
		if w.Provider != nil {
			l.checkProvider(w.Provider)
		}
	}
	if l.HELD != nil {
		l.checkHELD(l.HELD)
	}
	if l.SIP != nil {
		l.checkSIP(l.SIP)
	}
}

func (l *loader) checkProvider(p *Provider) {
	contact, err := url.Parse(p.Contact)
	isURI := err == nil && slices.Contains([]string{"tel", "sip", "sips"}, contact.Scheme) && contact.Opaque != "" && uriCharacters.MatchString(p.Contact)
	l.require(p.Contact == "" || isURI, p.Place, "contact", "must be a URI like tel:+16135550100, which is answered at all hours")
	l.require(p.ID == "" || strings.HasPrefix(strings.ToLower(p.ID), "urn:") || isHost(p.ID), p.Place, "id", "must be like urn:nena:companyid:ABCDE, or a domain name")
	if i := slices.IndexFunc(providerTypes, func(name string) bool { return strings.EqualFold(name, p.Type) }); l.require(i >= 0, p.Place, "type", "%s", hint(p.Type, providerTypes)) {
		p.Type = providerTypes[i]
	}
	if len(p.Languages) == 0 {
		p.Languages = []string{"en"}
	}
	for i, tag := range p.Languages {
		p.Languages[i] = strings.ToLower(tag) // as the schema wants
		l.require(languageTag.MatchString(p.Languages[i]), p.Place, "languages", "%q is not a language like en or fr-CA", tag)
	}
}

// Everywhere reports whether the address names no host.
func (a Address) Everywhere() bool {
	host, _, _ := net.SplitHostPort(string(a))
	addr, _ := netip.ParseAddr(host)
	return a != "" && (host == "" || addr.IsUnspecified())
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
