package config

import "time"

// HELD is the location server.
type HELD struct {
	Place
	Service
	URL         URL      `key:"url" own:""`
	URILifetime Duration `key:"uri_lifetime" default:"1h"`
	URIKeys     []Secret `key:"uri_keys"`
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
	Figures
}

// Figures is how a client's locations are written in PIDF-LO.
type Figures struct {
	Shapes Shapes `key:"shapes" oneof:"circle native" default:"circle"`
	Height bool   `key:"height"`
}

const shortestURIKey = 16

func (l *loader) checkHELD(h *HELD) {
	l.checkService(h.Service, h.Place)
	l.between(h.URILifetime, time.Second, 24*time.Hour, h.Place, "uri_lifetime")
	for i := range h.URIKeys {
		l.require(len(l.reveal(&h.URIKeys[i])) >= shortestURIKey, h.Place, "uri_keys", "each needs at least %d characters", shortestURIKey)
	}
	l.checkQueryPage(h)
	define(l, h.Clients, func(c *HELDClient) (Name, Place) { return c.Name, c.Place })
	for i := range h.Clients {
		client := &h.Clients[i]
		l.require(l.reveal(&client.Password) != "" || len(client.Certificates) > 0, client.Place, "password", "is required, unless certificates is set")
		l.require(len(client.Certificates) == 0 || h.TLS.Spec().CA != "", client.Place, "certificates", "needs held.tls.ca to check them against")
		l.spellWSPs(client.WSPs, client.Place)
	}
}

// spellWSPs gives each name the letter case of its WSP.
func (l *loader) spellWSPs(names []Name, at Place) {
	for i, name := range names {
		if w := l.wsp(name, at, "wsps"); w != nil {
			names[i] = Name(w.Name)
		}
	}
}
