package survey

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// wsp is the servers that are sent the same calls.
type wsp struct {
	name    string
	servers []*server
}

// aliSet is the clients that share an address or a login.
type aliSet struct {
	name    string
	clients []*client
}

// groups returns the connected parts of a graph, in the order of their first members.
func groups[T comparable](all []T, joined func(a, b T) bool) (parts [][]T) {
	placed := map[T]bool{}
	for _, first := range all {
		if placed[first] {
			continue
		}
		part := []T{first}
		placed[first] = true
		for i := 0; i < len(part); i++ {
			for _, other := range all {
				if !placed[other] && joined(part[i], other) {
					part, placed[other] = append(part, other), true
				}
			}
		}
		parts = append(parts, part)
	}
	return parts
}

func (s *Survey) wsps() (all []*wsp) {
	byAddress := func(a, b *server) int { return a.address.Compare(b.address) }
	servers := slices.SortedFunc(maps.Values(s.servers), byAddress)
	// A server that got no call goes with one neighbour, so that it never joins two WSPs into one.
	adopted := map[*server]*server{}
	for _, g := range servers {
		neighbours := slices.SortedFunc(maps.Keys(g.neighbours), func(a, b *server) int { return cmp.Or(b.calls-a.calls, byAddress(a, b)) })
		if g.calls == 0 && len(neighbours) > 0 {
			adopted[g] = neighbours[0]
		}
	}
	for _, part := range groups(servers, func(a, b *server) bool { return a.twins[b] || adopted[a] == b || adopted[b] == a }) {
		if slices.SortFunc(part, byAddress); slices.ContainsFunc(part, func(g *server) bool { return g.asked }) {
			all = append(all, &wsp{fmt.Sprint("wsp", len(all)+1), part})
		}
	}
	return all
}

// aliSets leaves out the clients that the GMLCs only ever refused, unless there are no others.
func (s *Survey) aliSets() (sets []*aliSet, refused []*client) {
	var admitted []*client
	for _, c := range slices.SortedFunc(maps.Values(s.clients), func(a, b *client) int {
		return cmp.Or(a.addr.Compare(b.addr), cmp.Compare(a.login.ID, b.login.ID), cmp.Compare(a.login.Password, b.login.Password))
	}) {
		if len(c.served) == 0 && len(c.refusedBy) > 0 {
			refused = append(refused, c)
		} else {
			admitted = append(admitted, c)
		}
	}
	if len(admitted) == 0 {
		admitted = refused
	}
	for i, part := range groups(admitted, func(a, b *client) bool { return a.addr == b.addr || a.login == b.login }) {
		sets = append(sets, &aliSet{fmt.Sprint("ali", i+1), part})
	}
	return sets, refused
}

func (c *client) uses(w *wsp) bool {
	return slices.ContainsFunc(w.servers, func(g *server) bool { return c.served[g] })
}

// esrdRanges gives each WSP a prefix of six digits where it alone had cells
// there, and else the runs that it had. A cell that two had is nobody's.
func esrdRanges(wsps []*wsp) map[*wsp][]string {
	const exchange = 10000
	owners, shared := map[uint64]*wsp{}, map[uint64]bool{}
	prefixes := map[uint64]*wsp{}
	for _, w := range wsps {
		for _, g := range w.servers {
			for esrd := range g.esrds {
				shared[esrd/exchange] = shared[esrd/exchange] || cmp.Or(prefixes[esrd/exchange], w) != w
				prefixes[esrd/exchange] = w
				if other, claimed := owners[esrd]; !claimed {
					owners[esrd] = w
				} else if other != w {
					owners[esrd] = nil
				}
			}
		}
	}
	ranges := map[*wsp][]string{}
	for left := slices.Sorted(maps.Keys(owners)); len(left) > 0; {
		low, w, n := left[0], owners[left[0]], 1
		for n < len(left) && owners[left[n]] == w && left[n]/exchange == low/exchange {
			n++
		}
		switch {
		case w == nil:
		case !shared[low/exchange]:
			ranges[w] = append(ranges[w], fmt.Sprintf("%06d*", low/exchange))
		case n == 1:
			ranges[w] = append(ranges[w], fmt.Sprintf("%010d", low))
		default:
			ranges[w] = append(ranges[w], fmt.Sprintf("%010d-%010d", low, left[n-1]))
		}
		left = left[n:]
	}
	return ranges
}
