// Package throttle slows the guessing of passwords.
package throttle

import (
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/poigate/poigate/internal/limits/expiring"
)

const (
	// Allowed is how many tries may fail in a row before the next must wait for Window.
	Allowed = 10
	// Window counts from the last failure.
	Window = time.Minute

	maxTracked = 10000
)

// Logins counts failed tries for each name from each address, so that a
// stranger's guesses never lock out the name's owner elsewhere.
type Logins struct {
	mu       sync.Mutex
	failures expiring.Map[attempt, int]
}

type attempt struct {
	from netip.Addr
	name string
}

// Try runs check, unless there have been too many failures.
func (l *Logins) Try(from netip.Addr, name string, check func() bool) (ok, throttled bool) {
	key := attempt{from, name[:min(len(name), 64)]}
	l.mu.Lock()
	defer l.mu.Unlock() // held through check, so that tries in parallel count too
	failures, _ := l.failures.Get(key)
	if failures >= Allowed {
		return false, true
	}
	if ok = check(); ok {
		l.failures.Delete(key)
	} else {
		l.failures.Set(key, failures+1, time.Now().Add(Window), maxTracked)
	}
	return ok, false
}

// From is the address that a request came from.
func From(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr)
	return address.Addr().Unmap().WithZone("")
}
