package node

import (
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/doors/handset"
	"github.com/poigate/poigate/internal/post"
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
	// Handsets have no certificates; an SMS centre may.
	return port{service: handsetService, address: section.Listen, tls: n.links.server(c, section.TLS, true), handler: n.aggregator.Handler(settings)}
}
