package node

import (
	"net/url"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/doors/sip"
	"github.com/poigate/poigate/internal/doors/ticket"
	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// ng911 is what the HELD and SIP doors keep across reloads.
type ng911 struct {
	heldLogins throttle.Logins
	unsealed   *lis.Unsealed
	// ownURISecret seals location URIs where the configuration has no secret for that.
	ownURISecret string

	sip        *sip.Server
	udp        *sip.Socket
	udpAddress config.Address
}

func (n *Node) prepareNG911(c *change, cfg *config.Config) (ports []port) {
	if n.sip == nil { // the first time, which is before the cluster starts
		n.unsealed, n.ownURISecret, n.sip = lis.NewUnsealed(n.cluster), ticket.NewSecret(), n.newSIP()
	}
	var server *lis.Server
	if cfg.HELD != nil {
		server = n.locationServer(c, cfg)
		ports = append(ports, port{service: heldService, address: cfg.HELD.Listen, tls: n.links.server(c, cfg.HELD.TLS, true), handler: server.Handler()})
	}
	return append(ports, n.prepareSIP(c, cfg, server)...)
}

// sweepNG911 frees what has expired.
func (n *Node) sweepNG911() {
	n.unsealed.Sweep()
	n.sip.Sweep()
}

func (n *Node) locationServer(c *change, cfg *config.Config) *lis.Server {
	section := cfg.HELD
	server := &lis.Server{
		Gateway: n.gateway, Unsealed: n.unsealed, Recorder: n.recorderOf(status.HELD), Logins: &n.heldLogins,
		Base: section.URL.URL, Own: &url.URL{Scheme: "http", Host: string(section.Listen)}, SIPHome: sipHome(cfg.SIP),
		URILifetime: section.URILifetime.Duration, Providers: map[ticket.Tag]*lis.Provider{}, Page: n.queryPage(c, cfg),
	}
	if section.TLS != nil {
		server.Own.Scheme = "https"
	}
	var err error
	server.Keys, err = ticket.NewKeys(n.uriSecrets(cfg)...)
	c.fail(err)
	for _, s := range section.Clients {
		client := &lis.Client{Name: string(s.Name), WSPs: config.Strings(s.WSPs), Locate: s.Locate, NativeShapes: s.Shapes.Native(), Height: s.Height}
		if s.Password.Value != "" {
			credential := policy.NewCredential(translate.Login{ID: client.Name, Password: s.Password.Value})
			client.Gates = append(client.Gates, policy.Gate{Credentials: []policy.Credential{credential}})
		}
		client.Gates = append(client.Gates, policy.Gate{Certificates: s.Certificates})
		server.Clients = append(server.Clients, client)
	}
	for _, w := range cfg.WSPs {
		if p := w.Provider; p != nil {
			server.Providers[ticket.TagOf(string(w.Name))] = &lis.Provider{
				WSP: string(w.Name), Name: p.Name, ID: p.ID, Contact: p.Contact, Type: p.Type, Languages: p.Languages,
			}
		}
	}
	return server
}

// uriSecrets are held.uri_keys, else the cluster's secret, else one in the state directory.
func (n *Node) uriSecrets(cfg *config.Config) (secrets []string) {
	for _, key := range cfg.HELD.URIKeys {
		secrets = append(secrets, key.Value)
	}
	if secrets != nil {
		return secrets
	}
	if cfg.Cluster != nil {
		secrets = []string{cfg.Cluster.Secret.Value}
		if own, err := ticket.ReadSecret(string(cfg.StateDir)); err == nil { // from before the node joined
			secrets = append(secrets, own)
		}
		return secrets
	}
	if kept, err := ticket.KeepSecret(string(cfg.StateDir), n.ownURISecret); err == nil {
		n.ownURISecret = kept
	} else {
		n.log.Warn("location URIs will not outlive a restart: set held.uri_keys, or mend state_dir", "error", err)
	}
	return []string{n.ownURISecret}
}
