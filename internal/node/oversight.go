package node

import (
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/status"
)

// oversight is what the alarms about traffic and configuration keep across reloads.
type oversight struct{}

// startOversight runs before the cluster starts, so it can register topics.
func (n *Node) startOversight(*config.Config) {}

func (n *Node) prepareOversight(*change, *config.Config) {}

func (n *Node) recordForOversight(*gateway.Record) {}

func (n *Node) stateOfOversight(*status.Node) {}

// Overview returns the node's state with what it has seen lately.
func (n *Node) Overview() status.Overview { return status.Overview{Node: n.State()} }
