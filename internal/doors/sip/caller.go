package sip

import (
	"strings"

	"github.com/poigate/poigate/internal/doors/lis"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
)

// maxIdentity is the longest header that is searched for a caller.
const maxIdentity = 4 << 10

// identify returns the name to ask the GMLCs by, or zero. What the network
// asserts comes before what the handset claims, and two numbers are never guessed between.
func identify(m headed, peer *Peer, w *policy.WSP, carrier Carrier) translate.MSID {
	var id translate.Identity
	asserted := strings.Join(lines(m, "P-Asserted-Identity"), ",")
	conflict := len(asserted) > maxIdentity || id.Read(asserted) != nil
	if from := line(m, "From"); id.Number == "" && !conflict && peer.TrustFrom && len(from) <= maxIdentity {
		_ = id.Read(from) // two numbers leave none
	}
	if number := (translate.MSID{Type: translate.MSISDN, Value: id.Number}); lis.Locatable(w, number) {
		return number
	}
	if instance, _ := parameter(split(line(m, "Contact"), ',')[0], "+sip.instance"); id.IMEI == "" && len(instance) <= maxIdentity {
		var handset translate.Identity
		_ = handset.Read(instance)
		id.IMEI = handset.IMEI
	}
	switch {
	case id.IMEI == "":
		return id.MSID()
	case carrier.ByIMEI:
		return translate.MSID{Type: translate.IMEI, Value: withCheckDigit(id.IMEI[:14])}
	}
	return translate.MSID{Type: translate.MSISDN, Value: "911" + id.IMEI[7:14]}
}

// withCheckDigit adds Luhn's digit, for which the URN has a zero (TS 23.003 annex B, RFC 7254).
func withCheckDigit(imei translate.Number) translate.Number {
	sum := 0
	for i, c := range []byte(imei) {
		digit := int(c-'0') * (1 + i%2)
		sum += digit/10 + digit%10
	}
	return imei + translate.Number(rune('0'+(10-sum%10)%10))
}

// cellParameters are those of P-Access-Network-Info that name a cell (RFC 7315 5.4).
var cellParameters = []string{"utran-cell-id-3gpp", "cgi-3gpp", "ci-3gpp2"}

// findESRD returns the serving cell's ESRD, or "".
func findESRD(m headed, peer *Peer, p *policy.Policy, w *policy.WSP) string {
	if peer.ESRDHeader != "" {
		esrd := readESRD(line(m, peer.ESRDHeader))
		if owner := p.ByESRD(esrd); esrd != "" && (owner == nil || owner == w) {
			return esrd
		}
	}
	var fromNetwork, fromHandset []string
	for _, entry := range entries(m, "P-Access-Network-Info") {
		_, provided := parameter(entry, "network-provided")
		for _, name := range cellParameters {
			if cell, _ := parameter(entry, name); cell != "" && provided {
				fromNetwork = append(fromNetwork, cell)
			} else if cell != "" {
				fromHandset = append(fromHandset, cell)
			}
		}
	}
	// The network's word stands even for a cell that the table lacks: the handset's could route the call far away.
	cells := fromNetwork
	if cells == nil {
		cells = fromHandset
	}
	for _, cell := range cells {
		if esrd, known := p.Cells.ESRDOf(w, cell); known {
			return esrd
		}
	}
	return ""
}

// readESRD takes ten digits, alone or as the number of a URI.
func readESRD(value string) string {
	if len(value) > maxIdentity {
		return ""
	}
	var id translate.Identity
	if _ = id.Read(value); id.Number == "" {
		id.Number = translate.Number(strings.Trim(split(value, ';')[0], `"`))
	}
	if _, ok := policy.ParseESRD(string(id.Number)); !ok {
		return ""
	}
	return strings.Clone(string(id.Number.Key()))
}
