package config

import (
	"cmp"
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
	// RSAKeyExchange allows a server that has no suite with forward secrecy.
	RSAKeyExchange bool `key:"rsa_key_exchange"`
}

// Spec returns the certificates that the section names. A nil one names none.
func (t *TLS) Spec() certs.Spec {
	if t == nil {
		return certs.Spec{}
	}
	return certs.Spec{CA: string(t.CA), Cert: string(t.Cert), Key: string(t.Key), ACME: strings.ToLower(t.ACME)}
}

// Secure puts TLS over the dialer of a host, as the section says. A nil one has the defaults.
func (t *TLS) Secure(over tunnels.Dialer, host string, identity *certs.Identity) tunnels.TLS {
	t = cmp.Or(t, &TLS{})
	return tunnels.TLS{Over: over, Identity: identity, Peer: cmp.Or(t.Name, host), RSAKeyExchange: t.RSAKeyExchange}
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

// Link is how the gateway reaches one URL.
type Link struct {
	URL           URL
	TLS           *TLS
	Tunnel, IPsec Name
}

type role bool

const asServer, asClient role = true, false

// checkTLS is for every end of a link but one that dials an https URL.
func (l *loader) checkTLS(t *TLS, as role) {
	if t != nil {
		l.require(!t.RSAKeyExchange, t.Place, "rsa_key_exchange", "is only for a link to an https URL")
		l.checkCertificates(t, as)
	}
}

func (l *loader) checkCertificates(t *TLS, as role) {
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
	if link.URL.URL == nil || link.TLS == nil {
		return
	}
	l.require(link.URL.Scheme == "https", at, tlsKey, "is set, but the URL is http: an encrypted link needs https")
	l.checkCertificates(link.TLS, asClient)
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

func (l *loader) gmlcLink(g GMLC) Link {
	link := Link{URL: g.URL, TLS: g.TLS}
	l.checkLink(link, g.Place, "tls")
	l.require(g.Tunnel == "" || g.IPsec == "", g.Place, "ipsec", "give either tunnel or ipsec")
	if tunnel := lookUp(l, l.tunnels, g.Tunnel, g.Place, "tunnel"); tunnel != nil {
		link.Tunnel = tunnel.Name
	}
	if ipsec := lookUp(l, l.ipsec, g.IPsec, g.Place, "ipsec"); ipsec != nil && g.URL.URL != nil {
		link.IPsec = ipsec.Name
		l.require(ipsec.Protects(g.URL), g.Place, "url", "must name an address in the subnets of ipsec %s, or it would be reached in plain text", ipsec.Name)
	}
	return link
}
