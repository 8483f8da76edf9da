package lis

import (
	"crypto/rand"
	"net/http"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/held"
)

var noAddress = &held.Error{Code: held.CannotProvideType, Message: "neither the GMLC nor the ESRD table gives a civic address"}

// serveHELD answers a request that names a device (RFC 5985, RFC 6155).
func (s *Server) serveHELD(w http.ResponseWriter, r *http.Request, q query) {
	var refusal *held.Error
	if q.Request, refusal = held.ReadRequest(q.received); refusal == nil && q.Device.Value == "" {
		refusal = &held.Error{Code: held.BadIdentifier, Message: "name the device by a tel or sip URI with its number, an msisdn, an mdn or an imei"}
	}
	if refusal != nil {
		s.refuse(w, q, refusal)
		return
	}
	var answer translate.Answer
	g := s.permit(q.client, q.Device)
	if q.URI && !q.Geodetic && !q.Civic && !g.empty() {
		s.recordFor(q, g, answer, "a location URI was issued")
	} else {
		answer = s.answer(q, g)
	}
	// With a URI, a client that could not wait can come back for the location.
	if f := answer.Failure; f != nil && (!q.URI || q.Exact || f.Resid != translate.Timeout) {
		write(w, http.StatusOK, held.ContentType, held.ErrorFor(f).Write())
		return
	}
	response := s.responseTo(q, g, answer.Location)
	if lacksAddress(response) {
		write(w, http.StatusOK, held.ContentType, noAddress.Write())
		return
	}
	if q.URI || (!q.Geodetic && !q.Civic) {
		ref := s.issue(q.Device, g.callers)
		response.URI, response.Expires = urlOf(s.baseFor(r), ref), ref.Expires
		if len(g.callers) > 0 {
			response.SIPURI = s.SIPURI(ref)
		}
	}
	write(w, http.StatusOK, held.ContentType, response.Write())
}

// refuse answers with a HELD error, which travels with HTTP 200 (RFC 5985 8).
func (s *Server) refuse(w http.ResponseWriter, q query, e *held.Error) {
	s.record(q, "", translate.Answer{Failure: translate.Refusal(translate.InvalidValue, e.Message)}, "refused: "+string(e.Code))
	write(w, http.StatusOK, held.ContentType, e.Write())
}

func (s *Server) responseTo(q query, g grant, location *translate.Location) held.Response {
	return held.Response{
		Location: location, NativeShape: q.client.NativeShapes, Height: q.client.Height,
		CellAddress: s.cellOf(g).Address, Asked: q.Request, Entity: Pseudonym(),
	}
}

// Pseudonym is a name for a caller that tells nothing of them (RFC 6753 6).
func Pseudonym() string { return "pres:" + strings.ToLower(rand.Text()[:16]) + "@lis.invalid" }

func lacksAddress(r held.Response) bool {
	if !r.Asked.Exact || !r.Asked.Civic {
		return false
	}
	address, _ := r.Civic()
	return address.IsZero()
}
