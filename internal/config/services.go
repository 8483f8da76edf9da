package config

import (
	"net/url"
	"slices"
	"time"

	"github.com/poigate/poigate/policy"
)

// Service is a listener other than MLP's.
type Service struct {
	Listen Address `key:"listen"`
	TLS    *TLS    `key:"tls"`
	// ProtectedLink says that something other than TLS protects it.
	ProtectedLink bool `key:"protected_link"`
}

// Log is the log section.
type Log struct {
	Place
	Level  string `key:"level" oneof:"debug info warn error" default:"info"`
	Format string `key:"format" oneof:"json text" default:"json"`
}

// Forward is a URL that the gateway posts to.
type Forward struct {
	Place
	URL URL  `key:"url" required:""`
	TLS *TLS `key:"tls"`
}

// Link is the way to the URL.
func (f *Forward) Link() Link { return Link{URL: f.URL, TLS: f.TLS} }

// Journal is the journal section.
type Journal struct {
	Place
	Enabled    bool     `key:"enabled" default:"true"`
	EraseAfter Duration `key:"erase_after" default:"30d"`
}

// Cluster is the cluster section.
type Cluster struct {
	Place
	Service
	Peers  []Address `key:"peers"`
	URL    []string  `key:"url"`
	Token  Secret    `key:"token"`
	Secret Secret    `key:"secret" required:""`
}

// Handset is the listener for handset location.
type Handset struct {
	Place
	Service
	HMACKeys []Secret    `key:"hmac_keys"`
	SMS      *Reports    `key:"sms"`
	RouteBy  NetworkRole `key:"route_by" oneof:"serving home" default:"serving"`
	// SharedNetworks are routed by the other role, since they serve several WSPs.
	SharedNetworks []Network `key:"shared_networks"`
	MaxAge         Duration  `key:"max_age" default:"75s"`
	MaxRate        int       `key:"max_rate" default:"500"`
	MaxFixes       int       `key:"max_fixes" default:"100000"`

	// SMSGate is set once the configuration is loaded.
	SMSGate *policy.Gate
}

// NetworkRole is which of a handset's two networks decides its WSP.
type NetworkRole string

// Home reports whether it is the one that the handset belongs to.
func (r NetworkRole) Home() bool { return r == "home" }

const shortestClusterSecret = 16

func (l *loader) checkService(s Service, at Place) {
	if l.require(s.Listen != "", at, "listen", "is required") {
		l.claim(s.Listen, at)
		l.requireProtection(s, s.Listen.Loopback(), at, "listen")
	}
	l.checkTLS(s.TLS, asServer)
}

func (l *loader) requireProtection(s Service, loopback bool, at Place, key string) {
	l.require(loopback || s.TLS != nil || s.ProtectedLink, at, key, "is off loopback: set tls, or protected_link: true if the link is protected some other way")
}

func (l *loader) checkCluster(c *Cluster) {
	l.reveal(&c.Token)
	l.require(len(l.reveal(&c.Secret)) >= shortestClusterSecret, c.Place, "secret", "needs at least %d characters", shortestClusterSecret)
	if len(c.URL) == 0 {
		l.checkService(c.Service, c.Place)
		l.requireProtection(c.Service, !slices.ContainsFunc(c.Peers, func(a Address) bool { return !a.Loopback() }), c.Place, "peers")
		l.require(c.TLS == nil || c.TLS.CA != "", c.Place, "tls", "needs ca: nodes check each other's certificates")
		return
	}
	l.require(c.Listen == "" && len(c.Peers) == 0, c.Place, "url", "give either url, or listen and peers")
	l.checkTLS(c.TLS, asClient)
	for _, text := range c.URL {
		u, err := url.Parse(text)
		if l.require(err == nil && (u.Scheme == "nats" || u.Scheme == "tls") && u.Port() != "", c.Place, "url", "want a URL like nats://192.0.2.5:4222") {
			l.requireProtection(c.Service, u.Scheme == "tls" || Address(u.Host).Loopback(), c.Place, "url")
		}
	}
}

func (l *loader) checkHandset(h *Handset) {
	l.checkService(h.Service, h.Place)
	for i := range h.HMACKeys {
		l.require(l.reveal(&h.HMACKeys[i]) != "", h.Place, "hmac_keys", "has an empty key")
	}
	if h.SMS != nil {
		h.SMSGate = new(l.gate(h.SMS.Gate, h.SMS.Place))
	}
	l.between(h.MaxAge, time.Second, 4*time.Minute, h.Place, "max_age")
	l.require(h.MaxRate > 0, h.Place, "max_rate", "must be at least 1")
	l.require(h.MaxFixes > 0, h.Place, "max_fixes", "must be at least 1")
}
