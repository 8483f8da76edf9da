package node

import (
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/console"
	"github.com/poigate/poigate/internal/status"
)

// screens is what the console and the query page keep across reloads.
type screens struct {
	sessions console.Sessions
}

// startScreens runs before the cluster starts, so it can register topics.
func (n *Node) startScreens(*config.Config) {}

func (n *Node) recordForScreens(*gateway.Record) {}

func (n *Node) stateOfScreens(*status.Node) {}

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
