package node

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/tunnels"
)

// retireAfter lets the calls in a tunnel finish after a reload has removed it.
const retireAfter = 50 * time.Second

// ipsecKind is the status.Tunnel.Kind of an IPsec tunnel.
const ipsecKind = "ipsec"

// links are the certificates, names and tunnels. A reload keeps those it does not change.
type links struct {
	store *certs.Store
	log   *slog.Logger
	inUse []*certs.Identity

	resolver *tunnels.Resolver
	// dialled are the addresses of the configuration in force, and toDial those of the change being prepared.
	dialled, toDial []string

	closing  chan struct{}
	retiring sync.WaitGroup

	mu      sync.Mutex
	current transports
}

// transports are one configuration's tunnels, by name.
type transports struct {
	tunnels map[config.Name]*tunnel
	ipsec   map[config.Name]*ipsec
}

func newTransports() transports {
	return transports{map[config.Name]*tunnel{}, map[config.Name]*ipsec{}}
}

type tunnel struct {
	*tunnels.Tunnel
	route tunnels.Route
}

type ipsec struct {
	*tunnels.IPsec
	socket string
}

func newLinks(store *certs.Store, log *slog.Logger) *links {
	return &links{store: store, log: log, resolver: tunnels.NewResolver(nil), closing: make(chan struct{})}
}

func (l *links) identity(c *change, section *config.TLS) *certs.Identity {
	return l.identityOf(c, section.Spec())
}

func (l *links) identityOf(c *change, spec certs.Spec) *certs.Identity {
	identity, err := l.store.Identity(spec)
	c.fail(err)
	c.identities = append(c.identities, identity)
	return identity
}

// resolve has the names in these addresses looked up from now on.
func (l *links) resolve(addresses ...string) *tunnels.Resolver {
	l.toDial = append(l.toDial, addresses...)
	for _, address := range addresses {
		l.resolver.Watch(address)
	}
	return l.resolver
}

// forgetNames ends a change, and the look-ups that the configuration now in force does not need.
func (l *links) forgetNames(committed bool) {
	if committed {
		l.dialled = l.toDial
	}
	l.toDial = nil
	l.resolver.Keep(l.dialled)
}

// server returns nil for a listener without TLS.
func (l *links) server(c *change, section *config.TLS, clientOptional bool) *tls.Config {
	if section == nil {
		return nil
	}
	if identity := l.identity(c, section); c.err == nil {
		return identity.Server(clientOptional, nil)
	}
	return nil
}

// direct is the dialer for a link that uses no tunnel.
func (l *links) direct(c *change, link config.Link) tunnels.Dialer {
	return l.dialer(c, transports{}, link)
}

func (l *links) dialer(c *change, via transports, link config.Link) (dialer tunnels.Dialer) {
	switch address := string(link.URL.Address()); {
	case c.err != nil:
		return nil
	case link.Tunnel != "":
		dialer = tunnels.Through{Tunnel: via.tunnels[link.Tunnel].Tunnel, Target: address}
	case link.IPsec != "":
		dialer = tunnels.Protected{IPsec: via.ipsec[link.IPsec].IPsec, Address: address}
	default:
		dialer = tunnels.TCP{Address: address, OneShot: link.URL.Scheme == "http", Resolver: l.resolve(address)}
	}
	if link.URL.Scheme == "https" {
		secure := link.TLS.Secure(dialer, link.URL.Hostname(), l.identity(c, link.TLS))
		secure.Sessions = &tunnels.Sessions{}
		return secure
	}
	return dialer
}

// prepare opens the tunnels that are new. Targets are what their peers may reach.
func (l *links) prepare(c *change, sections []config.Tunnel, ipsecs []config.IPsec, targets []string) transports {
	old, next := l.current, newTransports()
	for _, section := range sections {
		trust := l.trust(c, section, targets)
		if kept := old.tunnels[section.Name]; kept != nil && reflect.DeepEqual(kept.route, section.Route()) {
			next.tunnels[section.Name] = kept
			c.onCommit(func() { kept.SetTrust(trust) })
		} else if c.err == nil {
			opened, err := l.openTunnel(section, trust)
			if err != nil {
				c.fail(fmt.Errorf("tunnel %s: %w", section.Name, err))
				break
			}
			next.tunnels[section.Name] = opened
			c.onUndo(opened.Close)
		}
	}
	for _, section := range ipsecs {
		settings := l.ipsecSettings(c, section)
		if kept := old.ipsec[section.Name]; kept != nil && kept.socket == settings.Socket {
			next.ipsec[section.Name] = kept
			c.onCommit(func() { kept.Change(settings) })
			continue
		}
		// Charon is told nothing until the change is sure.
		added := l.newIPsec(settings)
		next.ipsec[section.Name] = added
		c.onCommit(func() {
			if replaced := old.ipsec[section.Name]; replaced != nil {
				replaced.Remove()
			}
			added.Start()
		})
	}
	c.onCommit(func() {
		l.replace(old, next)
		l.forgetNames(true)
	})
	c.onUndo(func() { l.forgetNames(false) })
	return next
}

func (l *links) trust(c *change, section config.Tunnel, targets []string) tunnels.Trust {
	resolver := l.resolve(slices.Concat(section.Route().Dial, targets)...)
	return tunnels.Trust{Identity: l.identity(c, section.TLS), Peers: section.Peers, Targets: targets, Resolver: resolver}
}

func (l *links) openTunnel(section config.Tunnel, trust tunnels.Trust) (*tunnel, error) {
	if trust.Identity == nil {
		return nil, errors.New("its certificates cannot be read")
	}
	opened, err := tunnels.Open(section.Route(), trust, l.log.With("tunnel", section.Name))
	return &tunnel{opened, section.Route()}, err
}

func (l *links) ipsecSettings(c *change, section config.IPsec) tunnels.IPsecSettings {
	settings := section.Settings
	if settings.PSK == "" {
		settings.Identity = l.identityOf(c, section.Spec())
	}
	return settings
}

func (l *links) newIPsec(settings tunnels.IPsecSettings) *ipsec {
	return &ipsec{tunnels.NewIPsec(settings, l.log.With("tunnel", settings.Name)), settings.Socket}
}

func (l *links) replace(old, next transports) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.current = next
	retire := func(end func()) {
		l.retiring.Go(func() {
			select {
			case <-time.After(retireAfter):
			case <-l.closing:
			}
			end()
		})
	}
	for name, t := range old.tunnels {
		if next.tunnels[name] != t {
			retire(t.Close)
		}
	}
	for name, s := range old.ipsec {
		if next.ipsec[name] == nil {
			s.Close()
			retire(func() {
				l.mu.Lock()
				back := l.current.ipsec[name]
				l.mu.Unlock()
				if back == nil || back.socket != s.socket { // else a later reload has brought it back
					s.Remove()
				}
			})
		}
	}
}

func (l *links) status() (all []status.Tunnel) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(l.current.tunnels)) {
		s := l.current.tunnels[name].Status()
		state := status.Tunnel{Name: string(name), Up: len(s.Paths) > 0, Paths: len(s.Paths), Streams: s.Streams, Fault: s.Fault}
		if state.Up {
			state.Kind = string(s.Paths[0].Carrier)
		}
		all = append(all, state)
	}
	for _, name := range slices.Sorted(maps.Keys(l.current.ipsec)) {
		state := status.Tunnel{Name: string(name), Kind: ipsecKind, Up: true, Paths: 1}
		if fault := l.current.ipsec[name].Fault(); fault != nil {
			state.Up, state.Paths, state.Fault = false, 0, fault.Error()
		} else if warning := l.current.ipsec[name].Warning(); warning != nil {
			state.Fault = warning.Error()
		}
		all = append(all, state)
	}
	return all
}

func (l *links) close() {
	close(l.closing)
	for _, t := range l.current.tunnels {
		t.Close()
	}
	for _, s := range l.current.ipsec {
		s.Close()
	}
	l.retiring.Wait()
	l.resolver.Close()
	l.store.Close()
}
