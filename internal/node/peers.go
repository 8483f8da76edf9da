package node

import (
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
)

// peers implements gateway.Peers. Emergencies and handsets travel under topics
// of their own, where a node of version 1 looks for them.
type peers struct {
	*cluster.Cluster
	holding  func(gateway.Holding)
	opening  func(*gateway.Opening)
	sighting func(*gateway.Sighting)
}

func (n *Node) newPeers() peers {
	return peers{
		Cluster: n.cluster,
		holding: registerPart(n, "holding", func(h gateway.Holding) gateway.Holding { return h },
			func(h gateway.Holding) (gateway.Holding, bool) { return h, h.Opening == nil && h.Sighting == nil }),
		opening: registerPart(n, "emergency", func(o *gateway.Opening) gateway.Holding { return gateway.Holding{Opening: o} },
			func(h gateway.Holding) (*gateway.Opening, bool) { return h.Opening, h.Opening != nil }),
		sighting: registerPart(n, "handset", func(s *gateway.Sighting) gateway.Holding { return gateway.Holding{Sighting: s} },
			func(h gateway.Holding) (*gateway.Sighting, bool) { return h.Sighting, h.Sighting != nil }),
	}
}

// registerPart makes a topic of the holdings that unwrap finds its part in.
func registerPart[T any](n *Node, topic string, wrap func(T) gateway.Holding, unwrap func(gateway.Holding) (T, bool)) (share func(T)) {
	return cluster.Register(n.cluster, topic, func(part T, delay time.Duration) { n.gateway.Learn(wrap(part), delay) }, func() (all []T) {
		for _, h := range n.gateway.Holdings() {
			if part, found := unwrap(h); found {
				all = append(all, part)
			}
		}
		return all
	})
}

func (p peers) Share(h gateway.Holding) {
	switch {
	case h.Opening != nil:
		p.opening(h.Opening)
	case h.Sighting != nil:
		p.sighting(h.Sighting)
	default:
		p.holding(h)
	}
}
