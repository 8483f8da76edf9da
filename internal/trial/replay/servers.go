package replay

import (
	"cmp"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/trial/capture"
	"github.com/poigate/poigate/policy"
)

// servers tells which configured GMLC a captured server is. It looks up no
// name, since that would send something: a URL's host is compared with the Host header.
type servers struct {
	policy    *policy.Policy
	warnings  *Warnings
	listeners []string
	byAddress map[netip.AddrPort][]owner
	byHost    map[string][]owner
	// standIns are servers taken for GMLCs that the capture has not shown. Those that it has are seen.
	standIns map[*policy.Endpoint]netip.AddrPort
	seen     map[*policy.Endpoint]bool
}

type owner struct {
	wsp  *policy.WSP
	gmlc *policy.Endpoint
}

func newServers(p *policy.Policy, named map[netip.AddrPort]*policy.Endpoint, warnings *Warnings) *servers {
	s := &servers{
		policy: p, warnings: warnings, listeners: slices.Sorted(maps.Keys(p.Listeners)), byAddress: map[netip.AddrPort][]owner{}, byHost: map[string][]owner{},
		standIns: map[*policy.Endpoint]netip.AddrPort{}, seen: map[*policy.Endpoint]bool{},
	}
	for _, wsp := range p.WSPs {
		for _, gmlc := range wsp.GMLCs {
			host := string(config.URL{URL: gmlc.URL}.Address())
			if address, err := netip.ParseAddrPort(host); err != nil {
				s.byHost[host] = append(s.byHost[host], owner{wsp, gmlc})
			} else if named[address] == nil {
				s.byAddress[address] = append(s.byAddress[address], owner{wsp, gmlc})
			}
			for address, endpoint := range named {
				if endpoint == gmlc {
					s.byAddress[address], s.seen[gmlc] = append(s.byAddress[address], owner{wsp, gmlc}), true
				}
			}
		}
	}
	return s
}

// owners are the GMLCs that an exchange can have been with. Several WSPs can share a server.
func (s *servers) owners(x *capture.Exchange) []owner {
	found := s.byAddress[x.Server]
	if found == nil && len(s.byHost) > 0 {
		host, _, _ := strings.Cut(strings.ToLower(x.Host), ":")
		found = s.byHost[net.JoinHostPort(host, strconv.Itoa(int(x.Server.Port())))]
	}
	if len(found) > 1 {
		atPath := slices.DeleteFunc(slices.Clone(found), func(o owner) bool { return o.gmlc.URL.RequestURI() != x.Path })
		if len(atPath) > 0 {
			return atPath
		}
	}
	return found
}

func (s *servers) name(x *capture.Exchange) string {
	if found := s.owners(x); len(found) > 0 {
		return found[0].wsp.Name + "/" + found[0].gmlc.Name
	}
	return x.Server.String()
}

// listenerFor is where the call would arrive: at the address that it went to,
// else at the listener of the WSP that it went to, else at one for any WSP.
func (s *servers) listenerFor(c *capture.Call) string {
	var wsps []*policy.WSP
	for _, x := range c.Legs {
		if _, listening := s.policy.Listeners[x.Server.String()]; listening {
			return x.Server.String()
		}
		for _, o := range s.owners(x) {
			wsps = append(wsps, o.wsp)
		}
	}
	if routed := s.policy.ByESRD(c.Request.ESRD); len(wsps) == 0 || slices.Contains(wsps, routed) {
		wsps = []*policy.WSP{routed}
	}
	for _, wsp := range [...]*policy.WSP{wsps[0], nil} {
		if i := slices.IndexFunc(s.listeners, func(l string) bool { return s.policy.Listeners[l] == wsp }); i >= 0 {
			return s.listeners[i]
		}
	}
	return s.listeners[0]
}

// match gives each of the WSP's GMLCs its exchange. The strays are with servers that the gateway would not ask.
func (s *servers) match(c *capture.Call, wsp *policy.WSP) (asked map[*policy.Endpoint]*capture.Exchange, strays []*capture.Exchange) {
	asked = make(map[*policy.Endpoint]*capture.Exchange, len(c.Legs))
	var unknown []*capture.Exchange
	for _, x := range c.Legs {
		found := s.owners(x)
		switch i := slices.IndexFunc(found, func(o owner) bool { return o.wsp == wsp && asked[o.gmlc] == nil }); {
		case i >= 0:
			asked[found[i].gmlc], s.seen[found[i].gmlc] = x, true
		case x.Question == nil: // only its time joined it to the call
		case len(found) > 0:
			strays = append(strays, x)
		default:
			unknown = append(unknown, x)
		}
	}
	slices.SortFunc(unknown, func(a, b *capture.Exchange) int { return a.Server.Compare(b.Server) })
	for _, x := range unknown {
		if gmlc := s.standIn(x.Server, wsp); gmlc != nil {
			asked[gmlc] = x
		} else {
			strays = append(strays, x)
			s.warnings.add(x.Server.String() + " is not a configured GMLC, so the gateway would not have its answers.")
		}
	}
	return asked, strays
}

// standIn takes a server for a GMLC whose own address the capture lacks, as it does behind NAT or a tunnel.
func (s *servers) standIn(server netip.AddrPort, wsp *policy.WSP) (found *policy.Endpoint) {
	for _, gmlc := range wsp.GMLCs {
		switch address, taken := s.standIns[gmlc]; {
		case s.seen[gmlc]:
		case address == server:
			return gmlc
		case !taken:
			found = cmp.Or(found, gmlc)
		}
	}
	if found != nil {
		s.standIns[found] = server
		s.warnings.add(server.String() + " is not in the configuration, and was taken for " + wsp.Name + "/" + found.Name + ". If it is not, correct the URL, or name it with --gmlc.")
	}
	return found
}
