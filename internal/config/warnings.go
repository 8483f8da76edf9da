package config

import (
	"cmp"
	"maps"
	"net"
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/poigate/poigate/policy"
)

// Warnings names what loads but is surely wrong. For a file with faults it
// names only what may explain them.
func (c *Config) Warnings() Faults {
	w := c.warner()
	if w.file != "" && len(w.faults) == 0 {
		w.warnOfSecrets(reflect.ValueOf(&c.File))
		w.warnOfLoops(c)
		w.warnOfSharedLogins(c)
		w.warnOfFarCells(c)
	}
	return w.sortedWarnings()
}

// Warnings is as a gateway's.
func (e *EdgeFile) Warnings() Faults {
	w := e.warner()
	w.warnOfSecrets(reflect.ValueOf(e))
	return w.sortedWarnings()
}

// warner returns a copy of what the loading found, to add to.
func (s *source) warner() *checker {
	w := *cmp.Or(s.checked, &checker{})
	w.warnings = slices.Clone(w.warnings)
	return &w
}

func (c *checker) sortedWarnings() Faults {
	slices.SortStableFunc(c.warnings, func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) })
	return c.warnings
}

func (c *checker) warnAt(at Place, key, format string, args ...any) {
	c.warn(at.lineOf(key), at.pathOf(key), format, args...)
}

// placeholder matches what a shell or a template would have filled in.
var placeholder = regexp.MustCompile(`\$\{[^}]+\}|^(\$\(\w+\)|\$[A-Z][A-Z_]{2,}[0-9]?|%[A-Z][A-Z0-9_]+%|\{\{.+\}\})$`)

func (c *checker) warnOfSecrets(file reflect.Value) {
	eachSection(file, "", func(s *Secret, _ string) {
		if s.File == "" && s.Env == "" && placeholder.MatchString(s.Value) {
			c.warnAt(s.Place, "", "looks like ${NAME}, but no variable is filled in: those very characters are the secret; write {env: NAME}")
		}
	})
	eachSection(file, "", func(login *Login, _ string) {
		if login.Password.Value == "" && !login.has("password") {
			c.warnAt(login.Place, "password", "is empty; one that starts with # needs quotes, and \"\" says that there is none")
		}
	})
}

// warnOfLoops looks up no name, since a check must not wait for DNS.
func (c *checker) warnOfLoops(cfg *Config) {
	ports := make([]Address, 0, len(cfg.Listeners)+1)
	for _, l := range cfg.Listeners {
		ports = append(ports, l.Listen)
	}
	if cfg.HELD != nil {
		ports = append(ports, cfg.HELD.Listen)
	}
	isOwn := func(u URL) bool {
		return slices.ContainsFunc(ports, func(port Address) bool { return port.takes(u.Address()) })
	}
	for _, w := range cfg.WSPs {
		for i, g := range w.GMLCs {
			same := slices.IndexFunc(w.GMLCs[:i], func(other GMLC) bool {
				return other.URL.String() == g.URL.String() && other.Tunnel == g.Tunnel && other.IPsec == g.IPsec
			})
			if g.Tunnel == "" && isOwn(g.URL) {
				c.warnAt(g.Place, "url", "%s is this gateway itself, so a call would go round in a loop; give the carrier's address", g.URL.Address())
			} else if same >= 0 {
				c.warnAt(g.Place, "url", "is also GMLC %s's, so one server is asked twice and is no spare", w.GMLCs[same].Name)
			}
		}
	}
	for _, ali := range cfg.ALIs {
		if i := slices.IndexFunc(ali.PushURL, isOwn); i >= 0 {
			c.warnAt(ali.Place, "push_url", "%s is this gateway itself; give the ALI's address", ali.PushURL[i].Address())
		}
	}
}

// takes reports whether a listener at this address would get what is sent to another.
func (a Address) takes(target Address) bool {
	host, port, _ := net.SplitHostPort(string(a))
	targetHost, targetPort, _ := net.SplitHostPort(string(target))
	if port != targetPort {
		return false
	}
	addrOf := func(host string) netip.Addr {
		addr, _ := netip.ParseAddr(cmp.Or(map[string]string{"localhost": "127.0.0.1", "": "::"}[host], host))
		return addr.Unmap()
	}
	listening, wanted := addrOf(host), addrOf(targetHost)
	if !listening.IsUnspecified() {
		return host == targetHost || (wanted.IsValid() && wanted == listening) || (wanted.IsUnspecified() && listening.IsLoopback())
	}
	name, _ := os.Hostname()
	own, _ := net.InterfaceAddrs()
	return wanted.IsLoopback() || wanted.IsUnspecified() || strings.EqualFold(targetHost, name) || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == wanted
	})
}

// warnOfSharedLogins finds a password that one carrier could learn, and use at another.
func (c *checker) warnOfSharedLogins(cfg *Config) {
	for i, ali := range cfg.Policy.ALIs {
		section := cfg.ALIs[i]
		told := func(tied *policy.WSP) (names []string) {
			for listener := range cfg.Policy.Listeners {
				for _, w := range cfg.Policy.RouteHeartbeat(listener, policy.Pass{ALI: ali, WSP: tied}) {
					if len(w.Logins) == 0 && (tied == nil || w == tied) {
						names = append(names, w.Name)
					}
				}
			}
			slices.Sort(names)
			return slices.Compact(names)
		}
		const advice = "so each of them learns it; give the WSPs credentials of their own, or tie each login to one with wsp"
		for j, credential := range ali.Credentials {
			if names := told(credential.WSP); len(names) > 1 {
				c.warnAt(section.Credentials[j].Place, "id", "the login %s is passed through to %s, %s", section.Credentials[j].ID, Some(names), advice)
			}
		}
		if names := told(nil); len(ali.Credentials) == 0 && len(names) > 1 && slices.Contains(slices.Collect(maps.Values(cfg.Policy.Listeners)), nil) {
			c.warnAt(section.Place, "name", "any login that %s sends is passed through to %s, %s", ali.Name, Some(names), advice)
		}
	}
}
