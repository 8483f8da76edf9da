package node

import (
	"net/http"
	"slices"
	"time"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/operator/console"
	"github.com/poigate/poigate/internal/operator/drawing"
	"github.com/poigate/poigate/internal/operator/signin"
)

// screens is what the console and the query page keep across reloads.
type screens struct {
	operators, callTakers signin.Sessions
	archive               *console.Archive
}

// startScreens runs before the cluster starts. A node with no console still answers its peers'.
func (n *Node) startScreens(cfg *config.Config) {
	path := ""
	if cfg.Journal.Enabled {
		path = JournalPath(&cfg.File)
	}
	n.archive = console.NewArchive(path, n.gateway.Busy, n.cluster)
}

func (n *Node) adminPort(c *change, cfg *config.Config) port {
	door := &signin.Door{Cookie: "poigate_session", Provider: n.provider(c, cfg.Admin.OIDC), Sessions: &n.operators, Log: n.log.With("page", "console")}
	for _, user := range cfg.Admin.Users {
		wsp := user.WSP
		if wsp == "" {
			wsp = config.EveryWSP
		}
		person := signin.Person{Name: string(user.Name), Rights: rightsOf(config.Group{WSPs: []config.Name{wsp}, Role: user.Role})}
		door.Accounts = append(door.Accounts, signin.Account{Person: person, PasswordHash: user.PasswordHash.Value})
	}
	pages := &console.Console{
		Overview: n.Overview, Recent: &n.metrics.Recent, Gateway: n.gateway, Archive: n.archive, Recorder: n,
		Door: door, Tiles: tilesOf(cfg.Admin.Tiles), TunnelWSPs: tunnelWSPs(cfg),
	}
	return port{service: adminService, address: cfg.Admin.Listen, tls: n.links.server(c, cfg.Admin.TLS, false), handler: n.adminHandler(n.ready.Load, pages.Handler())}
}

func (n *Node) queryPage(c *change, cfg *config.Config) lis.Page {
	door := &signin.Door{Cookie: "poigate_query", Provider: n.provider(c, cfg.HELD.OIDC), Sessions: &n.callTakers, Log: n.log.With("page", "query")}
	return lis.Page{MapURL: cfg.HELD.MapURL, Tiles: tilesOf(cfg.HELD.Tiles), Door: door}
}

func (n *Node) provider(c *change, section *config.OIDC) *signin.Provider {
	if section == nil {
		return nil
	}
	// It obeys no proxy variable, and keeps no connection that a reload would leave open.
	transport := &http.Transport{DisableKeepAlives: true, TLSHandshakeTimeout: 10 * time.Second}
	if section.TLS != nil {
		if identity := n.links.identity(c, section.TLS); c.err == nil {
			transport.TLSClientConfig = identity.Client(section.TLS.Name)
		}
	}
	provider := &signin.Provider{
		Issuer: section.Issuer.String(), ClientID: section.ClientID, ClientSecret: section.ClientSecret.Value, Page: section.URL.URL,
		Scopes: section.Scopes, NameClaim: section.NameClaim, GroupsClaim: section.GroupsClaim, Transport: transport,
	}
	for _, group := range section.Groups {
		provider.Groups = append(provider.Groups, signin.Group{Name: group.Name, Rights: rightsOf(group)})
	}
	return provider
}

func rightsOf(group config.Group) signin.Rights {
	rights := signin.Rights{Health: signin.Scope{WSPs: config.Strings(group.WSPs)}}
	if slices.Contains(group.WSPs, config.EveryWSP) {
		rights.Health = signin.Scope{All: true}
	}
	if group.Role != config.HealthOnly {
		rights.Calls = rights.Health
	}
	if group.Locate {
		rights.Locate = rights.Calls
	}
	return rights
}

func tilesOf(section *config.Tiles) *drawing.Tiles {
	if section == nil {
		return nil
	}
	return &drawing.Tiles{URL: section.URL, Folder: string(section.Folder), MaxZoom: section.MaxZoom, Attribution: section.Attribution}
}

func tunnelWSPs(cfg *config.Config) map[string][]string {
	byTunnel := map[string][]string{}
	for _, wsp := range cfg.Policy.WSPs {
		for _, gmlc := range wsp.GMLCs {
			name := string(cfg.Links[gmlc].Tunnel + cfg.Links[gmlc].IPsec) // a link has at most one
			byTunnel[name] = append(byTunnel[name], wsp.Name)
		}
	}
	return byTunnel
}
