package node

import (
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/lis"
)

func (n *Node) queryPage(_ *change, cfg *config.Config) lis.Page {
	return lis.Page{MapURL: cfg.HELD.MapURL}
}
