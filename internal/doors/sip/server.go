// Package sip is the gateway's door for an IMS core and for NG9-1-1 subscribers:
// it redirects emergency calls, as an LRF does, and notifies of their locations.
//
// Requests are answered statelessly (RFC 3261 8.2.7): the sender's
// retransmission repairs a lost answer, so a flood leaves no timers behind.
// sipgo parses and writes the messages, and runs the transactions of NOTIFY.
// The sockets are read here, since sipgo's own readers keep every source
// address for ever, start a goroutine for every message, and recover no panic.
package sip

import (
	"context"
	"crypto/tls"
	"fmt"
	"hash/maphash"
	"log/slog"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/internal/limits/share"
	"github.com/poigate/poigate/translate"
)

const (
	// farewell is how long subscribers get to answer their last NOTIFY when the server stops.
	farewell = 2 * time.Second
	// lastCall is how long the sockets are then read, for what is already in them.
	lastCall = 50 * time.Millisecond
	// rejectionsLogged is how many refusals a second are recorded.
	rejectionsLogged = 10

	allow = "INVITE, ACK, CANCEL, MESSAGE, OPTIONS, SUBSCRIBE"
)

// Options are what a server works with for its whole life.
type Options struct {
	Gateway  *gateway.Gateway
	Recorder gateway.Recorder
	Log      *slog.Logger
	// Ready is false once the node is stopping.
	Ready func() bool
	// Heard is told of a peer's INVITE or OPTIONS.
	Heard func(peer string, from netip.Addr)
}

// Settings are all that a reload replaces.
type Settings struct {
	LIS   *lis.Server
	Peers []*Peer
	// Route is the Contact of a 300, unless Routes has one for the cell's PSAP in lower case.
	Route  string
	Routes map[string]string
	// TermIOI, if set, is added to the P-Charging-Vector that a 300 returns.
	TermIOI  string
	Carriers map[string]Carrier
	// Address and TLSAddress are the host and port at which peers reach this node.
	Address, TLSAddress string
	// ClientTLS is for a new connection to a subscriber; nil without TLS.
	ClientTLS     func(host string) *tls.Config
	Subscriptions int
}

// Carrier is what a WSP has set for this door.
type Carrier struct {
	// RefreshEvery bounds the rounds for one caller's subscribers, and RefreshRate those a second for all.
	RefreshEvery time.Duration
	RefreshRate  int
	// ByIMEI asks about a handset that has no number by its IMEI, and not by a number made from it.
	ByIMEI bool
}

// Server outlives a reload. Its methods are safe for concurrent use.
type Server struct {
	Options
	settings atomic.Pointer[Settings]
	seed     maphash.Seed

	calls         calls
	subscriptions subscriptions
	refresher     refresher
	// notifying has the transactions of NOTIFY, by their branch.
	notifying sync.Map

	queued     share.Pool
	rejections *rate.Limiter

	// closing ends the readers, at closeBy.
	closing context.Context
	close   context.CancelFunc
	closeBy time.Time
	readers sync.WaitGroup
}

// New returns a server that admits nobody until Apply.
func New(options Options) *Server {
	s := &Server{Options: options, seed: maphash.MakeSeed(), rejections: rate.NewLimiter(rejectionsLogged, 5*rejectionsLogged)}
	s.closing, s.close = context.WithCancel(context.Background())
	s.settings.Store(&Settings{})
	s.queued.SetLimit(maxQueuedBytes, false)
	return s
}

// Apply puts new settings in force. Subscriptions go on, if they are still permitted.
func (s *Server) Apply(next *Settings) {
	if old := s.settings.Load(); len(next.Peers) == 0 { // for the last NOTIFYs
		next.Address, next.TLSAddress = old.Address, old.TLSAddress
	}
	s.settings.Store(next)
	s.subscriptions.pool.SetLimit(next.Subscriptions, len(next.Peers) == 1)
	for _, sub := range s.subscriptions.all() {
		sub.wake()
	}
}

// Subscriptions is how many there are.
func (s *Server) Subscriptions() int { return s.subscriptions.pool.Used() }

// Close tells each subscriber to subscribe again elsewhere, and answers what
// has arrived. Call it once every ServeStreams has returned.
func (s *Server) Close() {
	s.subscriptions.shut()
	s.dismiss(func(*flow) bool { return true })
	s.closeBy = time.Now().Add(lastCall)
	s.close()
	s.readers.Wait()
}

// receive runs on the sender's own goroutine, so it keeps only that sender waiting.
func (s *Server) receive(f *flow, message sip.Message, size int, malformed error) {
	if response, ok := message.(*sip.Response); ok && malformed == nil {
		s.receiveResponse(response)
		return
	}
	settings := s.settings.Load()
	r, fault := readRequest(message, f, size, malformed)
	peers := settings.admitted(f)
	switch {
	case r != nil && r.Method == sip.ACK:
	case len(peers) == 0:
		s.reject(f, "", translate.Unauthorized, "no SIP peer has this source address"+f.certificateNote())
		s.respond(r, sip.StatusForbidden, "Forbidden")
	case fault != nil:
		s.reject(f, peers[0].Name, translate.SyntaxError, "a SIP message is unreadable: "+fault.Error())
		s.respond(r, sip.StatusBadRequest, "Bad Request", warning(fault.Error()))
	default:
		s.dispatch(settings, peers, r)
	}
}

func (s *Server) dispatch(settings *Settings, peers []*Peer, r *request) {
	switch inDialog := r.toTag() != ""; {
	case r.Method == sip.SUBSCRIBE:
		s.subscribe(settings, peers, r)
	case r.Method == sip.OPTIONS:
		s.Heard(peers[0].Name, r.flow.remote.Addr())
		if s.Ready() {
			s.respond(r, sip.StatusOK, "OK", sip.NewHeader("Allow", allow), sip.NewHeader("Allow-Events", presence))
		} else {
			s.respond(r, sip.StatusServiceUnavailable, "Stopping")
		}
	case r.Method == sip.CANCEL && s.calls.has(callerOf(peers), s.callKey(r)):
		s.respond(r, sip.StatusOK, "OK") // too late to matter: the INVITE has its answer (RFC 3261 9.2)
	case r.Method == sip.CANCEL, inDialog:
		s.respond(r, sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist")
	case r.Method != sip.INVITE && r.Method != sip.MESSAGE:
		s.respond(r, sip.StatusMethodNotAllowed, "Method Not Allowed", sip.NewHeader("Allow", allow))
	case callerOf(peers) == nil:
		s.reject(r.flow, peers[0].Name, translate.Unauthorized, "this SIP peer has no wsp, so it may only subscribe")
		s.respond(r, sip.StatusForbidden, "Forbidden")
	default:
		s.redirect(settings, callerOf(peers), r)
	}
}

func (s *Server) reject(f *flow, peer string, resid translate.Resid, why string) {
	if s.rejections.Allow() {
		s.Recorder.Record(&gateway.Record{
			ID: s.Gateway.NewID(), Kind: gateway.Rejected, Start: time.Now(), Client: peer, Computer: gateway.Computer{Addr: f.remote.Addr()},
			Via: gateway.Direct, Answer: translate.Answer{Failure: translate.Refusal(resid, why)}, Why: why,
		})
	}
}

// survive keeps a fault in one message from ending the process. It must be deferred.
func (s *Server) survive() {
	if fault := recover(); fault != nil {
		s.Log.Error("a SIP message caused a panic", "panic", fmt.Sprint(fault), "stack", string(debug.Stack()))
	}
}
