package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/aml"
	"github.com/poigate/poigate/translate/mlp"
)

// Path is a file's path. A relative one starts at the configuration file.
type Path string

// Duration is written like 300ms, 15s, 10m or 30d. A bare number is seconds.
type Duration struct{ time.Duration }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(data []byte) (err error) {
	text, scale := strings.ToLower(strings.ReplaceAll(string(data), " ", "")), time.Duration(1)
	if days, found := strings.CutSuffix(text, "d"); found {
		text, scale = days+"h", 24
	} else if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	if d.Duration, err = time.ParseDuration(text); err != nil || d.Duration < 0 || d.Duration > 36500*24*time.Hour/scale {
		return fmt.Errorf("%q is not a duration like 300ms, 15s, 10m or 30d", data)
	}
	d.Duration *= scale
	return nil
}

// Moment is a date, or a date and time. Without a zone it is UTC.
type Moment struct{ time.Time }

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Moment) UnmarshalText(data []byte) (err error) {
	text := strings.NewReplacer(" ", "T", "/", "-").Replace(strings.ToUpper(string(data)))
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if m.Time, err = time.Parse(layout, text); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%q is not a time like 2027-03-31 or 2027-03-31T14:00:00-04:00", data)
}

// Source is an address or a network.
type Source struct{ netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Source) UnmarshalText(data []byte) (err error) {
	if addr, err := netip.ParseAddr(string(data)); err == nil {
		s.Prefix = netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen())
		return nil
	}
	if s.Prefix, err = netip.ParsePrefix(string(data)); err != nil {
		return fmt.Errorf("%q is not an address or a network like 192.0.2.0/24", data)
	}
	s.Prefix = s.Masked()
	return nil
}

func prefixes(sources []Source) []netip.Prefix {
	out := make([]netip.Prefix, len(sources))
	for i, source := range sources {
		out[i] = source.Prefix
	}
	return out
}

// Address is a host and a port.
type Address string

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(data []byte) error {
	host, port, err := net.SplitHostPort(string(data))
	number, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || number == 0 || len(host) > 200 {
		return fmt.Errorf("%q is not a host and port like 127.0.0.1:9210", data)
	}
	*a = Address(net.JoinHostPort(strings.ToLower(host), strconv.FormatUint(number, 10)))
	return nil
}

// Loopback reports whether only this machine can reach the address.
func (a Address) Loopback() bool {
	host, _, _ := net.SplitHostPort(string(a))
	addr, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && addr.IsLoopback())
}

// Everywhere reports whether the address names no host.
func (a Address) Everywhere() bool {
	host, _, _ := net.SplitHostPort(string(a))
	addr, _ := netip.ParseAddr(host)
	return a != "" && (host == "" || addr.IsUnspecified())
}

// URL is an http or https URL.
type URL struct{ *url.URL }

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *URL) UnmarshalText(data []byte) error {
	parsed, err := url.Parse(string(data))
	switch {
	case err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" || strings.Contains(parsed.RawQuery, " "):
		return errors.New("want a URL like http://192.0.2.10:9210/")
	case parsed.User != nil:
		return errors.New("a login does not belong in the URL; use credentials")
	}
	u.URL = parsed
	var address Address
	return address.UnmarshalText([]byte(u.Address()))
}

// Address is the host and port to dial.
func (u URL) Address() Address {
	port := u.Port()
	if port == "" {
		port = map[string]string{"http": "80", "https": "443"}[u.Scheme]
	}
	return Address(net.JoinHostPort(strings.ToLower(u.Hostname()), port))
}

// Name is what something is called in logs, metrics and references to it.
type Name string

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Name) UnmarshalText(data []byte) error {
	*n = Name(data)
	if len(data) > 64 || strings.ContainsFunc(string(data), func(c rune) bool { return c < ' ' || c == '/' || c == ':' }) {
		return fmt.Errorf("%q is not a name: up to 64 characters, with no slash or colon", data)
	}
	return nil
}

func (n Name) folded() string { return strings.ToLower(string(n)) }

// Version is an MLP version.
type Version mlp.Version

// UnmarshalText implements encoding.TextUnmarshaler.
func (v *Version) UnmarshalText(data []byte) error {
	version, ok := mlp.ParseVersion(string(data))
	if !ok {
		return fmt.Errorf("%q is not an MLP version from 3.0 to 3.5", data)
	}
	*v = Version(version)
	return nil
}

// Network is a mobile network's MCC and MNC.
type Network aml.Network

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(data []byte) error {
	network, ok := aml.ParseNetwork(string(data))
	if !ok {
		return fmt.Errorf("%q is not an MCC and MNC like 001-01", data)
	}
	*n = Network(network)
	return nil
}

// Secret is given in place, or as {file: PATH} or {env: NAME}.
type Secret struct {
	Place
	File Path   `key:"file"`
	Env  string `key:"env"`
	// Value is set once the configuration is loaded.
	Value string
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Secret) UnmarshalText(data []byte) error {
	s.Value = string(data)
	return nil
}

func (s Secret) given() bool { return s.Value != "" || s.File != "" || s.Env != "" }

// reveal fetches a secret's value. Space around it is dropped, as it is from
// the pwd element of a message.
func (c *checker) reveal(s *Secret) string {
	switch {
	case s.File != "" && s.Env != "":
		c.fault(s.Place, "env", "give either file or env")
	case s.File != "":
		data, err := readFile(string(s.File))
		c.warnOfCodePage(string(s.File), data)
		s.Value = translate.DecodeText(data, "")
		if c.require(err == nil, s.Place, "file", "%v", err) {
			c.require(strings.TrimSpace(s.Value) != "", s.Place, "file", "%s is empty", s.File)
		}
	case s.Env != "":
		s.Value = os.Getenv(s.Env)
		c.require(strings.TrimSpace(s.Value) != "", s.Place, "env", "the environment variable %s is not set", s.Env)
	}
	s.Value = strings.TrimSpace(s.Value)
	return s.Value
}
