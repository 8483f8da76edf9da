package tunnels

import (
	"crypto/tls"
	"crypto/x509"
	"sync"
	"time"

	"github.com/poigate/poigate/certs"
)

// suspendFor is how long a server that failed a resumption is offered no other.
const suspendFor = time.Hour

// Sessions holds the latest TLS session with one server. The zero value is ready.
//
// At each resumption crypto/tls checks the server's chain against the CA and
// the date of the day. The server, though, remembers the certificate that this
// end showed at first, so a session ends when that is replaced.
type Sessions struct {
	mu             sync.Mutex
	latest         *tls.ClientSessionState
	shown          *x509.Certificate
	suspendedUntil time.Time
}

// sessionOffer is one connection's tls.ClientSessionCache.
type sessionOffer struct {
	*Sessions
	showing *x509.Certificate
	// made is set once the handshake has been given a session.
	made bool
}

// offer returns nil if the connection is to have a full handshake, and keep nothing.
func (s *Sessions) offer(identity *certs.Identity) *sessionOffer {
	if s == nil {
		return nil
	}
	offer := &sessionOffer{Sessions: s}
	if certificate := identity.Certificate(); certificate != nil {
		offer.showing = certificate.Leaf
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.suspendedUntil) {
		return nil
	}
	return offer
}

func (s *Sessions) suspend() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest, s.suspendedUntil = nil, time.Now().Add(suspendFor)
}

func (o *sessionOffer) Get(string) (*tls.ClientSessionState, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.latest == nil || !o.shown.Equal(o.showing) {
		return nil, false
	}
	o.made = true
	return o.latest, true
}

func (o *sessionOffer) Put(_ string, session *tls.ClientSessionState) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.latest, o.shown = session, o.showing
}
