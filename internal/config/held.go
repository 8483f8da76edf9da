package config

import "time"

// HELD is the location server.
type HELD struct {
	Place
	Service
	URL         URL      `key:"url"`
	URILifetime Duration `key:"uri_lifetime" default:"30m"`
	QueryPage
	Clients []HELDClient `key:"clients" required:""`
}

// HELDClient is one client of the location server.
type HELDClient struct {
	Place
	Name         Name     `key:"name" required:""`
	Password     Secret   `key:"password"`
	Certificates []string `key:"certificates"`
	WSPs         []Name   `key:"wsps" required:""`
	Locate       bool     `key:"locate"`
	Shapes       Shapes   `key:"shapes" oneof:"circle native" default:"circle"`
}

func (l *loader) checkHELD(h *HELD) {
	l.checkService(h.Service, h.Place)
	l.between(h.URILifetime, time.Second, 24*time.Hour, h.Place, "uri_lifetime")
	l.checkQueryPage(h)
	define(l, h.Clients, func(c *HELDClient) (Name, Place) { return c.Name, c.Place })
	for i := range h.Clients {
		client := &h.Clients[i]
		l.require(l.reveal(&client.Password) != "" || len(client.Certificates) > 0, client.Place, "password", "is required, unless certificates is set")
		l.require(len(client.Certificates) == 0 || h.TLS.Spec().CA != "", client.Place, "certificates", "needs held.tls.ca to check them against")
		for j, name := range client.WSPs {
			if w := l.wsp(name, client.Place, "wsps"); w != nil {
				client.WSPs[j] = Name(w.Name)
			}
		}
	}
}
