// Package survey writes a starting configuration from a capture of an ALI's
// direct links. What traffic cannot tell, it leaves as a marked question.
package survey

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/poigate/poigate/internal/trial/ali"
	"github.com/poigate/poigate/internal/trial/capture"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

// The most that are remembered, whatever the capture's length.
const maxServers, maxClients, maxESRDs, maxKinds = 256, 1024, 200000, 16

// Survey is what a capture showed.
type Survey struct {
	Calls, Heartbeats int
	Summary           capture.Summary

	servers map[netip.AddrPort]*server
	clients map[caller]*client
	esrds   int
	// crowded is set once something was left out for want of room.
	crowded bool
}

// server is one GMLC.
type server struct {
	address netip.AddrPort
	// twins were sent the same calls. Neighbours only got the same heartbeat, or were dialled at the same moment.
	twins, neighbours map[*server]bool
	calls, answers    int
	asked             bool
	// ownLogin is set if a call's twin carried another login.
	ownLogin bool

	paths, hosts tally[string]
	versions     tally[mlp.Version]
	types        tally[translate.MSIDType]
	shapes       tally[string]
	// international counts the calls whose number had its country code.
	international int
	esrds         map[uint64]bool
	// beside counts its errors to calls that a twin located, and idle its errors to heartbeats.
	beside, idle  tally[translate.Resid]
	least, widest float64
}

// caller is a source address with one login.
type caller struct {
	addr  netip.Addr
	login translate.Login
}

type client struct {
	caller
	// served are the servers that did not refuse it.
	served map[*server]bool
	// refusedBy are those that only ever did.
	refusedBy map[*server]bool
	// lite counts requests in the form of TS 102 164, and canadian the rest.
	lite, canadian int
}

// tally counts the first few kinds of a thing.
type tally[K cmp.Ordered] map[K]int

func (t *tally[K]) add(kind K, n int) {
	if *t == nil {
		*t = tally[K]{}
	}
	if (*t)[kind] > 0 || len(*t) < maxKinds {
		(*t)[kind] += n
	}
}

func (t *tally[K]) merge(other tally[K]) {
	for kind, n := range other {
		t.add(kind, n)
	}
}

// ranked has the commonest first.
func (t tally[K]) ranked() []K {
	return slices.SortedFunc(maps.Keys(t), func(a, b K) int { return cmp.Or(t[b]-t[a], cmp.Compare(a, b)) })
}

func (t tally[K]) commonest() (kind K) {
	if len(t) > 0 {
		kind = t.ranked()[0]
	}
	return kind
}

func (t tally[K]) total() (sum int) {
	for _, n := range t {
		sum += n
	}
	return sum
}

// Read surveys a capture, to its end or until ctx ends.
func Read(ctx context.Context, from io.Reader) (*Survey, error) {
	s := &Survey{servers: map[netip.AddrPort]*server{}, clients: map[caller]*client{}}
	reader := &capture.Reader{Call: s.take}
	if err := reader.Read(ctx, from); err != nil {
		return nil, err
	}
	if s.Summary = reader.Summary; len(s.clients) > 0 {
		return s, nil
	}
	text := "the capture has no MLP request that can be read"
	for _, shortfall := range s.Summary.Unread {
		text += "\n  " + shortfall.String()
	}
	return nil, errors.New(text)
}

func (s *Survey) take(c *capture.Call) {
	if c.Request.MSID.Value == "" {
		return
	}
	heartbeat := c.Request.IsHeartbeat()
	if heartbeat {
		s.Heartbeats++
	} else {
		s.Calls++
	}
	first, located := s.server(c.Legs[0].Server), false
	failures := map[*server]translate.Resid{}
	for _, x := range c.Legs {
		g := s.server(x.Server)
		if g == nil || first == nil {
			continue
		}
		sameLogin := x.Question != nil && x.Question.Request.Login == c.Request.Login
		switch {
		case x.Question == nil || (heartbeat && sameLogin): // an ALI sends every WSP its heartbeats at once
			g.neighbours[first], first.neighbours[g] = true, true
		case !heartbeat:
			g.twins[first], first.twins[g], g.ownLogin = true, true, g.ownLogin || !sameLogin
		}
		if x.Question == nil {
			continue
		}
		s.noteRequest(g, x, heartbeat)
		var j ali.Judgement
		if x.Outcome == capture.Answered {
			j = ali.Judge(mlp.Dialect{NativeShapes: true}, x.Question.Request, x.Status, x.Answer)
			g.answers++
		}
		switch s.noteClient(g, x, j); {
		case j.Position != nil:
			located = true
			g.notePosition(j.Position)
		case j.Failure != nil && heartbeat:
			g.idle.add(j.Failure.Resid, 1)
		case j.Failure != nil:
			failures[g] = j.Failure.Resid
		}
	}
	for g, resid := range failures {
		if located {
			g.beside.add(resid, 1)
		}
	}
}

func (s *Survey) server(address netip.AddrPort) *server {
	if s.servers[address] == nil && s.room(len(s.servers), maxServers) {
		s.servers[address] = &server{address: address, twins: map[*server]bool{}, neighbours: map[*server]bool{}, esrds: map[uint64]bool{}}
	}
	return s.servers[address]
}

func (s *Survey) room(used, most int) bool {
	s.crowded = s.crowded || used >= most
	return used < most
}

func (s *Survey) noteRequest(g *server, x *capture.Exchange, heartbeat bool) {
	r := &x.Question.Request
	g.asked = true
	g.paths.add(x.Path, 1)
	g.hosts.add(x.Host, 1)
	if x.Question.Version != "" {
		g.versions.add(x.Question.Version, 1)
	}
	if r.MSID.IsTelephone() {
		g.types.add(translate.MSIDType(strings.ToUpper(string(r.MSID.Type))), 1)
	}
	if heartbeat {
		return
	}
	g.calls++
	if digits, _ := r.MSID.Value.Digits(); len(digits) > 10 && r.MSID.IsTelephone() {
		g.international++
	}
	if esrd, ok := policy.ParseESRD(r.ESRD); ok && !g.esrds[esrd] && s.room(s.esrds, maxESRDs) {
		g.esrds[esrd] = true
		s.esrds++
	}
}

func (s *Survey) noteClient(g *server, x *capture.Exchange, j ali.Judgement) {
	key := caller{x.Client.Addr(), x.Question.Request.Login}
	if s.clients[key] == nil {
		if !s.room(len(s.clients), maxClients) {
			return
		}
		s.clients[key] = &client{caller: key, served: map[*server]bool{}, refusedBy: map[*server]bool{}}
	}
	c := s.clients[key]
	if x.Question.Version != "" && x.Question.Version < mlp.V32 && x.Question.Request.ESRD == "" {
		c.lite++
	} else {
		c.canadian++
	}
	switch {
	case x.Status == http.StatusUnauthorized, x.Status == http.StatusForbidden, j.Failure != nil && j.Failure.Resid == translate.Unauthorized:
		if !c.served[g] {
			c.refusedBy[g] = true
		}
	case x.Outcome == capture.Answered:
		c.served[g] = true
		delete(c.refusedBy, g)
	}
}

func (g *server) notePosition(p *translate.Position) {
	g.shapes.add(geo.Name(p.Shape), 1)
	if radius := geo.Enclosing(p.Shape).Radius; radius > 0 {
		g.least, g.widest = min(cmp.Or(g.least, radius), radius), max(g.widest, radius)
	}
}
