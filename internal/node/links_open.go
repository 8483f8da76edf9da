package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Links are a configuration's ways to its GMLCs and push addresses, open as the
// gateway has them, for a command that serves nothing. It may run beside the gateway.
type Links struct {
	// Dialers has one for each key of the configuration's Links. tunnels.StageOf reads their errors.
	Dialers map[*policy.Endpoint]tunnels.Dialer

	links *links
	// unopened are the tunnels that could not start, as when the gateway has their port.
	unopened []status.Tunnel
}

// OpenLinks starts the tunnels and returns at once. A tunnel that cannot start
// fails only the dialers that go through it. The log may be nil.
func OpenLinks(cfg *config.Config, log *slog.Logger) (*Links, error) {
	store, err := certs.NewStore(acmeOf(&cfg.Common))
	if err != nil {
		return nil, err
	}
	l := &Links{Dialers: map[*policy.Endpoint]tunnels.Dialer{}, links: newLinks(store, cmp.Or(log, slog.New(slog.DiscardHandler)))}
	c, via := &change{}, newTransports()
	for _, section := range cfg.Tunnels {
		if opened, err := l.links.openTunnel(section, l.links.trust(c, section, nil)); err != nil {
			l.unopened = append(l.unopened, status.Tunnel{Name: string(section.Name), Fault: err.Error()})
		} else {
			via.tunnels[section.Name] = opened
		}
	}
	for _, section := range cfg.IPsec {
		via.ipsec[section.Name] = l.links.newIPsec(l.links.ipsecSettings(c, section))
		via.ipsec[section.Name].Visit()
	}
	l.links.current = via
	for endpoint, link := range cfg.Links {
		if i := slices.IndexFunc(l.unopened, func(t status.Tunnel) bool { return t.Name == string(link.Tunnel) }); i >= 0 {
			l.Dialers[endpoint] = failing{fmt.Errorf("%w: %s", tunnels.ErrTunnelDown, l.unopened[i].Fault)}
		} else {
			l.Dialers[endpoint] = l.links.dialer(c, via, link)
		}
	}
	if c.err != nil {
		l.Close()
		return nil, c.err
	}
	return l, nil
}

type failing struct{ cause error }

func (f failing) Dial(context.Context) (net.Conn, error) { return nil, f.cause }

// Await waits until every tunnel is up and every ACME certificate is at hand,
// or ctx ends. It returns the state of each tunnel, with the cause if it is down.
func (l *Links) Await(ctx context.Context) []status.Tunnel {
	down := func(t status.Tunnel) bool { return !t.Up }
	unissued := func(c certs.Status) bool { return c.NotAfter.IsZero() }
	for {
		states := l.links.status()
		if ctx.Err() != nil || (!slices.ContainsFunc(states, down) && !slices.ContainsFunc(l.links.store.Status(), unissued)) {
			return append(states, l.unopened...)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Certificates lists every certificate that has been opened.
func (l *Links) Certificates() []certs.Status { return l.links.store.Status() }

// Identity opens the certificates of another section, such as the cluster's.
func (l *Links) Identity(section *config.TLS) (*certs.Identity, error) {
	return l.links.store.Identity(section.Spec())
}

// Close ends the tunnels that OpenLinks started.
func (l *Links) Close() { l.links.close() }

func acmeOf(c *config.Common) *certs.ACME {
	if c.ACME == nil {
		return nil
	}
	return &certs.ACME{
		Directory: c.ACME.Directory.String(), CA: string(c.ACME.CA), Email: c.ACME.Email,
		Challenge: string(c.ACME.Challenge), Storage: filepath.Join(string(c.StateDir), "acme"),
	}
}
