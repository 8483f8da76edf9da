package oversight

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/status"
	"github.com/poigate/poigate/translate"
)

const (
	// maxComputers is how many are remembered of one client, and maxServiceID how much of each one's name.
	maxComputers = 32
	maxServiceID = 64
)

type clientName struct {
	door status.Door
	name string
}

// client is an ALI set, a HELD client or a SIP peer.
type client struct {
	clientName
	gate      config.Gate
	wsps      []string
	computers []*computer
}

func (c *client) members() []*computer {
	if c == nil {
		return nil
	}
	return c.computers
}

type computer struct {
	gateway.Computer
	heard, refused time.Time
	refusal        string
	// logins has the one that it last got in with, for each WSP that logins are tied to.
	logins  []tiedLogin
	streaks []streak
	rhythm  rhythm
}

type tiedLogin struct {
	wsp   config.Name
	login translate.Login
}

func (w *Watcher) configureClients() {
	old := w.byName
	w.clients, w.byName = nil, map[clientName]*client{}
	add := func(door status.Door, name config.Name, gate config.Gate, wsps ...config.Name) {
		id := clientName{door, string(name)}
		c := &client{clientName: id, gate: gate, computers: old[id].members()}
		for _, wsp := range w.config.Policy.WSPs {
			if len(wsps) == 0 || slices.ContainsFunc(wsps, func(n config.Name) bool { return strings.EqualFold(string(n), wsp.Name) }) {
				c.wsps = append(c.wsps, wsp.Name)
			}
		}
		c.computers = slices.DeleteFunc(c.computers, func(m *computer) bool { return narrowest(gate, m.Addr) < 0 })
		w.clients, w.byName[id] = append(w.clients, c), c
	}
	for _, ali := range w.config.ALIs {
		add(status.ALI, ali.Name, ali.Gate, ali.WSPs...)
	}
	if held := w.config.HELD; held != nil {
		for _, c := range held.Clients {
			add(status.HELD, c.Name, config.Gate{}, c.WSPs...)
		}
	}
	if sip := w.config.SIP; sip != nil {
		for _, p := range sip.Peers {
			add(status.SIP, p.Name, config.Gate{Sources: p.Sources}, p.WSPs...)
		}
	}
}

// computer finds or adds one. To make room it forgets first those that have never got in.
func (c *client) computer(id gateway.Computer) *computer {
	id.ServiceID = id.ServiceID[:min(len(id.ServiceID), maxServiceID)]
	for _, m := range c.computers {
		if m.Computer == id {
			return m
		}
	}
	if len(c.computers) >= maxComputers {
		stalest := slices.MinFunc(c.computers, func(a, b *computer) int { return cmp.Or(a.heard.Compare(b.heard), a.refused.Compare(b.refused)) })
		c.computers = slices.DeleteFunc(c.computers, func(m *computer) bool { return m == stalest })
	}
	id.ServiceID = strings.Clone(id.ServiceID)
	c.computers = append(c.computers, &computer{Computer: id})
	return c.computers[len(c.computers)-1]
}

func (w *Watcher) noteClient(door status.Door, r *gateway.Record) {
	switch r.Kind {
	case gateway.Call, gateway.Heartbeat:
		if c := w.byName[clientName{status.ALI, r.Client}]; c != nil {
			c.noteRequest(r)
		}
	case gateway.Query, gateway.Invite:
		if r.Kind == gateway.Invite {
			door = status.SIP
		} else if door == status.ALI { // the gateway made the record, for a question from HELD
			door = status.HELD
		}
		if c := w.byName[clientName{door, r.Client}]; c != nil {
			c.computer(r.Computer).hear(r.Start)
		}
	case gateway.Rejected:
		if c := w.sender(door, r); c != nil {
			c.noteRefusal(r, false)
		}
	}
}

func (m *computer) hear(at time.Time) {
	if at.After(m.heard) {
		m.heard = at
	}
}

// Heard notes a sign of life that leaves no record.
func (w *Watcher) Heard(door status.Door, name string, from netip.Addr, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if c := w.byName[clientName{door, name}]; c != nil {
		c.computer(gateway.Computer{Addr: from}).hear(now)
	}
}

// Clients lists each computer of each client.
func (w *Watcher) Clients() (all []status.Client) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.clients {
		first := len(all)
		for _, m := range c.computers {
			all = append(all, status.Client{
				Door: c.door, Name: c.name, WSPs: c.wsps, Addr: m.Addr, ServiceID: m.ServiceID, Heard: m.heard, Refused: m.refused, Refusal: m.refusal,
			})
		}
		slices.SortFunc(all[first:], func(a, b status.Client) int {
			return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.ServiceID, b.ServiceID))
		})
		if len(c.computers) == 0 {
			all = append(all, status.Client{Door: c.door, Name: c.name, WSPs: c.wsps})
		}
	}
	return all
}
