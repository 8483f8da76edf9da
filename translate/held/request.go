// Package held reads and writes HELD (RFC 5985, with the identities of
// RFC 6155) and the PIDF-LO documents that it carries (RFC 4119, 5491, 7459).
package held

import (
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/internal/xmltree"
)

// The media types of a HELD message and of a bare PIDF-LO.
const (
	ContentType     = "application/held+xml"
	PIDFContentType = "application/pidf+xml"
)

const (
	heldNamespace     = "urn:ietf:params:xml:ns:geopriv:held"
	identityNamespace = heldNamespace + ":id"
)

// Request is a locationRequest.
type Request struct {
	// Device has an empty value where the request names none that can be located.
	Device translate.MSID
	// Routing asks for whatever location is at hand: responseTime="emergencyRouting".
	Routing      bool
	ResponseTime translate.Optional[time.Duration]
	// Geodetic, Civic and URI are the types asked for. None means any.
	Geodetic, Civic, URI bool
	Exact                bool
}

// ReadRequest reads a locationRequest.
func ReadRequest(data []byte) (Request, *Error) {
	var r Request
	root, err := xmltree.Parse(data)
	if err != nil {
		return r, &Error{XMLError, err.Error()}
	}
	if !root.Is("locationRequest") {
		return r, &Error{UnsupportedMessage, "want a locationRequest, not " + translate.Excerpt(root.Name)}
	}
	switch text := root.Attr("responseTime"); {
	case strings.EqualFold(text, "emergencyRouting"):
		r.Routing = true
	case text != "" && !strings.EqualFold(text, "emergencyDispatch"):
		ms, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return r, &Error{XMLError, "responseTime " + translate.Excerpt(text) + " is not a number of milliseconds"}
		}
		r.ResponseTime = translate.Some(time.Duration(min(ms, 1e9)) * time.Millisecond)
	}
	types := root.Child("locationType")
	r.Exact = strings.EqualFold(types.Attr("exact"), "true") || types.Attr("exact") == "1"
	for name := range strings.FieldsSeq(strings.ToLower(types.Text())) {
		r.Geodetic, r.Civic, r.URI = r.Geodetic || name == "geodetic", r.Civic || name == "civic", r.URI || name == "locationuri"
		if name != "geodetic" && name != "civic" && name != "locationuri" && name != "any" {
			return r, &Error{XMLError, "unknown locationType " + translate.Excerpt(name)}
		}
	}
	return r, r.readDevice(root.Child("device"))
}

// readDevice prefers a telephone number to an IMEI, and refuses two numbers.
func (r *Request) readDevice(device *xmltree.Node) *Error {
	for id := range device.Children() {
		var number translate.Number
		switch {
		case id.Is("uri"):
			number = numberIn(id.Text())
		case id.Is("msisdn"), id.Is("mdn"):
			number = translate.Number(id.Text())
		case id.Is("imei") && r.Device.Value == "":
			if digits, ok := translate.Number(id.Text()).Digits(); ok && len(digits) >= 14 && len(digits) <= 16 {
				r.Device = translate.MSID{Type: translate.IMEI, Value: translate.Number(digits)}
			}
		}
		if !plausible(number) {
			continue
		}
		if r.Device.Type == translate.MSISDN && r.Device.Value.Key() != number.Key() {
			return &Error{RequestError, "the device has two different numbers"}
		}
		r.Device = translate.MSID{Type: translate.MSISDN, Value: number}
	}
	return nil
}

func plausible(number translate.Number) bool {
	digits, ok := number.Digits()
	return ok && len(digits) >= 7 && len(digits) <= 15 && len(number) <= 32
}

// numberIn returns the user part of a tel, sip or pres URI, even with a
// display name and angle brackets around it.
func numberIn(uri string) translate.Number {
	if start := strings.LastIndexByte(uri, '<'); start >= 0 {
		uri, _, _ = strings.Cut(uri[start+1:], ">")
	}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(uri), ":")
	switch strings.ToLower(scheme) {
	case "tel":
	case "sip", "sips", "pres":
		if !strings.Contains(rest, "@") {
			return "" // a host's address is no number
		}
	default:
		return ""
	}
	user, err := url.PathUnescape(rest[:strings.IndexAny(rest+";", ";@?")])
	if err != nil {
		return ""
	}
	return translate.Number(user)
}

// RequestFor is the HELD form of a request in the model: a geodetic location, by value.
func RequestFor(r *translate.Request) Request {
	return Request{Device: r.MSID, ResponseTime: r.QoP.Timer, Routing: r.QoP.Urgency == translate.NoDelay, Geodetic: true, Exact: true}
}

// Write writes the request. The country code completes a national number.
func (r Request) Write(countryCode string) []byte {
	responseTime := "emergencyDispatch"
	if r.Routing {
		responseTime = "emergencyRouting"
	} else if r.ResponseTime.Set {
		responseTime = strconv.FormatInt(r.ResponseTime.Value.Milliseconds(), 10)
	}
	var types []string
	for i, wanted := range [...]bool{r.Geodetic, r.Civic, r.URI} {
		if wanted {
			types = append(types, [...]string{"geodetic", "civic", "locationURI"}[i])
		}
	}
	w := xmltree.NewWriter()
	w.Open("locationRequest", "xmlns", heldNamespace, "responseTime", responseTime)
	w.Leaf("locationType", strings.Join(types, " "), "exact", strconv.FormatBool(r.Exact))
	if r.Device.Value != "" {
		w.Open("device", "xmlns", identityNamespace)
		writeIdentity(w, r.Device, countryCode)
		w.Close("device")
	}
	w.Close("locationRequest")
	return w.Bytes()
}

func writeIdentity(w *xmltree.Writer, device translate.MSID, countryCode string) {
	digits, _ := device.Value.International(countryCode).Digits()
	switch kind := strings.ToLower(string(device.Type)); {
	case device.IsTelephone() && device.Value.Shared(): // RFC 3966 5.1.5: not a global number
		w.Leaf("uri", "tel:"+digits+";phone-context=+"+countryCode)
	case device.IsTelephone():
		w.Leaf("uri", "tel:+"+digits)
	case kind == "imei" || kind == "imsi" || kind == "min":
		w.Leaf(kind, string(device.Value))
	default:
		w.Leaf("uri", string(device.Value))
	}
}
