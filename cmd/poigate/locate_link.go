package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/policy"
)

const tunnelWithin = 10 * time.Second

// useConfig opens the configuration's way to a target, which is a GMLC's name or a URL.
func (l *locator) useConfig(target string) (closeLinks func(), err error) {
	cfg, err := config.Load(cmp.Or(l.config, "poigate.yaml"))
	if err != nil {
		return nil, err
	}
	link, err := l.linkTo(cfg, target)
	if err != nil {
		return nil, err
	}
	if l.tls != (certs.Spec{}) {
		link.TLS = &config.TLS{CA: config.Path(l.tls.CA), Cert: config.Path(l.tls.Cert), Key: config.Path(l.tls.Key)}
	}
	// Only what leads there is opened.
	via := cmp.Or(l.tunnel, string(link.Tunnel), string(link.IPsec))
	cfg.Tunnels = slices.DeleteFunc(cfg.Tunnels, func(t config.Tunnel) bool { return !strings.EqualFold(string(t.Name), via) })
	cfg.IPsec = slices.DeleteFunc(cfg.IPsec, func(s config.IPsec) bool { return !strings.EqualFold(string(s.Name), via) })
	switch link.Tunnel, link.IPsec = "", ""; {
	case len(cfg.Tunnels) > 0:
		link.Tunnel = cfg.Tunnels[0].Name
	case len(cfg.IPsec) > 0:
		link.IPsec = cfg.IPsec[0].Name
		if !cfg.IPsec[0].Protects(link.URL) {
			return nil, fmt.Errorf("%s is not in the subnets of ipsec %s, so it would be reached in plain text", link.URL.Hostname(), via)
		}
	case via != "":
		return nil, fmt.Errorf("--tunnel: the configuration has no tunnel or ipsec %q", via)
	}
	endpoint := &policy.Endpoint{URL: link.URL.URL}
	cfg.Links = map[*policy.Endpoint]config.Link{endpoint: link}
	links, err := node.OpenLinks(cfg, nil)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(l.Context(), tunnelWithin)
	defer cancel()
	for _, tunnel := range links.Await(ctx) {
		if !tunnel.Up {
			links.Close()
			return nil, fmt.Errorf("tunnel %s is down: %s", tunnel.Name, cmp.Or(tunnel.Fault, "no edge has connected"))
		}
		l.Printf("Through:   %s, over %s\n", tunnel.Name, tunnel.Kind)
	}
	l.url, l.dialer = link.URL, links.Dialers[endpoint]
	return links.Close, nil
}

// linkTo also takes from a GMLC's WSP what the flags leave unsaid.
func (l *locator) linkTo(cfg *config.Config, target string) (link config.Link, err error) {
	if strings.Contains(target, "://") {
		if err := link.URL.UnmarshalText([]byte(target)); err != nil {
			return link, err
		}
		var names []string
		for _, w := range cfg.Policy.WSPs {
			for _, g := range w.GMLCs {
				if known := cfg.Links[g].URL; known.Scheme == link.URL.Scheme && known.Address() == link.URL.Address() && known.RequestURI() == link.URL.RequestURI() {
					names = append(names, w.Name+"/"+g.Name)
				}
			}
		}
		switch {
		case len(names) == 1:
			target = names[0]
		case l.tunnel != "":
			return link, nil
		case len(names) > 1:
			return link, fmt.Errorf("%s is the URL of %s: give one of those names", target, strings.Join(names, " and "))
		default: // rather than send in the clear what was meant for a tunnel
			return link, fmt.Errorf("%s is no configured GMLC's URL: give --tunnel, or leave out --config to dial it directly", target)
		}
	}
	wsp, gmlc, err := findGMLC(cfg.Policy, target)
	if err != nil {
		return link, err
	}
	if l.ali.Login.ID == "" && len(wsp.Logins) > 0 {
		l.ali.Login = wsp.Logins[0]
	}
	if !l.Flags().Changed("profile") {
		l.profile, l.ali.Dialect.Version = string(wsp.Dialect.Profile), wsp.Dialect.Version
	}
	if !l.Flags().Changed("type") {
		l.kind = cmp.Or(string(wsp.MSIDType), l.kind)
	}
	return cfg.Links[gmlc], nil
}

// findGMLC takes WSP/NAME, or a NAME that only one WSP has.
func findGMLC(p *policy.Policy, name string) (wsp *policy.WSP, gmlc *policy.Endpoint, err error) {
	var all []string
	found := 0
	for _, w := range p.WSPs {
		for _, g := range w.GMLCs {
			if all = append(all, w.Name+"/"+g.Name); strings.EqualFold(name, g.Name) || strings.EqualFold(name, all[len(all)-1]) {
				wsp, gmlc, found = w, g, found+1
			}
		}
	}
	if found != 1 {
		return nil, nil, fmt.Errorf("%q does not name one GMLC: the choices are %s", name, strings.Join(all, ", "))
	}
	return wsp, gmlc, nil
}
