package config

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/tunnels"
)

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

	// Settings is set once the configuration is loaded. Its certificates are left to whoever watches Spec.
	Settings tunnels.IPsecSettings
}

// Spec returns the tunnel's certificates: none, if it has a shared key.
func (s *IPsec) Spec() certs.Spec {
	return certs.Spec{CA: string(s.CA), Cert: string(s.Cert), Key: string(s.Key)}
}

// Protects reports whether a URL names an address inside the tunnel.
func (s *IPsec) Protects(u URL) bool {
	addr, _ := netip.ParseAddr(u.Hostname())
	return slices.ContainsFunc(s.Subnets, func(subnet Source) bool { return subnet.Contains(addr) })
}

// Public returns the settings that are no secret, with their defaults.
func (s *IPsec) Public() tunnels.IPsecSettings {
	source := s.Source
	if !source.IsValid() {
		source = s.Local
	}
	return tunnels.IPsecSettings{
		Name: string(s.Name), Socket: string(s.Socket), Local: s.Local.String(), Remote: s.Remote.String(),
		LocalID: cmp.Or(s.LocalID, s.Local.String()), RemoteID: cmp.Or(s.RemoteID, s.Remote.String()),
		Source: source, Subnets: prefixes(s.Subnets), Interface: s.Interface, Proposals: s.Proposals, ESPProposals: s.ESPProposals,
	}
}

func (l *loader) checkIPsec(s *IPsec) {
	s.Settings = s.Public()
	s.Source = s.Settings.Source
	if s.PSK.given() {
		l.require(s.Spec() == certs.Spec{}, s.Place, "psk", "give either psk, or ca, cert and key")
		key, err := sharedKey(l.reveal(&s.PSK))
		l.require(err == nil, s.Place, "psk", "%v; a key of plain text that begins so must be written in hexadecimal, after 0x", err)
		s.Settings.PSK = string(key)
	} else if l.require(s.CA != "" && s.Cert != "" && s.Key != "", s.Place, "psk", "is required, unless ca, cert and key are set") {
		_, err := certs.Load(s.Spec())
		l.require(err == nil, s.Place, "cert", "%v", err)
	}
}

// sharedKey reads a key as swanctl does, but refuses the digits that swanctl would take for zeros.
func sharedKey(text string) ([]byte, error) {
	prefix, rest := strings.ToLower(text[:min(2, len(text))]), strings.Join(strings.Fields(text[min(2, len(text)):]), "")
	switch prefix {
	case "0x":
		digits := strings.ReplaceAll(rest, ":", "")
		if key, err := hex.DecodeString(strings.Repeat("0", len(digits)%2) + digits); err == nil && len(key) > 0 {
			return key, nil
		}
		return nil, errors.New("begins with 0x, but is not hexadecimal")
	case "0s":
		if key, err := base64.StdEncoding.DecodeString(rest); err == nil && len(key) > 0 {
			return key, nil
		}
		return nil, errors.New("begins with 0s, but is not Base64 with its padding")
	}
	return []byte(text), nil
}
