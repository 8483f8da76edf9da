package translate

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
)

// Identity gathers what SIP headers, URIs and HELD call one handset.
type Identity struct {
	// Number keeps its plus sign, if any of its spellings had one.
	Number, IMEI, IMSI Number
	// A name that has had two values stays unknown, whatever comes later.
	twoNumbers, twoIMEIs, twoIMSIs bool
}

var (
	errTwoNumbers = errors.New("the device has two different numbers")

	// headerToken is a display name in quotes, an address in angle brackets, a comma, or the text between them.
	headerToken = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"|<[^<>]*>|,|(?:\\.|[^"<,])+`)
	// homeNetwork is the domain of an identity made from an IMSI (TS 23.003 13.2).
	homeNetwork = regexp.MustCompile(`(?i)\bmnc(\d{3})\.mcc(\d{3})\.`)
)

// Read adds the tel, sip, sips and pres URIs and the IMEI URNs (RFC 7254) in a
// text: one alone, a whole P-Asserted-Identity or From, or a +sip.instance. It
// passes over display names and URIs that name no handset. Two different
// numbers are an error, and leave the identity with none.
func (id *Identity) Read(text string) error {
	text = strings.TrimSpace(text)
	if len(text) > 2 && text[0] == '"' && strings.IndexByte(text[1:], '"') == len(text)-2 {
		text = text[1 : len(text)-1] // a parameter's value, since a display name never stands alone
	}
	var uris []string
	bare, bracketed := "", false
	for _, token := range append(headerToken.FindAllString(text, -1), ",") {
		switch token[0] {
		case '"':
		case '<':
			uris, bracketed = append(uris, token[1:len(token)-1]), true
		case ',':
			if !bracketed { // beside brackets, bare text is a name or parameters (RFC 3261 20.10)
				uris = append(uris, bare)
			}
			bare, bracketed = "", false
		default:
			bare += token
		}
	}
	for _, uri := range uris {
		if err := id.readURI(strings.TrimSpace(uri)); err != nil {
			return err
		}
	}
	return nil
}

func (id *Identity) readURI(uri string) error {
	scheme, rest, _ := strings.Cut(strings.ToLower(uri), ":")
	user, host, hasHost := strings.Cut(rest, "@")
	user, err := url.PathUnescape(user[:strings.IndexAny(user+";", ";?")])
	switch {
	case err != nil:
	case scheme == "tel":
		return id.Add(MSID{Type: MSISDN, Value: Number(user)})
	case scheme == "urn":
		if kind, serial, _ := strings.Cut(strings.TrimPrefix(user, "gsma:"), ":"); kind == "imei" {
			return id.Add(MSID{Type: IMEI, Value: Number(serial)})
		}
	case scheme != "sip" && scheme != "sips" && scheme != "pres":
	case !hasHost && strings.Contains(user, ".") && user[0] != '+': // a host's address
	case strings.HasPrefix(user, "imsi"):
		return id.Add(MSID{Type: IMSI, Value: Number(user[len("imsi"):])})
	case isIMSI(user, host):
		return id.Add(MSID{Type: IMSI, Value: Number(user)})
	case len(user) == 15 && strings.Trim(user, "0123456789") == "" && !strings.Contains(rest, ";user=phone"):
		// An IMSI or an IMEI, and nothing says which.
	default:
		user, _, _ = strings.Cut(user, ":") // a password
		return id.Add(MSID{Type: MSISDN, Value: Number(user)})
	}
	return nil
}

// isIMSI reports whether a user starts with the MCC and MNC of its domain,
// where an MNC of two digits has a zero in front (TS 23.003 13.4B).
func isIMSI(user, host string) bool {
	network := homeNetwork.FindStringSubmatch(host)
	if network == nil || len(user) < 14 {
		return false
	}
	mnc, mcc := network[1], network[2]
	return strings.HasPrefix(user, mcc+mnc) || strings.HasPrefix(user, mcc+strings.TrimPrefix(mnc, "0"))
}

// Add adds a telephone number, an IMEI or an IMSI, if it has the length of one.
// Its error is Read's.
func (id *Identity) Add(name MSID) error {
	digits, ok := name.Value.Digits()
	between := func(least, most int) bool { return ok && len(digits) >= least && len(digits) <= most }
	switch {
	case name.Type == IMEI && between(14, 16):
		setSerial(&id.IMEI, &id.twoIMEIs, digits, 14) // a check digit or a software version follows
	case name.Type == IMSI && between(14, 15):
		setSerial(&id.IMSI, &id.twoIMSIs, digits, len(digits))
	case !name.IsTelephone() || !between(7, 15) || len(name.Value) > 32:
	case id.twoNumbers || (id.Number != "" && id.Number.Key() != name.Value.Key()):
		id.Number, id.twoNumbers = "", true
		return errTwoNumbers
	case !strings.HasPrefix(string(id.Number), "+"):
		id.Number = Number(strings.Clone(string(name.Value)))
	}
	return nil
}

// setSerial keeps the first spelling of an IMEI or an IMSI, and none of two that differ in their significant digits.
func setSerial(serial *Number, disputed *bool, digits string, significant int) {
	switch {
	case *serial == "" && !*disputed:
		*serial = Number(strings.Clone(digits))
	case !strings.HasPrefix(string(*serial), digits[:significant]):
		*serial, *disputed = "", true
	}
}

// MSID is the name to ask a GMLC by: the number, else the IMEI, else the IMSI.
// With none of them it is zero.
func (id Identity) MSID() MSID {
	for _, name := range [...]MSID{{Type: MSISDN, Value: id.Number}, {Type: IMEI, Value: id.IMEI}, {Type: IMSI, Value: id.IMSI}} {
		if name.Value != "" {
			return name
		}
	}
	return MSID{}
}
