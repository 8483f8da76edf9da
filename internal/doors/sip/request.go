package sip

import (
	"cmp"
	"errors"
	"hash/maphash"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const maxMessage = 65535

// parser leaves every header but the length as text, so that a fault in one
// that is not needed loses no call, and an answer repeats them as they came.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{
	"content-length": sip.DefaultHeadersParser()["content-length"], "l": sip.DefaultHeadersParser()["l"],
}))

// request is one that can be answered.
type request struct {
	*sip.Request
	flow    *flow
	size    int
	arrived time.Time

	vias                   []string
	from, to, callID, cseq string
	sequence               uint64
	// answerTo is the flow, or over UDP the port that the Via names.
	answerTo *flow
}

// readRequest returns a request that has a Via even beside an error. The error holds none of the message's text.
func readRequest(message sip.Message, f *flow, size int, malformed error) (*request, error) {
	parsed, ok := message.(*sip.Request)
	switch {
	case errors.Is(malformed, sip.ErrMessageTooLarge):
		malformed = errors.New("it is over the limit of 64 KiB")
	case ok && errors.Is(malformed, sip.ErrParseReadBodyIncomplete) && parsed.IsInvite():
		malformed = nil // the headers are whole, and a call's body is not read
	case errors.Is(malformed, sip.ErrParseReadBodyIncomplete):
		malformed = errors.New("its Content-Length is missing or wrong")
	case malformed != nil || !ok:
		malformed = errors.New("its syntax is not that of RFC 3261")
	}
	if !ok {
		return nil, malformed
	}
	r := &request{
		Request: parsed, flow: f, size: size, arrived: time.Now(), answerTo: f,
		vias: lines(parsed, "Via"), from: line(parsed, "From"), to: line(parsed, "To"), callID: line(parsed, "Call-ID"), cseq: line(parsed, "CSeq"),
	}
	if len(r.vias) == 0 {
		return nil, errors.New("it has no Via")
	}
	r.noteSource()
	number, _, _ := strings.Cut(r.cseq, " ")
	var err error
	if r.sequence, err = strconv.ParseUint(number, 10, 32); malformed == nil && (err != nil || r.from == "" || r.to == "" || r.callID == "") {
		malformed = errors.New("it lacks From, To, Call-ID or CSeq")
	}
	return r, malformed
}

// noteSource completes the top Via, and finds where the answer goes: always to
// the address that the request came from (RFC 3261 18.2, RFC 3581).
func (r *request) noteSource() {
	hops := split(r.vias[0], ',')
	parts, source := split(hops[0], ';'), r.flow.remote
	var via sip.ViaHeader
	if h, err := sip.DefaultHeadersParser()["via"](nil, parts[0]); err == nil {
		via = *h.(*sip.ViaHeader)
	}
	_, symmetric := parameter(hops[0], "rport")
	if r.flow.transport == overUDP && !symmetric && via.Host != "" && via.Port >= 0 && via.Port <= math.MaxUint16 {
		r.answerTo = r.flow.at(netip.AddrPortFrom(source.Addr(), uint16(cmp.Or(via.Port, sip.DefaultUdpPort))))
	}
	if sentBy, _ := netip.ParseAddr(via.Host); sentBy == source.Addr() && !symmetric {
		return
	}
	top := []string{parts[0]}
	for _, part := range parts[1:] {
		switch name, _, _ := strings.Cut(strings.ToLower(part), "="); strings.TrimSpace(name) {
		case "received":
		case "rport":
			top = append(top, "rport="+strconv.Itoa(int(source.Port())))
		default:
			top = append(top, part)
		}
	}
	hops[0] = strings.Join(append(top, "received="+source.Addr().WithZone("").String()), ";")
	r.vias[0] = strings.Join(hops, ",")
}

func (r *request) toTag() string {
	tag, _ := parameter(r.to, "tag")
	return tag
}

// callKey is the same in all of one sender's requests about one call.
type callKey uint64

func (s *Server) callKey(r *request) callKey {
	tag, _ := parameter(r.from, "tag")
	return callKey(maphash.Comparable(s.seed, [2]string{r.callID, tag}))
}

// ownTag is derived from the request, so that a retransmission gets the same.
func (s *Server) ownTag(r *request) string { return strconv.FormatUint(uint64(s.callKey(r)), 36) }

// response follows RFC 3261 8.2.6.
func (s *Server) response(r *request, status int, reason string, headers ...sip.Header) []byte {
	response, to := sip.NewResponse(status, reason), r.to
	if to != "" && r.toTag() == "" {
		to += ";tag=" + s.ownTag(r)
	}
	for _, via := range r.vias {
		response.AppendHeader(sip.NewHeader("Via", via))
	}
	for _, h := range [...][2]string{{"From", r.from}, {"To", to}, {"Call-ID", r.callID}, {"CSeq", r.cseq}} {
		if h[1] != "" {
			response.AppendHeader(sip.NewHeader(h[0], h[1]))
		}
	}
	for _, h := range headers {
		response.AppendHeader(h)
	}
	response.AppendHeader(new(sip.ContentLengthHeader))
	return encode(response)
}

// respond does nothing for a nil request.
func (s *Server) respond(r *request, status int, reason string, headers ...sip.Header) {
	if r != nil {
		s.send(r, s.response(r, status, reason, headers...))
	}
}

func (s *Server) send(r *request, response []byte) {
	if err := r.answerTo.write(response); err != nil && s.rejections.Allow() {
		s.Log.Warn("a SIP answer could not be sent", "to", r.answerTo.remote, "error", err)
	}
}
