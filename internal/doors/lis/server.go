// Package lis is the location server for NG9-1-1: HELD by value and by
// reference, additional data, and the query page for Basic 9-1-1 centres.
package lis

import (
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/ticket"
	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const maxBody = 64 << 10

// AnyCertificate is the name that stands for every certificate that the listener's CA has signed.
const AnyCertificate = "*"

// Client is who may ask, and about whom.
type Client struct {
	Name string
	// Gates are the ways in: by password, by certificate, or either.
	Gates []policy.Gate
	WSPs  []string
	// Locate lets it ask the GMLCs about a caller with no emergency seen.
	Locate       bool
	NativeShapes bool
	// Height gives it a solid in place of a circle, where the height is known.
	Height bool
}

// Server is the location server, as of one configuration.
type Server struct {
	Gateway  *gateway.Gateway
	Unsealed *Unsealed
	Recorder gateway.Recorder
	Logins   *throttle.Logins

	Clients []*Client
	// Base is where clients reach the server; nil for the address they dialled.
	// Own stands in for that address in what is not an answer to them.
	Base, Own *url.URL
	// SIPHome is a sip or sips URI with no user: where a location URI can be
	// subscribed to. It is empty if nowhere.
	SIPHome     string
	Keys        ticket.Keys
	URILifetime time.Duration
	// Providers has the WSPs that give additional data.
	Providers map[ticket.Tag]*Provider
	Page
}

// Handler serves /held, the location URIs, additional data and the query page.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /held", s.authenticated(s.serveHELD))
	mux.HandleFunc("GET "+referencePath+"{token}", s.authenticated(s.serveReference))
	mux.HandleFunc("POST "+referencePath+"{token}", s.authenticated(s.serveReference))
	mux.HandleFunc("GET "+dataPath+"{reference}/{block}", s.authenticated(s.serveData))
	s.routePage(mux)
	return http.NewCrossOriginProtection().Handler(mux)
}

func (s *Server) authenticated(serve func(http.ResponseWriter, *http.Request, query)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		q := query{start: time.Now(), computer: gateway.Computer{Addr: throttle.From(r)}}
		var login translate.Login
		var offered bool
		login.ID, login.Password, offered = r.BasicAuth()
		identify := func() bool {
			q.client = s.clientOf(r, login)
			return q.client != nil
		}
		if !offered { // a browser's first request, or a client with a certificate
			if !identify() && tunnels.PeerNames(r.TLS) != nil {
				s.reject(q, "", "no HELD client has this certificate's name")
			}
		} else if ok, throttled := s.Logins.Try(q.computer.Addr, login.ID, identify); throttled {
			w.Header().Set("Retry-After", strconv.Itoa(int(throttle.Window.Seconds())))
			http.Error(w, "too many wrong passwords; wait a minute", http.StatusTooManyRequests)
			return
		} else if !ok {
			s.reject(q, login.ID, "a HELD client's name or password is wrong")
		}
		if q.client == nil {
			w.Header().Set("WWW-Authenticate", `Basic realm="poigate", charset="UTF-8"`)
			http.Error(w, "a client's name and password, or its certificate, is required", http.StatusUnauthorized)
			return
		}
		if q.readBody(w, r) {
			serve(w, r, q)
		}
	}
}

// readBody reports false once it has answered a body that cannot be taken.
func (q *query) readBody(w http.ResponseWriter, r *http.Request) bool {
	if r.ContentLength <= maxBody {
		var err error
		if q.received, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody)); err == nil {
			return true
		}
	}
	w.Header().Set("Connection", "close")
	http.Error(w, "the body is cut off, or over the limit of 64 KiB", http.StatusRequestEntityTooLarge)
	return false
}

func (s *Server) reject(q query, offered, why string) {
	s.Recorder.Record(&gateway.Record{
		ID: s.Gateway.NewID(), Kind: gateway.Rejected, Start: q.start, Computer: q.computer, Request: translate.Request{Login: translate.Login{ID: offered}},
		Via: gateway.Direct, Answer: translate.Answer{Failure: translate.Refusal(translate.Unauthorized, why)}, Why: why,
	})
}

// identify returns the client that a request's certificate admits, or nil.
func (s *Server) identify(r *http.Request) *Client { return s.clientOf(r, translate.Login{}) }

// clientOf prefers a client that is named, by login or certificate, to one that takes any certificate.
func (s *Server) clientOf(r *http.Request, login translate.Login) *Client {
	peer := policy.Peer{Addr: throttle.From(r), Login: login, Names: tunnels.PeerNames(r.TLS)}
	found := s.admitted(peer)
	if found == nil && peer.Names != nil {
		peer.Names = []string{AnyCertificate}
		found = s.admitted(peer)
	}
	return found
}

func (s *Server) admitted(peer policy.Peer) (found *Client) {
	for _, client := range s.Clients {
		for _, gate := range client.Gates {
			if gate.Admits(peer, time.Now()) && found == nil {
				found = client
			}
		}
	}
	return found
}

func write(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body)
}
