package node

import (
	"net/netip"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/logging"
	"github.com/poigate/poigate/internal/status"
)

// oversight is what the alarms about traffic and configuration keep across reloads.
type oversight struct{}

// startOversight runs before the cluster starts, so it can register topics.
func (n *Node) startOversight(*config.Config) {}

func (n *Node) prepareOversight(*change, *config.Config) {}

// oversee logs and counts a record. It returns the record that the others are
// to keep: for a rejection, one that says which test failed.
func (n *Node) oversee(r *gateway.Record) *gateway.Record {
	logging.Transactions{Handler: n.log.Handler()}.Record(r)
	n.metrics.Record(r)
	return r
}

// recorderOf is the recorder for a door other than MLP's.
func (n *Node) recorderOf(status.Door) gateway.Recorder { return n }

// heard notes a sign of life that leaves no record, such as a SIP peer's OPTIONS.
func (n *Node) heard(status.Door, string, netip.Addr) {}

func (n *Node) recordForOversight(*gateway.Record) {}

func (n *Node) stateOfOversight(*status.Node) {}

// Overview returns the node's state with what it has seen lately.
func (n *Node) Overview() status.Overview { return status.Overview{Node: n.State()} }
