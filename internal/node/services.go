package node

import (
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/console"
	"github.com/poigate/poigate/internal/handset"
	"github.com/poigate/poigate/internal/lis"
	"github.com/poigate/poigate/internal/post"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/aml"
)

func (n *Node) handsetPort(c *change, cfg *config.Config) port {
	section := cfg.Handset
	settings := handset.Settings{SMS: section.SMSGate, ByHome: section.RouteBy.Home(), Rate: section.MaxRate, Carriers: map[aml.Network]*handset.Carrier{}}
	for _, key := range section.HMACKeys {
		settings.Keys = append(settings.Keys, key.Value)
	}
	for _, network := range section.SharedNetworks {
		settings.Shared = append(settings.Shared, aml.Network(network))
	}
	for _, w := range cfg.WSPs {
		carrier := &handset.Carrier{Name: string(w.Name)}
		if forward := w.HandsetForward; forward != nil {
			carrier.Forward = post.To(forward.URL.URL, n.links.direct(c, forward.Link()))
		}
		for _, network := range w.Networks {
			settings.Carriers[aml.Network(network)] = carrier
		}
	}
	c.onCommit(func() { n.handsets.SetLimits(section.MaxAge.Duration, section.MaxFixes) })
	// Handsets have no certificates; an SMS centre may.
	return port{service: handsetService, address: section.Listen, tls: n.links.server(c, section.TLS, true), handler: n.aggregator.Handler(settings)}
}

func (n *Node) heldPort(c *change, section *config.HELD) port {
	server := &lis.Server{
		Gateway: n.gateway, Handsets: n.handsets, Memory: n.memory, Recorder: n, Logins: &n.heldLogins,
		Base: section.URL.URL, URILifetime: section.URILifetime.Duration, MapURL: section.MapURL,
	}
	for _, s := range section.Clients {
		client := &lis.Client{Name: string(s.Name), WSPs: config.Strings(s.WSPs), Locate: s.Locate, NativeShapes: s.Shapes.Native()}
		if s.Password.Value != "" {
			credential := policy.NewCredential(translate.Login{ID: client.Name, Password: s.Password.Value})
			client.Gates = append(client.Gates, policy.Gate{Credentials: []policy.Credential{credential}})
		}
		client.Gates = append(client.Gates, policy.Gate{Certificates: s.Certificates})
		server.Clients = append(server.Clients, client)
	}
	return port{service: heldService, address: section.Listen, tls: n.links.server(c, section.TLS, true), handler: server.Handler()}
}

func (n *Node) adminPort(c *change, cfg *config.Config) port {
	pages := &console.Console{State: n.State, Recent: &n.metrics.Recent, Gateway: n.gateway, Recorder: n, Sessions: &n.sessions}
	if cfg.Journal.Enabled {
		pages.Journal = JournalPath(&cfg.File)
	}
	for _, user := range cfg.Admin.Users {
		pages.Users = append(pages.Users, console.User{Name: string(user.Name), PasswordHash: user.PasswordHash.Value, WSP: string(user.WSP)})
	}
	return port{service: adminService, address: cfg.Admin.Listen, tls: n.links.server(c, cfg.Admin.TLS, false), handler: n.adminHandler(n.ready.Load, pages.Handler())}
}
