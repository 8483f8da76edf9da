package tunnels

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"
)

// headStart is how long one address has before the next is tried too (RFC 8305 5).
const headStart = 250 * time.Millisecond

// attempt connects to one address. Discard ends a connection that came second.
type attempt[Conn any] struct {
	connect func(context.Context, netip.AddrPort) (Conn, error)
	discard func(Conn)
}

// reach connects to whichever address of a "host:port" answers first.
func (a attempt[Conn]) reach(ctx context.Context, resolver *Resolver, address string) (none Conn, err error) {
	_, service, err := net.SplitHostPort(address)
	if err != nil {
		return none, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "tcp", service)
	if err != nil {
		return none, err
	}
	addresses, name, err := resolver.find(ctx, hostOf(address))
	if err != nil {
		return none, err
	}
	if name == nil && len(addresses) == 1 {
		return a.connect(ctx, netip.AddrPortFrom(addresses[0], uint16(port)))
	}
	conn, err := a.race(ctx, addresses, uint16(port), name)
	if err != nil {
		name.doubt()
	}
	return conn, err
}

func (a attempt[Conn]) race(ctx context.Context, addresses []netip.Addr, port uint16, name *watchedName) (none Conn, cause error) {
	type result struct {
		addr netip.Addr
		conn Conn
		err  error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results, decided := make(chan result), make(chan struct{})
	defer close(decided)
	started, pending := map[netip.Addr]bool{}, 0
	// startNext begins with the first address that has not had its turn.
	startNext := func() {
		for _, addr := range addresses {
			if started[addr] || (ctx.Err() != nil && len(started) > 0) {
				continue
			}
			started[addr] = true
			pending++
			go func() {
				conn, err := a.connect(ctx, netip.AddrPortFrom(addr, port))
				select {
				case results <- result{addr, conn, err}:
				case <-decided:
					if err == nil {
						a.discard(conn)
					}
				}
			}()
			return
		}
	}
	for startNext(); pending > 0; startNext() {
		select {
		case r := <-results:
			if pending--; r.err == nil {
				name.prefer(r.addr)
				return r.conn, nil
			}
			if cause == nil || weight(r.err) > weight(cause) {
				cause = r.err
			}
		case <-time.After(headStart):
			if name != nil { // a peer that has moved is found while its old address is still silent
				name.doubt()
				addresses = name.current()
			}
		}
	}
	return none, cause
}

// weight ranks the failures of a name's addresses by how much they tell.
func weight(err error) int {
	switch {
	case errors.Is(err, errNoAddress):
		return 0
	case errors.Is(err, ErrRefused), isRefusal(err):
		return 2
	}
	return 1
}
