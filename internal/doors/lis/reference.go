package lis

import (
	"cmp"
	"mime"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/doors/ticket"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
)

const referencePath = "/held/location/"

// Reference is a location URI without its address.
type Reference struct {
	Token   string
	Expires time.Time
}

// Issue returns the permission to locate a caller, who need have no identity.
func (s *Server) Issue(c gateway.Caller) Reference { return s.issue(c.MSID, []gateway.Caller{c}) }

// issue hands on the right to ask these WSPs, and no more.
func (s *Server) issue(msid translate.MSID, callers []gateway.Caller) Reference {
	t := ticket.Ticket{MSID: msid, Expires: time.Now().Add(s.URILifetime).Truncate(time.Millisecond)}
	for _, c := range callers {
		t.WSPs = append(t.WSPs, ticket.TagOf(c.WSP))
	}
	if len(callers) == 1 {
		t.ESRD = callers[0].ESRD
	}
	ref := Reference{s.Keys.Seal(t), t.Expires}
	s.Unsealed.tell(ref, msid)
	return ref
}

// URL is the location URI to fetch.
func (s *Server) URL(ref Reference) string { return urlOf(cmp.Or(s.Base, s.Own), ref) }

// SIPURI is the location URI to subscribe to, or empty if there is none.
func (s *Server) SIPURI(ref Reference) string {
	return strings.Replace(s.SIPHome, ":", ":"+ref.Token+"@", 1)
}

func urlOf(base *url.URL, ref Reference) string {
	return base.JoinPath(referencePath, ref.Token).String()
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

func (s *Server) open(token string) (ticket.Ticket, bool) {
	if t, ok := s.Keys.Open(token, time.Now()); ok {
		return t, true
	}
	return s.Unsealed.find(token)
}

// honour is permit for a client that presents a ticket.
func (s *Server) honour(c *Client, t ticket.Ticket) (g grant) {
	if len(t.WSPs) == 0 {
		return s.permit(c, t.MSID)
	}
	for _, wsp := range c.WSPs {
		if !t.Covers(wsp) {
			continue
		}
		caller := gateway.Caller{WSP: wsp, MSID: t.MSID, ESRD: t.ESRD}
		if e, found := s.Gateway.Emergency(caller); found && e.Open {
			caller.ESRD = cmp.Or(e.ESRD, caller.ESRD) // the caller may have moved since
			g.call, g.fix = e, e.Fix
		}
		g.callers = append(g.callers, caller)
	}
	if len(g.callers) > 0 && g.fix == nil && t.MSID.Value != "" {
		g.fix = s.permit(&Client{WSPs: wspsOf(g.callers)}, t.MSID).fix
	}
	return g
}

// Follow returns whom a token lets a client locate: one caller at each WSP that may have them.
func (s *Server) Follow(c *Client, token string) (callers []gateway.Caller, expires time.Time) {
	t, found := s.open(token)
	if !found {
		return nil, expires
	}
	return s.honour(c, t).callers, t.Expires
}

// serveReference dereferences a location URI (RFC 6753).
func (s *Server) serveReference(w http.ResponseWriter, r *http.Request, q query) {
	t, found := s.open(r.PathValue("token"))
	if !found {
		s.record(q, "", translate.Answer{Failure: noEmergency}, "refused: an unknown or expired location URI")
		http.Error(w, "no such location URI, or it has expired", http.StatusNotFound)
		return
	}
	var refusal *held.Error
	if r.Method == http.MethodPost {
		q.Request, refusal = held.ReadRequest(q.received)
	} else {
		q.Geodetic, q.Civic = true, true // RFC 6753 3.2
	}
	if q.Device = t.MSID; refusal == nil && q.Exact && q.URI {
		refusal = &held.Error{Code: held.CannotProvideType, Message: "a location URI does not give another"}
	}
	if refusal != nil {
		s.refuse(w, q, refusal)
		return
	}
	g := s.honour(q.client, t)
	answer := s.answer(q, g)
	asHELD := r.Method == http.MethodPost || quality(r, held.ContentType) > quality(r, held.PIDFContentType)
	switch response := s.responseTo(q, g, answer.Location); {
	case answer.Failure != nil && asHELD:
		write(w, http.StatusOK, held.ContentType, held.ErrorFor(answer.Failure).Write())
	case answer.Failure != nil: // a client that expects PIDF-LO would take a 200 for a location
		write(w, http.StatusServiceUnavailable, held.ContentType, held.ErrorFor(answer.Failure).Write())
	case lacksAddress(response):
		write(w, http.StatusOK, held.ContentType, noAddress.Write())
	case asHELD:
		write(w, http.StatusOK, held.ContentType, response.Write())
	default:
		write(w, http.StatusOK, held.PIDFContentType, response.WritePIDF())
	}
}

// quality is how much a request's Accept wants a media type by name (RFC 9110 12.5.1).
func quality(r *http.Request, mediaType string) float64 {
	for entry := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		if name, parameters, _ := mime.ParseMediaType(entry); name == mediaType {
			if q, err := strconv.ParseFloat(parameters["q"], 64); err == nil {
				return q
			}
			return 1
		}
	}
	return 0
}
