package config

import (
	"net/netip"
	"os"
	"strings"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/tunnels"
)

// TLS is one end of an encrypted link.
type TLS struct {
	Place
	CA   Path   `key:"ca"`
	Cert Path   `key:"cert"`
	Key  Path   `key:"key"`
	ACME string `key:"acme"`
	// Name is what a server's certificate must be for, if not the URL's host.
	Name string `key:"name"`
}

// Spec returns the certificates that the section names. A nil one names none.
func (t *TLS) Spec() certs.Spec {
	if t == nil {
		return certs.Spec{}
	}
	return certs.Spec{CA: string(t.CA), Cert: string(t.Cert), Key: string(t.Key), ACME: strings.ToLower(t.ACME)}
}

// ACME is the acme section.
type ACME struct {
	Place
	Directory URL     `key:"directory" required:""`
	CA        Path    `key:"ca"`
	Email     string  `key:"email"`
	Challenge Address `key:"challenge" default:":80"`
}

// Tunnel is one end of a tunnel between a gateway and its edge boxes.
type Tunnel struct {
	Place
	Name    Name            `key:"name" required:""`
	Dial    []Address       `key:"dial"`
	Listen  Address         `key:"listen"`
	Peers   []string        `key:"peers" required:""`
	Carrier tunnels.Carrier `key:"carrier" oneof:"auto quic tcp" default:"auto"`
	TLS     *TLS            `key:"tls" required:""`
}

// Route returns how the tunnel's ends meet.
func (t Tunnel) Route() tunnels.Route {
	return tunnels.Route{Dial: Strings(t.Dial), Listen: string(t.Listen), Carrier: t.Carrier}
}

// Strings returns names or addresses as plain strings.
func Strings[T ~string](values []T) []string {
	out := make([]string, len(values))
	for i, value := range values {
		out[i] = string(value)
	}
	return out
}

// IPsec is one IKEv2 tunnel.
type IPsec struct {
	Place
	Name         Name       `key:"name" required:""`
	Socket       Path       `key:"socket" default:"/var/run/charon.vici"`
	Local        netip.Addr `key:"local" required:""`
	Remote       netip.Addr `key:"remote" required:""`
	LocalID      string     `key:"local_id"`
	RemoteID     string     `key:"remote_id"`
	Source       netip.Addr `key:"source"`
	Subnets      []Source   `key:"subnets" required:""`
	Interface    string     `key:"interface"`
	PSK          Secret     `key:"psk"`
	CA           Path       `key:"ca"`
	Cert         Path       `key:"cert"`
	Key          Path       `key:"key"`
	Proposals    []string   `key:"proposals"`
	ESPProposals []string   `key:"esp_proposals"`

	// Settings is set once the configuration is loaded.
	Settings tunnels.IPsecSettings
}

// Link is how the gateway reaches one URL.
type Link struct {
	URL           URL
	TLS           *TLS
	Tunnel, IPsec Name
}

type role bool

const asServer, asClient role = true, false

func (l *loader) checkTLS(t *TLS, as role) {
	if t == nil {
		return
	}
	switch {
	case t.ACME != "" && (t.Cert != "" || t.Key != ""):
		l.fault(t.Place, "acme", "give either acme, or cert and key")
	case t.ACME != "" && l.common.ACME == nil:
		l.fault(t.Place, "acme", "needs the top-level acme section, which names the CA")
	case (t.Cert == "") != (t.Key == ""):
		l.fault(t.Place, "cert", "cert and key go together")
	case as == asServer && t.Cert == "" && t.ACME == "":
		l.fault(t.Place, "cert", "is required, with key, unless acme is set")
	default:
		_, err := certs.Load(t.Spec())
		l.require(err == nil, t.Place, "", "%v", err)
	}
}

func (l *loader) checkLink(link Link, at Place, tlsKey string) {
	if link.URL.URL == nil {
		return
	}
	l.require(link.TLS == nil || link.URL.Scheme == "https", at, tlsKey, "is set, but the URL is http: an encrypted link needs https")
	l.checkTLS(link.TLS, asClient)
}

func (l *loader) checkTunnels() {
	l.tunnels = define(l, l.common.Tunnels, func(t *Tunnel) (Name, Place) { return t.Name, t.Place })
	for _, t := range l.common.Tunnels {
		l.require(len(t.Dial) > 0 || t.Listen != "", t.Place, "dial", "give dial, listen or both")
		l.claim(t.Listen, t.Place)
		if t.TLS != nil {
			l.require(t.TLS.CA != "", t.TLS.Place, "ca", "is required: both ends of a tunnel are authenticated")
			l.checkTLS(t.TLS, asServer)
		}
	}
}

func (l *loader) checkIPsec(s *IPsec) {
	if !s.Source.IsValid() {
		s.Source = s.Local
	}
	s.Settings = tunnels.IPsecSettings{
		Name: string(s.Name), Socket: string(s.Socket), Local: s.Local.String(), Remote: s.Remote.String(),
		LocalID: orAddress(s.LocalID, s.Local), RemoteID: orAddress(s.RemoteID, s.Remote),
		Source: s.Source, Subnets: prefixes(s.Subnets), Interface: s.Interface,
		PSK: l.reveal(&s.PSK), Proposals: s.Proposals, ESPProposals: s.ESPProposals,
	}
	if s.PSK.given() {
		l.require(s.CA+s.Cert+s.Key == "", s.Place, "psk", "give either psk, or ca, cert and key")
		return
	}
	if !l.require(s.CA != "" && s.Cert != "" && s.Key != "", s.Place, "psk", "is required, unless ca, cert and key are set") {
		return
	}
	_, err := certs.Load(certs.Spec{CA: string(s.CA), Cert: string(s.Cert), Key: string(s.Key)})
	l.require(err == nil, s.Place, "cert", "%v", err)
	read := func(path Path) string {
		data, _ := os.ReadFile(string(path)) // Load has just read it
		return string(data)
	}
	s.Settings.CA, s.Settings.Cert, s.Settings.Key = read(s.CA), read(s.Cert), read(s.Key)
}

func orAddress(id string, addr netip.Addr) string {
	if id == "" {
		return addr.String()
	}
	return id
}

func (l *loader) gmlcLink(g GMLC) Link {
	link := Link{URL: g.URL, TLS: g.TLS}
	l.checkLink(link, g.Place, "tls")
	l.require(g.Tunnel == "" || g.IPsec == "", g.Place, "ipsec", "give either tunnel or ipsec")
	if tunnel := lookUp(l, l.tunnels, g.Tunnel, g.Place, "tunnel"); tunnel != nil {
		link.Tunnel = tunnel.Name
	}
	if ipsec := lookUp(l, l.ipsec, g.IPsec, g.Place, "ipsec"); ipsec != nil && g.URL.URL != nil {
		link.IPsec = ipsec.Name
		addr, _ := netip.ParseAddr(g.URL.Hostname())
		inside := false
		for _, subnet := range ipsec.Subnets {
			inside = inside || subnet.Contains(addr)
		}
		l.require(inside, g.Place, "url", "must name an address in the subnets of ipsec %s, or it would be reached in plain text", ipsec.Name)
	}
	return link
}
