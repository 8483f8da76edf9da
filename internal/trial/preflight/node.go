package preflight

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/poigate/poigate/internal/config"
)

// checkNode looks at what would keep this machine from serving.
func (t *trial) checkNode(ctx context.Context, p *Path) {
	for _, warning := range t.cfg.Warnings() {
		p.note(Warned, "configuration", "%v", warning)
	}
	for _, l := range t.cfg.Listeners {
		t.checkListener(ctx, p, "listener", config.Service{Listen: l.Listen, TLS: l.TLS})
	}
	if s := t.cfg.Admin; s != nil {
		t.checkListener(ctx, p, "admin", s.Service)
	}
	if s := t.cfg.Cluster; s != nil && s.Listen != "" {
		t.checkListener(ctx, p, "cluster", s.Service)
	}
	if s := t.cfg.Handset; s != nil {
		t.checkListener(ctx, p, "handset", s.Service)
	}
	if s := t.cfg.HELD; s != nil {
		t.checkListener(ctx, p, "held", s.Service)
	}
	if s := t.cfg.SIP; s != nil && s.Listen != "" {
		t.checkListener(ctx, p, "sip", config.Service{Listen: s.Listen, TLS: s.TLS})
	}
	checkStateDir(p, string(t.cfg.StateDir))
	now := time.Now()
	for _, c := range t.links.Certificates() {
		switch until := c.NotAfter.UTC().Format(time.DateOnly); {
		case c.NotAfter.IsZero():
			p.note(Failed, "certificate", "%s has not been issued: %s", c.Name, c.Fault)
		case now.After(c.NotAfter):
			p.note(Failed, "certificate", "%s expired on %s", c.Name, until)
		case now.Before(c.NotBefore):
			p.note(Failed, "certificate", "%s is not valid until %s", c.Name, c.NotBefore.UTC().Format(time.DateTime))
		case c.Expiring(now):
			p.note(Warned, "certificate", "%s expires on %s", c.Name, until)
		default:
			p.note(Passed, "certificate", "%s is valid until %s", c.Name, until)
		}
	}
}

// checkListener binds another port: on the real one it could take a live call from the gateway.
func (t *trial) checkListener(ctx context.Context, p *Path, name string, s config.Service) {
	host, _, _ := net.SplitHostPort(string(s.Listen))
	listener, err := (&net.ListenConfig{}).Listen(ctx, "tcp", net.JoinHostPort(host, "0"))
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if err != nil {
		p.note(Failed, name, "%s is not an address of this machine: %v", s.Listen, err)
		return
	}
	_ = listener.Close()
	p.note(Passed, name, "%s is an address of this machine", s.Listen)
	if s.TLS != nil && s.TLS.ACME == "" { // an order for a listener is the gateway's to make
		if _, err := t.links.Identity(s.TLS); err != nil {
			p.note(Failed, "certificate", "%v", err)
		}
	}
}

// checkStateDir makes no folder, which would then belong to whoever ran the check.
func checkStateDir(p *Path, dir string) {
	for at := dir; ; at = filepath.Dir(at) {
		file, err := os.CreateTemp(at, ".preflight")
		if errors.Is(err, fs.ErrNotExist) && at != filepath.Dir(at) {
			continue
		}
		if err != nil {
			p.note(Warned, "state", "this user cannot write in %s: %v", at, errors.Unwrap(err))
			return
		}
		_, _ = file.Close(), os.Remove(file.Name())
		p.note(Passed, "state", "this user can write %s", dir)
		return
	}
}
