package node

import (
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/lis"
	"github.com/poigate/poigate/internal/status"
	"github.com/poigate/poigate/internal/throttle"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// ng911 is what the HELD and SIP doors keep across reloads.
type ng911 struct {
	heldLogins throttle.Logins
}

func (n *Node) prepareNG911(c *change, cfg *config.Config) (ports []port) {
	if cfg.HELD != nil {
		ports = append(ports, n.heldPort(c, cfg))
	}
	return ports
}

func (n *Node) stateOfNG911(*status.Node) {}

// stopNG911 returns once the doors have answered all that they accepted.
func (n *Node) stopNG911() {}

func (n *Node) heldPort(c *change, cfg *config.Config) port {
	section := cfg.HELD
	server := &lis.Server{
		Gateway: n.gateway, Handsets: n.handsets, Memory: n.memory, Recorder: n, Logins: &n.heldLogins,
		Base: section.URL.URL, URILifetime: section.URILifetime.Duration, Page: n.queryPage(c, cfg),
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
