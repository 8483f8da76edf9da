package sip

import (
	"cmp"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/limits/expiring"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

const (
	statusMultipleChoices = 300
	// repeatsWithin is how long a request is retransmitted for: timer B of RFC 3261.
	repeatsWithin = 32 * time.Second
	// maxCalls is how many of one peer's calls are remembered for that long.
	maxCalls = 10_000
	// maxJournaled bounds the headers that are kept of one request.
	maxJournaled = 2 << 10
)

// call is what a retransmission must get again.
type call struct {
	caller    gateway.Caller
	reference lis.Reference
	data      []lis.DataLink
}

// calls has each peer's recent ones.
type calls struct {
	mu     sync.Mutex
	byPeer map[string]*expiring.Map[callKey, call]
}

func (cs *calls) of(peer *Peer) *expiring.Map[callKey, call] {
	if cs.byPeer == nil {
		cs.byPeer = map[string]*expiring.Map[callKey, call]{}
	}
	if cs.byPeer[peer.Name] == nil {
		cs.byPeer[peer.Name] = &expiring.Map[callKey, call]{}
	}
	return cs.byPeer[peer.Name]
}

func (cs *calls) has(peer *Peer, key callKey) (found bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if peer != nil {
		_, found = cs.of(peer).Get(key)
	}
	return found
}

// enter returns the call that a request repeats, or makes one. Another caller under the same Call-ID is no repeat.
func (cs *calls) enter(peer *Peer, key callKey, caller gateway.Caller, server *lis.Server) (c call, isNew bool) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c, found := cs.of(peer).Get(key); found && c.caller == caller {
		return c, false
	}
	c = call{caller, server.Issue(caller), server.DataLinks(caller.WSP)}
	cs.of(peer).Set(key, c, time.Now().Add(repeatsWithin), maxCalls)
	return c, true
}

// Sweep frees what has expired.
func (s *Server) Sweep() {
	s.calls.mu.Lock()
	defer s.calls.mu.Unlock()
	for _, recent := range s.calls.byPeer {
		recent.Sweep()
	}
}

// redirect answers an emergency call (TS 24.229 5.12.2). Nothing in it waits, and nothing refuses the call.
func (s *Server) redirect(settings *Settings, peer *Peer, r *request) {
	p := s.Gateway.Policy()
	w := p.WSP(peer.WSP)
	caller := gateway.Caller{WSP: peer.WSP, MSID: identify(r, peer, w, settings.Carriers[peer.WSP]), ESRD: findESRD(r, peer, p, w)}
	cell := p.Cells.Of(w, caller.ESRD)
	c, isNew := s.calls.enter(peer, s.callKey(r), caller, settings.LIS)
	if isNew {
		// First, so that whoever follows the 300 finds this call on record, and not the caller's last.
		s.begin(peer, r, w, caller, cell)
	}
	route := cmp.Or(settings.Routes[strings.ToLower(cell.PSAP)], settings.Route)
	charging := chargingVector(r, settings.TermIOI)
	var response []byte
	for detail := everything; detail >= locationOnly; detail-- {
		contact := sip.NewHeader("Contact", c.contact(route, settings.LIS, detail))
		response = s.response(r, statusMultipleChoices, "Multiple Choices", append(charging, contact)...)
		// The path has just carried a datagram of the request's size.
		if r.flow.transport != overUDP || len(response) <= max(safeDatagram, r.size) {
			break
		}
	}
	s.send(r, response)
	s.Heard(peer.Name, r.flow.remote.Addr())
}

func (s *Server) begin(peer *Peer, r *request, w *policy.WSP, caller gateway.Caller, cell policy.Cell) {
	defer s.survive()
	request, computer := translate.Request{MSID: caller.MSID, ESRD: caller.ESRD, LocType: translate.Initial}, gateway.Computer{Addr: r.flow.remote.Addr()}
	if lis.Locatable(w, caller.MSID) {
		s.Gateway.Begin(gateway.Question{Kind: gateway.Invite, Client: peer.Name, Computer: computer, WSP: caller.WSP, Request: request, Received: digest(r, peer)})
		return
	}
	id := s.Gateway.NewID()
	s.Recorder.Record(&gateway.Record{
		ID: id, Emergency: id, Kind: gateway.Invite, Start: r.arrived, Client: peer.Name, Computer: computer, WSP: caller.WSP, Request: request,
		PSAP: cell.PSAP, AreaClass: cell.AreaClass, Via: gateway.Direct, Answer: translate.Answer{Failure: lis.NoIdentity},
		Why: "routed, but not located: " + lis.NoIdentity.Info, Taken: true, Received: digest(r, peer),
	})
}

// digest is the request as the journal keeps it: what was read of it, and no credential or media key.
func digest(r *request, peer *Peer) []byte {
	text := append(make([]byte, 0, 512), plain(r.StartLine())...)
	text = text[:min(len(text), maxJournaled/8)]
	for _, name := range [...]string{"P-Asserted-Identity", "P-Access-Network-Info", peer.ESRDHeader, "From", "Contact", "Call-ID"} {
		for _, value := range lines(r, name) {
			if name != "" && len(text)+len(value) < maxJournaled {
				text = append(append(append(append(text, "\r\n"...), name...), ": "...), value...)
			}
		}
	}
	return text
}

// detail is how much a Contact carries. Each step down leaves out what is missed least.
type detail int

const (
	locationOnly detail = iota
	withData
	everything
)

func (c call) contact(route string, server *lis.Server, d detail) string {
	location := "<" + server.URL(c.reference) + ">"
	if d == everything {
		location += ",<" + server.SIPURI(c.reference) + ">"
	}
	uri := append(append(make([]byte, 0, 768), '<'), route...)
	uri = withHeader(withHeader(uri, "Geolocation", location), "Geolocation-Routing", "yes")
	if d >= withData && len(c.data) > 0 {
		var links []string
		for _, link := range c.data {
			links = append(links, "<"+link.URL+">;purpose="+link.Block.Purpose())
		}
		uri = withHeader(uri, "Call-Info", strings.Join(links, ","))
	}
	return string(append(uri, '>'))
}

// chargingVector returns the request's, with this network named as the terminating one (RFC 7315 4.6).
func chargingVector(r *request, termIOI string) []sip.Header {
	if termIOI == "" {
		return nil
	}
	var kept []string
	for _, part := range split(line(r, "P-Charging-Vector"), ';') {
		if name := strings.ToLower(part); strings.HasPrefix(name, "icid-value") || (kept != nil && strings.HasPrefix(name, "orig-ioi")) {
			kept = append(kept, part)
		}
	}
	if kept == nil {
		return nil
	}
	return []sip.Header{sip.NewHeader("P-Charging-Vector", strings.Join(kept, ";")+";term-ioi="+quoted(termIOI))}
}
