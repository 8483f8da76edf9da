package config

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"
)

// Alarms is the alarms section.
type Alarms struct {
	Place
	Webhook *Forward `key:"webhook"`
	Syslog  []Syslog `key:"syslog"`
	SNMP    []SNMP   `key:"snmp"`
	// Enterprise is the IANA number under which the MIB and syslog's structured data stand.
	Enterprise     int      `key:"enterprise" default:"32473"`
	ALISilentAfter Duration `key:"ali_silent_after" default:"1m"`
}

// Syslog is a server that is sent alarms.
type Syslog struct {
	Place
	URL      SocketURL `key:"url" required:""`
	TLS      *TLS      `key:"tls"`
	Facility string    `key:"facility" oneof:"user daemon local0 local1 local2 local3 local4 local5 local6 local7" default:"daemon"`
}

// Address is the host and port to send to (RFC 5426 3.3, RFC 5425 4.1).
func (s *Syslog) Address() Address {
	if s.URL.Scheme == "tls" {
		return s.URL.address("6514")
	}
	return s.URL.address("514")
}

// SNMP is a manager that is sent alarms: by v2c with a community, or by v3 with a user.
type SNMP struct {
	Place
	URL    SocketURL `key:"url" required:""`
	Inform bool      `key:"inform"`

	Community Secret `key:"community"`

	User            string   `key:"user"`
	Auth            string   `key:"auth" oneof:"sha sha224 sha256 sha384 sha512" default:"sha256"`
	AuthPassword    Secret   `key:"auth_password"`
	Privacy         string   `key:"privacy" oneof:"aes aes192 aes256" default:"aes"`
	PrivacyPassword Secret   `key:"privacy_password"`
	EngineID        EngineID `key:"engine_id"`
}

// Address is the host and port to send to.
func (s *SNMP) Address() Address { return s.URL.address("162") }

// SocketURL is a udp, tcp or tls URL: a host, and perhaps a port.
type SocketURL struct {
	Scheme, Host, port string
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *SocketURL) UnmarshalText(data []byte) error {
	parsed, err := url.Parse(string(data))
	if err != nil || (parsed.Scheme != "udp" && parsed.Scheme != "tcp" && parsed.Scheme != "tls") || parsed.Hostname() == "" ||
		parsed.User != nil || strings.Trim(parsed.Path, "/")+parsed.RawQuery != "" {
		return errors.New("want a URL like udp://192.0.2.30:514, with udp, tcp or tls")
	}
	*u = SocketURL{parsed.Scheme, strings.ToLower(parsed.Hostname()), parsed.Port()}
	return new(Address).UnmarshalText([]byte(u.address("1")))
}

func (u SocketURL) address(defaultPort string) Address {
	return Address(net.JoinHostPort(u.Host, cmp.Or(u.port, defaultPort)))
}

func (u SocketURL) String() string {
	return u.Scheme + "://" + strings.TrimSuffix(string(u.address("")), ":")
}

// EngineID is the bytes of an SNMP engine's identifier (RFC 3411 5).
type EngineID string

// UnmarshalText implements encoding.TextUnmarshaler.
func (e *EngineID) UnmarshalText(data []byte) error {
	id, err := hex.DecodeString(strings.NewReplacer("0x", "", ":", "", " ", "").Replace(strings.ToLower(string(data))))
	if err != nil || len(id) < 5 || len(id) > 32 {
		return errors.New("want 5 to 32 bytes in hexadecimal, like 0x80007ed9046e31")
	}
	*e = EngineID(id)
	return nil
}

func (e EngineID) String() string { return hex.EncodeToString([]byte(e)) }

// Upkeep is the part of a GMLC that only alarms read.
type Upkeep struct {
	Maintenance []Window `key:"maintenance" own:""`
}

// Window is a time in which a GMLC's warnings are not announced.
type Window struct {
	Place
	From  Moment `key:"from" required:""`
	Until Moment `key:"until" required:""`
}

// shortestSNMPPassword is that of RFC 3414 11.2.
const shortestSNMPPassword = 8

func (l *loader) checkAlarms(a *Alarms) {
	if hook := a.Webhook; hook != nil {
		l.checkLink(hook.Link(), hook.Place, "tls")
	}
	l.require(a.Enterprise > 0, a.Place, "enterprise", "must be at least 1")
	l.between(a.ALISilentAfter, 10*time.Millisecond, 24*time.Hour, a.Place, "ali_silent_after")
	for _, s := range a.Syslog {
		l.require(s.TLS == nil || s.URL.Scheme == "tls" || s.URL.Scheme == "", s.Place, "tls", "is set, but the URL is %s: an encrypted link needs tls://", s.URL.Scheme)
		l.checkTLS(s.TLS, asClient)
	}
	for i := range a.SNMP {
		l.checkSNMP(&a.SNMP[i])
	}
}

func (l *loader) checkSNMP(s *SNMP) {
	l.require(s.URL.Scheme == "udp" || s.URL.Scheme == "", s.Place, "url", "want a URL like udp://192.0.2.30:162")
	if s.User == "" {
		l.require(l.reveal(&s.Community) != "", s.Place, "community", "give community for SNMP v2c, or user and auth_password for v3")
		for _, key := range [...]string{"auth", "auth_password", "privacy", "privacy_password", "engine_id"} {
			l.require(!s.has(key), s.Place, key, "is for SNMP v3, which needs user")
		}
		return
	}
	l.require(!s.has("community"), s.Place, "community", "give either community, for SNMP v2c, or user, for v3")
	l.require(len(l.reveal(&s.AuthPassword)) >= shortestSNMPPassword, s.Place, "auth_password", "needs at least %d characters", shortestSNMPPassword)
	if s.has("privacy") || s.has("privacy_password") {
		l.require(len(l.reveal(&s.PrivacyPassword)) >= shortestSNMPPassword, s.Place, "privacy_password", "needs at least %d characters", shortestSNMPPassword)
	}
	l.require(!s.Inform || !s.has("engine_id"), s.Place, "engine_id", "does not apply to an inform, which uses the manager's")
}

func (l *loader) checkUpkeep() {
	for _, w := range l.WSPs {
		for _, g := range w.GMLCs {
			for _, window := range g.Maintenance {
				l.require(window.Until.IsZero() || window.Until.After(window.From.Time), window.Place, "until", "must be after from; a date alone means its start, in UTC")
			}
		}
	}
}
