package sip

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/internal/doors/sip/filter"
	"github.com/poigate/poigate/translate/held"
)

const (
	presence = "presence"
	// defaultExpiry is that of RFC 3856 6.4.
	defaultExpiry = time.Hour

	statusBadEvent = 489
)

// terms are what the last SUBSCRIBE of a dialog asked for.
type terms struct {
	sequence uint64
	flow     *flow
	target   sip.Uri
	expires  time.Time
	rates    rates
	filters  filter.Set
	// dismissed is set once this node can no longer serve the subscription.
	dismissed bool
}

// refusal is the answer to a SUBSCRIBE that is not accepted.
type refusal struct {
	status      int
	reason, why string
	headers     []sip.Header
}

func badRequest(why string) *refusal {
	return &refusal{status: sip.StatusBadRequest, reason: "Bad Request", why: why}
}

// readTerms returns the terms as a SUBSCRIBE changes them.
func readTerms(r *request, t terms) (_ terms, no *refusal) {
	t.sequence, t.flow, t.expires = r.sequence, r.flow, r.arrived.Add(defaultExpiry)
	event := line(r, "Event")
	switch {
	case bare(event) != presence:
		return t, &refusal{statusBadEvent, "Bad Event", "the only event is presence", []sip.Header{sip.NewHeader("Allow-Events", presence)}}
	case line(r, "Require") != "":
		return t, &refusal{sip.StatusBadExtension, "Bad Extension", "no extension is supported", []sip.Header{sip.NewHeader("Unsupported", line(r, "Require"))}}
	case !acceptsPIDF(entries(r, "Accept")):
		return t, &refusal{sip.StatusNotAcceptable, "Not Acceptable", "locations are sent as " + held.PIDFContentType, nil}
	}
	var err error
	if t.rates, err = readRates(event); err != nil {
		return t, badRequest(err.Error())
	}
	if text := line(r, "Expires"); text != "" {
		if strings.Trim(text, "0123456789") != "" {
			return t, badRequest("Expires is not a number of seconds")
		}
		asked, _ := strconv.ParseUint(text, 10, 32) // the largest, if it overflows
		t.expires = r.arrived.Add(time.Duration(asked) * time.Second)
	}
	if contact := split(line(r, "Contact"), ',')[0]; contact != "" || t.target.Host == "" {
		var ok bool
		if t.target, ok = readAddress(contact); !ok {
			return t, badRequest("the Contact is not a SIP URI of a usual length")
		}
	}
	switch body := r.Body(); {
	case len(bytes.TrimSpace(body)) == 0: // the filters stay (RFC 4660 3.3.3)
	case bare(line(r, "Content-Type")) != filter.ContentType:
		return t, &refusal{sip.StatusUnsupportedMediaType, "Unsupported Media Type", "a body must be a filter", []sip.Header{sip.NewHeader("Accept", filter.ContentType)}}
	default:
		if t.filters, err = t.filters.Updated(body); err != nil {
			return t, &refusal{status: sip.StatusNotAcceptableHere, reason: "Not Acceptable Here", why: err.Error()}
		}
	}
	return t, nil
}

func acceptsPIDF(accepted []string) bool {
	return len(accepted) == 0 || slices.ContainsFunc(accepted, func(entry string) bool {
		return slices.Contains([]string{held.PIDFContentType, "application/*", "*/*"}, bare(entry))
	})
}
