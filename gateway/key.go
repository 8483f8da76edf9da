package gateway

import (
	"strings"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// key names a row of the table. Its fields are each ended by a NUL, which XML
// cannot carry, so that every shorter run of fields is a prefix:
//
//	caller:  WSP, number
//	call:    caller, ALI set
//	request: call, ESRD, ESRK, loc_type, resp_req, and what makes it unique
type key string

const (
	callerFields  = 2
	callFields    = 3
	requestFields = 8
)

func joinKey(fields ...string) key { return key(strings.Join(fields, "\x00") + "\x00") }

func callerKey(w *policy.WSP, msid translate.MSID) key {
	if !msid.IsTelephone() {
		return joinKey(w.Name, strings.ToUpper(string(msid.Type))+":"+string(msid.Value))
	}
	return joinKey(w.Name, string(msid.Value.Key().National(w.CountryCode)))
}

func keyOf(w *policy.WSP, r *Record) key {
	client, unique := r.Client, ""
	if r.Kind == Query {
		client = "HELD/" + client // no ALI set has a slash in its name
	}
	if r.Request.MSID.Value.Shared() {
		unique = r.ID // two callers can have it, so it is never joined or replayed
	}
	q := &r.Request
	return callerKey(w, q.MSID) + joinKey(client, string(translate.Number(q.ESRD).Key()), q.ESRK, string(q.LocType), string(q.QoP.Urgency), unique)
}

func (k key) fields() []string { return strings.Split(strings.TrimSuffix(string(k), "\x00"), "\x00") }

func (k key) prefix(fields int) key {
	end := 0
	for range fields {
		end += strings.IndexByte(string(k[end:]), 0) + 1
	}
	return k[:end]
}

// describe fills in what a request's key says of it.
func (k key) describe(r *Record) {
	f := k.fields()
	r.WSP, r.Client = f[0], f[2]
	r.Request = translate.Request{MSID: translate.MSID{Value: translate.Number(f[1])}, ESRD: f[3], ESRK: f[4], LocType: translate.LocType(f[5])}
}
