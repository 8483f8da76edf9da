package tunnels

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// Go's resolver does not tell a record's time to live.
	resolveEvery = 10 * time.Second
	// resolveGap is the least time between look-ups, which is the pace while one fails or its addresses do.
	resolveGap = time.Second
	// resolveWithin allows for two dead nameservers before a live one.
	resolveWithin = 20 * time.Second
)

// Resolver looks names up ahead of the dials that need them, and keeps the last
// good answer for as long as DNS gives no other. A nil one asks the system at each dial.
type Resolver struct {
	dns     *net.Resolver
	running sync.WaitGroup

	mu    sync.Mutex
	names map[string]*watchedName
}

type watchedName struct {
	stop context.CancelFunc
	// tried is closed when the first look-up has ended, and doubted asks for another soon.
	tried, doubted chan struct{}

	mu sync.Mutex
	// addresses is in the order in which to dial, and is replaced, never changed.
	addresses []netip.Addr
	resolved  time.Time
	fault     error
}

// NameStatus is the state of one name.
type NameStatus struct {
	Name string
	// Addresses are those in use, which DNS gave at the time Resolved.
	Addresses []netip.Addr
	Resolved  time.Time
	// Fault is why the last look-up failed; empty if it did not.
	Fault string
}

// NewResolver returns a resolver that asks dns, or the system's if that is nil.
func NewResolver(dns *net.Resolver) *Resolver {
	return &Resolver{dns: dns, names: map[string]*watchedName{}}
}

// Watch starts looking up the name in a "host:port", if it has one. It returns at once.
func (r *Resolver) Watch(address string) {
	host := hostOf(address)
	if _, err := netip.ParseAddr(host); err == nil || host == "" {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.names[host] == nil {
		ctx, stop := context.WithCancel(context.Background())
		name := &watchedName{stop: stop, tried: make(chan struct{}), doubted: make(chan struct{}, 1)}
		r.names[host] = name
		r.running.Go(func() { name.keepCurrent(ctx, r.dns, host) })
	}
}

// Keep stops watching every name but those in these addresses.
func (r *Resolver) Keep(addresses []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for host, name := range r.names {
		if !slices.ContainsFunc(addresses, func(address string) bool { return hostOf(address) == host }) {
			name.stop()
			delete(r.names, host)
		}
	}
}

// Close stops watching.
func (r *Resolver) Close() {
	r.Keep(nil)
	r.running.Wait()
}

// Status lists the names that are watched, in order.
func (r *Resolver) Status() (all []NameStatus) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, host := range slices.Sorted(maps.Keys(r.names)) {
		name := r.names[host]
		name.mu.Lock()
		status := NameStatus{Name: host, Addresses: slices.Clone(name.addresses), Resolved: name.resolved}
		if name.fault != nil {
			status.Fault = name.fault.Error()
		}
		name.mu.Unlock()
		all = append(all, status)
	}
	return all
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return strings.ToLower(host)
}

// find returns a host's addresses, and its entry if it is watched. It waits
// for DNS only if there has been no look-up yet.
func (r *Resolver) find(ctx context.Context, host string) ([]netip.Addr, *watchedName, error) {
	if host == "" { // as net.Dial has it, this machine
		host = "127.0.0.1"
	}
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr.Unmap()}, nil, nil
	}
	var name *watchedName
	var dns *net.Resolver
	if r != nil {
		r.mu.Lock()
		name, dns = r.names[host], r.dns
		r.mu.Unlock()
	}
	if name == nil {
		addresses, err := lookUp(ctx, dns, host, nil)
		return addresses, nil, err
	}
	select {
	case <-name.tried:
	case <-ctx.Done():
		return nil, nil, fmt.Errorf("%w: no answer from DNS", errName)
	}
	name.mu.Lock()
	defer name.mu.Unlock()
	if len(name.addresses) == 0 {
		return nil, nil, name.fault
	}
	return name.addresses, name, nil
}

func (n *watchedName) keepCurrent(ctx context.Context, dns *net.Resolver, host string) {
	tried := sync.OnceFunc(func() { close(n.tried) })
	var known []netip.Addr
	for {
		found, err := lookUp(ctx, dns, host, known)
		n.note(found, err)
		if tried(); !sleep(ctx, resolveGap) {
			return
		}
		if err != nil {
			continue
		}
		known = found
		select {
		case <-ctx.Done():
			return
		case <-n.doubted:
		case <-time.After(resolveEvery - resolveGap):
		}
	}
}

func (n *watchedName) note(found []netip.Addr, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.fault = err; err != nil {
		return
	}
	if len(n.addresses) > 0 {
		found = withFirst(found, n.addresses[0])
	}
	n.addresses, n.resolved = found, time.Now()
}

func (n *watchedName) current() []netip.Addr {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.addresses
}

// prefer makes an address that has answered the first to be dialled.
func (n *watchedName) prefer(addr netip.Addr) {
	if n != nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.addresses = withFirst(n.addresses, addr)
	}
}

// doubt has the name looked up again soon, in case the peer has moved.
func (n *watchedName) doubt() {
	if n != nil {
		select {
		case n.doubted <- struct{}{}:
		default:
		}
	}
}

func withFirst(addresses []netip.Addr, first netip.Addr) []netip.Addr {
	if i := slices.Index(addresses, first); i > 0 {
		return slices.Concat(addresses[i:i+1], addresses[:i], addresses[i+1:])
	}
	return addresses
}

// lookUp asks DNS once. Go calls it a success if the question about one family
// of addresses fails and the other does not, so a family that was known is let
// go only when DNS says that it is gone.
func lookUp(ctx context.Context, dns *net.Resolver, host string, known []netip.Addr) ([]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, resolveWithin)
	defer cancel()
	found, err := dns.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, nameCause(err)
	}
	v4, v6 := byFamily(found)
	knownV4, knownV6 := byFamily(known)
	confirm := func(network string, found, known []netip.Addr) []netip.Addr {
		if len(found) > 0 || len(known) == 0 {
			return found
		}
		found, err := dns.LookupNetIP(ctx, network, host)
		if failure, ok := errors.AsType[*net.DNSError](err); ok && !failure.IsNotFound {
			return known
		}
		return slices.Concat(byFamily(found))
	}
	v4, v6 = confirm("ip4", v4, knownV4), confirm("ip6", v6, knownV6)
	if len(found) > 0 && found[0].Unmap().Is6() { // the system has sorted them by RFC 6724
		return interleave(v6, v4), nil
	}
	return interleave(v4, v6), nil
}

func nameCause(err error) error {
	if failure, ok := errors.AsType[*net.DNSError](err); ok && failure.IsNotFound {
		return fmt.Errorf("%w: no such host", errName)
	} else if ok && !failure.IsTimeout && !strings.Contains(failure.Err, ":") { // a socket's error would name the nameserver
		return fmt.Errorf("%w: %s", errName, failure.Err)
	}
	return fmt.Errorf("%w: no answer from DNS", errName)
}

func byFamily(addresses []netip.Addr) (v4, v6 []netip.Addr) {
	for _, addr := range addresses {
		if addr = addr.Unmap(); addr.Is4() {
			v4 = append(v4, addr)
		} else {
			v6 = append(v6, addr)
		}
	}
	return v4, v6
}

// interleave lets the families take turns, so that one that is broken costs one delay (RFC 8305 4).
func interleave(first, second []netip.Addr) (all []netip.Addr) {
	for i := range max(len(first), len(second)) {
		if i < len(first) {
			all = append(all, first[i])
		}
		if i < len(second) {
			all = append(all, second[i])
		}
	}
	return all
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
