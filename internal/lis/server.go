// Package lis is the location server for NG9-1-1: HELD by value and by
// reference, and the query page for Basic 9-1-1 centres.
package lis

import (
	"crypto/rand"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/handset"
	"github.com/poigate/poigate/internal/throttle"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
	"github.com/poigate/poigate/tunnels"
)

const (
	maxBody       = 64 << 10
	referencePath = "/held/location/"
)

// Client is who may ask, and about whom.
type Client struct {
	Name string
	// Gates are the ways in: by password, by certificate, or either.
	Gates []policy.Gate
	WSPs  []string
	// Locate lets it ask the GMLCs about a caller with no emergency seen.
	Locate       bool
	NativeShapes bool
}

// Server is the location server, as of one configuration.
type Server struct {
	Gateway  *gateway.Gateway
	Handsets *handset.Store
	Memory   *Memory
	Recorder gateway.Recorder
	Logins   *throttle.Logins

	Clients []*Client
	// Base is where clients reach the server; nil for the address they dialled.
	Base        *url.URL
	URILifetime time.Duration
	Page
}

// Handler serves /held, the location URIs and the query page.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /held", s.authenticated(s.serveHELD))
	mux.HandleFunc("GET "+referencePath+"{token}", s.authenticated(s.serveReference))
	mux.HandleFunc("POST "+referencePath+"{token}", s.authenticated(s.serveReference))
	s.routePage(mux)
	return http.NewCrossOriginProtection().Handler(mux)
}

func (s *Server) authenticated(serve func(http.ResponseWriter, *http.Request, query)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		q := query{start: time.Now(), computer: gateway.Computer{Addr: throttle.From(r)}}
		peer := policy.Peer{Addr: q.computer.Addr, Names: tunnels.PeerNames(r.TLS)}
		var offered bool
		peer.Login.ID, peer.Login.Password, offered = r.BasicAuth()
		identify := func() bool {
			q.client = s.clientOf(peer)
			return q.client != nil
		}
		if !offered { // a browser's first request, or a client with a certificate
			identify()
		} else if ok, throttled := s.Logins.Try(peer.Addr, peer.Login.ID, identify); throttled {
			w.Header().Set("Retry-After", strconv.Itoa(int(throttle.Window.Seconds())))
			http.Error(w, "too many wrong passwords; wait a minute", http.StatusTooManyRequests)
			return
		} else if !ok {
			refusal := translate.Refusal(translate.Unauthorized, "a HELD client's name or password is wrong")
			s.Recorder.Record(&gateway.Record{
				ID: s.Gateway.NewID(), Kind: gateway.Rejected, Start: q.start, Computer: q.computer,
				Via: gateway.Direct, Answer: translate.Answer{Failure: refusal}, Why: refusal.Info,
			})
		}
		if q.client == nil {
			w.Header().Set("WWW-Authenticate", `Basic realm="poigate", charset="UTF-8"`)
			http.Error(w, "a client's name and password, or its certificate, is required", http.StatusUnauthorized)
			return
		}
		var err error
		if r.ContentLength <= maxBody {
			q.received, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
		}
		if r.ContentLength > maxBody || err != nil {
			w.Header().Set("Connection", "close")
			http.Error(w, "the body is cut off, or over the limit of 64 KiB", http.StatusRequestEntityTooLarge)
			return
		}
		serve(w, r, q)
	}
}

func (s *Server) clientOf(peer policy.Peer) (found *Client) {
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

// refuse answers with a HELD error, which travels with HTTP 200 (RFC 5985 8).
func (s *Server) refuse(w http.ResponseWriter, q query, e *held.Error) {
	s.record(q, "", translate.Answer{Failure: translate.Refusal(translate.InvalidValue, e.Message)}, "refused: "+string(e.Code))
	write(w, http.StatusOK, held.ContentType, e.Write())
}

func responseFor(c *Client, location *translate.Location) held.Response {
	return held.Response{Location: location, NativeShape: c.NativeShapes, Entity: "pres:" + strings.ToLower(rand.Text()[:16]) + "@lis.invalid"}
}

func (s *Server) serveHELD(w http.ResponseWriter, r *http.Request, q query) {
	var refusal *held.Error
	q.Request, refusal = held.ReadRequest(q.received)
	switch {
	case refusal != nil:
	case q.Device.Value == "":
		refusal = &held.Error{Code: held.BadIdentifier, Message: "name the device by a tel or sip URI with its number, an msisdn, an mdn or an imei"}
	case q.Exact && q.Civic:
		refusal = &held.Error{Code: held.CannotProvideType, Message: "only geodetic locations and location URIs are available"}
	}
	if refusal != nil {
		s.refuse(w, q, refusal)
		return
	}
	var answer translate.Answer
	permitted := s.permit(q.client, q.Device)
	if q.URI && !q.Geodetic && !q.Civic && !permitted.empty() {
		s.record(q, permitted.wsp(), answer, "a location URI was issued")
	} else {
		answer = s.locate(q)
	}
	// With a URI, a client that could not wait can come back for the location.
	if f := answer.Failure; f != nil && (!q.URI || q.Exact || f.Resid != translate.Timeout) {
		write(w, http.StatusOK, held.ContentType, held.ErrorFor(f).Write())
		return
	}
	response := responseFor(q.client, answer.Location)
	if q.URI || (!q.Geodetic && !q.Civic) {
		ref := s.Memory.issue(q.Device, s.URILifetime)
		response.URI, response.Expires = s.baseFor(r).JoinPath(referencePath, ref.Token).String(), ref.expires
	}
	write(w, http.StatusOK, held.ContentType, response.Write())
}

func (s *Server) baseFor(r *http.Request) *url.URL {
	if s.Base != nil {
		return s.Base
	}
	base := &url.URL{Scheme: "http", Host: r.Host}
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
		base.Host = local.String()
		if r.TLS != nil && r.TLS.ServerName != "" {
			base.Host = net.JoinHostPort(r.TLS.ServerName, strconv.Itoa(local.Port))
		}
	}
	if r.TLS != nil {
		base.Scheme = "https"
	}
	return base
}

// serveReference dereferences a location URI (RFC 6753). The URI names the
// caller; whether they may be located depends on the client that presents it.
func (s *Server) serveReference(w http.ResponseWriter, r *http.Request, q query) {
	ref, found := s.Memory.resolve(r.PathValue("token"))
	if !found {
		s.record(q, "", translate.Answer{Failure: noEmergency}, "refused: an unknown or expired location URI")
		http.Error(w, "no such location URI, or it has expired", http.StatusNotFound)
		return
	}
	var refusal *held.Error
	if r.Method == http.MethodPost {
		q.Request, refusal = held.ReadRequest(q.received)
	}
	if q.Device = ref.Caller; refusal == nil && q.Exact && (q.Civic || q.URI) {
		refusal = &held.Error{Code: held.CannotProvideType, Message: "a location URI gives only a geodetic location"}
	}
	if refusal != nil {
		s.refuse(w, q, refusal)
		return
	}
	accept := r.Header.Get("Accept")
	asHELD := r.Method == http.MethodPost || (strings.Contains(accept, held.ContentType) && !strings.Contains(accept, held.PIDFContentType))
	switch answer := s.locate(q); {
	case answer.Failure != nil && asHELD:
		write(w, http.StatusOK, held.ContentType, held.ErrorFor(answer.Failure).Write())
	case answer.Failure != nil: // a client that expects PIDF-LO would take a 200 for a location
		write(w, http.StatusServiceUnavailable, held.ContentType, held.ErrorFor(answer.Failure).Write())
	case asHELD:
		write(w, http.StatusOK, held.ContentType, responseFor(q.client, answer.Location).Write())
	default:
		write(w, http.StatusOK, held.PIDFContentType, responseFor(q.client, answer.Location).WritePIDF())
	}
}
