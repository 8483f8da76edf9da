package preflight

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/tunnels"
)

// lateRefusal is how long a TLS 1.3 server is given to refuse a connection that seems open.
const lateRefusal = 500 * time.Millisecond

// reach opens one connection and sends nothing on it. It notes each stage, up to the first that fails.
func (t *trial) reach(ctx context.Context, p *Path, link config.Link, dialer tunnels.Dialer) bool {
	ctx, cancel := context.WithTimeout(ctx, t.Within)
	defer cancel()
	if _, err := netip.ParseAddr(link.URL.Hostname()); err != nil && link.Tunnel == "" { // else the edge looks it up
		addresses, err := net.DefaultResolver.LookupHost(ctx, link.URL.Hostname())
		if err != nil {
			p.note(Failed, string(tunnels.StageName), "%v", err)
			return false
		}
		p.note(Passed, string(tunnels.StageName), "%s is %s", link.URL.Hostname(), strings.Join(addresses, ", "))
	}
	began := time.Now()
	conn, err := dialer.Dial(ctx)
	took := time.Since(began)
	if err == nil {
		defer func() { _ = conn.Close() }()
		if link.Tunnel != "" || link.URL.Scheme == "https" {
			err = refusalOf(ctx, conn)
		}
	}
	secure, _ := conn.(*tls.Conn)
	switch via := cmp.Or(link.Tunnel, link.IPsec); {
	case err != nil && tunnels.StageOf(err) != tunnels.StageTLS:
		p.note(Failed, string(tunnels.StageOf(err)), "%v", err)
		return false
	case via != "":
		p.note(Passed, string(tunnels.StageConnection), "through %s", via)
	default:
		p.note(Passed, string(tunnels.StageConnection), "in %s", milliseconds(took))
	}
	if err != nil {
		p.note(Failed, string(tunnels.StageTLS), "%v", err)
	} else if secure != nil {
		noteTLS(p, secure.ConnectionState())
	}
	return err == nil
}

func refusalOf(ctx context.Context, conn net.Conn) error {
	_, _ = conn.Write(nil) // an edge dials at the first write
	for {
		limit := time.Now().Add(lateRefusal)
		_ = conn.SetReadDeadline(limit)
		_, err := conn.Read(make([]byte, 1))
		switch _, never := errors.AsType[tunnels.NotConnected](err); {
		case never && !time.Now().Before(limit) && ctx.Err() == nil: // the edge is still dialling
		case !never && (errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, io.EOF)):
			return nil
		default:
			return err
		}
	}
}

func noteTLS(p *Path, session tls.ConnectionState) {
	leaf, state := session.PeerCertificates[0], Passed
	if (certs.Status{NotBefore: leaf.NotBefore, NotAfter: leaf.NotAfter}).Expiring(time.Now()) {
		state = Warned
	}
	p.note(state, string(tunnels.StageTLS), "%s; its certificate expires on %s", tls.VersionName(session.Version), leaf.NotAfter.UTC().Format(time.DateOnly))
}

func milliseconds(d time.Duration) string {
	return max(time.Millisecond, d.Round(time.Millisecond)).String()
}

type forward struct {
	name string
	*config.Forward
}

// forwards are the other URLs that the gateway posts to.
func (t *trial) forwards() (all []forward) {
	for _, wsp := range t.cfg.WSPs {
		if wsp.HandsetForward != nil {
			all = append(all, forward{"Handset forwarding of " + string(wsp.Name), wsp.HandsetForward})
		}
	}
	if hook := t.cfg.Alarms.Webhook; hook != nil {
		all = append(all, forward{"Alarm webhook", hook})
	}
	return all
}

func (t *trial) checkForward(ctx context.Context, p *Path, link config.Link) {
	var dialer tunnels.Dialer = tunnels.TCP{Address: string(link.URL.Address())}
	if link.URL.Scheme == "https" {
		identity, err := t.links.Identity(link.TLS)
		if err != nil {
			p.note(Failed, string(tunnels.StageTLS), "%v", err)
			return
		}
		dialer = link.TLS.Secure(dialer, link.URL.Hostname(), identity)
	}
	t.reach(ctx, p, link, dialer)
}

// checkAlarmReceiver reaches a tcp or tls one as it would an http or https URL, since nothing is sent.
func (t *trial) checkAlarmReceiver(ctx context.Context, p *Path, scheme string, address config.Address, section *config.TLS) {
	if web := map[string]string{"tcp": "http", "tls": "https"}[scheme]; web != "" {
		t.checkForward(ctx, p, config.Link{URL: config.URL{URL: &url.URL{Scheme: web, Host: string(address)}}, TLS: section})
	} else {
		p.note(Untried, "alarm", "UDP shows nothing until one is sent: poigate alarms --test")
	}
}

func (t *trial) checkPeer(p *Path, peer string) {
	section := t.cfg.Cluster
	settings := cluster.Settings{URLs: section.URL, Token: section.Token.Value, Secret: section.Secret.Value}
	var err error
	if section.TLS != nil {
		settings.Identity, err = t.links.Identity(section.TLS)
	}
	if err == nil {
		err = cluster.Probe(settings, peer, t.Within)
	}
	switch {
	case err != nil:
		p.note(Failed, "peer", "%v", err)
	case len(section.URL) > 0:
		p.note(Passed, "peer", "the NATS server admits this node; the other nodes' secret is not tried")
	default:
		p.note(Passed, "peer", "it is running, and has the same secret")
	}
}

func withoutLogin(peer string) string {
	if u, err := url.Parse(peer); err == nil && u.Host != "" {
		return u.Scheme + "://" + u.Host
	}
	return peer
}
