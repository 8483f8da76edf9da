// Package translate is the one model of a location request and its answer,
// which every wire format reads into and writes from. It and its sub-packages
// are pure: no I/O and no clock.
package translate

import "time"

// Request asks where one caller is.
type Request struct {
	Login Login
	// ServiceID tells the computers of one ALI set apart.
	ServiceID string
	MSID      MSID
	// International is set where the number has its country code, with or without a plus sign.
	International bool `json:",omitempty"`
	ESRD          string
	ESRK          string
	TransID       string
	LocType       LocType
	QoP           QoP
	Network       *Network
	// Civic asks for an address beside the shape, if the server has one.
	Civic bool `json:",omitempty"`
}

// Login is a client's name and password.
type Login struct{ ID, Password string }

// MSID identifies a handset, spelt as its sender spelt it.
type MSID struct {
	Type      MSIDType
	Value     Number
	Encrypted bool
}

// MSIDType is the kind of an MSID.
type MSIDType string

// The kinds of MSID that the gateway treats specially.
const (
	MSISDN MSIDType = "MSISDN"
	MDN    MSIDType = "MDN"
	IMEI   MSIDType = "IMEI"
	IMSI   MSIDType = "IMSI"
)

// LocType says which position is wanted.
type LocType string

// CurrentFast and CurrentAccurate are from TS 102 164 annex C.4.
const (
	Initial         LocType = "INITIAL"
	Current         LocType = "CURRENT"
	Last            LocType = "LAST"
	CurrentOrLast   LocType = "CURRENT_OR_LAST"
	LastOrCurrent   LocType = "LAST_OR_CURRENT"
	CurrentFast     LocType = "CURRENT_FAST"
	CurrentAccurate LocType = "CURRENT_ACCURATE"
)

// Urgency is MLP's resp_req: whether speed or accuracy comes first.
type Urgency string

// The values of resp_req.
const (
	NoDelay       Urgency = "NO_DELAY"
	LowDelay      Urgency = "LOW_DELAY"
	DelayTolerant Urgency = "DELAY_TOL"
)

// IsFast reports whether speed comes before accuracy.
func (u Urgency) IsFast() bool { return u == NoDelay || u == LowDelay }

// Optional is a value that a message may leave out.
type Optional[T comparable] struct {
	Value T
	Set   bool
}

// Some returns a value that is present.
func Some[T comparable](value T) Optional[T] { return Optional[T]{value, true} }

// Or returns the value, or fallback where it is absent.
func (o Optional[T]) Or(fallback T) T {
	if o.Set {
		return o.Value
	}
	return fallback
}

// QoP is the quality of position asked for: MLP's eqop.
type QoP struct {
	Urgency Urgency
	Timer   Optional[time.Duration]
	// LatLong is in seconds of arc, the other two in metres.
	LatLong, Horizontal, Vertical Accuracy
	MaxAge                        Optional[time.Duration]
}

// Accuracy is one accuracy asked for. Class is ASSURED, BEST_EFFORT or empty.
type Accuracy struct {
	Optional[float64]
	Class string
}

// Network is MLP's gsm_net_param: where in the mobile network the call is.
type Network struct {
	MCC, MNC, LAC, CellID string
	MSC, VLR              NetworkElement
	NMR, TA, LMSI, IMSI   string
}

// NetworkElement is the address of a switch or a visitor register.
type NetworkElement struct{ CC, NDC, Number string }

// Number is the MSID's value, with a plus sign if it is known to be international.
func (r *Request) Number() Number {
	n := r.MSID.Value
	if _, ok := n.Digits(); !ok || !r.International || !r.MSID.IsTelephone() || n[0] == '+' || n.Unregistered() || n.isZeros() {
		return n
	}
	return "+" + n
}

// Urgency is the request's, whether its resp_req or its loc_type says it.
func (r *Request) Urgency() Urgency {
	switch {
	case r.QoP.Urgency != "":
	case r.LocType == CurrentFast:
		return LowDelay
	case r.LocType == CurrentAccurate:
		return DelayTolerant
	}
	return r.QoP.Urgency
}

// IsHeartbeat reports whether r is the all-zero request of ESRE0047 6.3.5.
// Zeros with a real ESRD are a call whose number was lost.
func (r *Request) IsHeartbeat() bool {
	return r.MSID.Value.isZeros() && (r.ESRD == "" || Number(r.ESRD).isZeros())
}

// Heartbeat returns the request of ESRE0047 6.3.5.
func Heartbeat(kind MSIDType) Request {
	const zeros = "0000000000"
	return Request{MSID: MSID{Type: kind, Value: zeros}, ESRD: zeros, LocType: Current, QoP: QoP{Timer: Some(5 * time.Second)}}
}
