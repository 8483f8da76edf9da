// Package held reads and writes HELD (RFC 5985, with the identities of
// RFC 6155) and the PIDF-LO documents that it carries (RFC 4119, 5491, 7459).
package held

import (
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
	tree, err := xmltree.Parse(data)
	if err != nil {
		return r, &Error{XMLError, err.Error()}
	}
	defer tree.Release()
	root := tree.Root()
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

// readDevice refuses two different numbers.
func (r *Request) readDevice(device *xmltree.Node) *Error {
	var identity translate.Identity
	for id := range device.Children() {
		var err error
		if id.Is("uri") {
			err = identity.Read(id.Text())
		} else {
			err = identity.Add(translate.MSID{Type: translate.MSIDType(strings.ToUpper(id.Name)), Value: translate.Number(id.Text())})
		}
		if err != nil {
			return &Error{RequestError, err.Error()}
		}
	}
	r.Device = identity.MSID()
	return nil
}

// RequestFor is the HELD form of a request in the model: a geodetic location,
// by value. With an address it is not exact, so that a server with none still answers.
func RequestFor(r *translate.Request) Request {
	device := r.MSID
	device.Value = r.Number()
	return Request{Device: device, ResponseTime: r.QoP.Timer, Routing: r.Urgency().IsFast(), Geodetic: true, Civic: r.Civic, Exact: !r.Civic}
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
