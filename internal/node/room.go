package node

import (
	"github.com/poigate/poigate/internal/config"
)

// fit lowers a configuration's limits to what the process may use.
func (n *Node) fit(cfg *config.Config) { n.fitToDescriptors(cfg.Policy) }
