package config

import (
	"net/url"
	"slices"
	"strings"
	"time"
)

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
