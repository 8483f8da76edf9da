package sip

import (
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/poigate/poigate/policy"
)

// FuzzRequest runs every reader, outside the recovery that the sockets have.
func FuzzRequest(f *testing.F) {
	const common = "Via: SIP/2.0/UDP [::1]:5070;rport;branch=z9hG4bK1, SIP/2.0/TCP a\r\nf: \"A \\\" B\" <sip:+16135550142@a>;tag=1\r\nTo: <sip:b>\r\ni: 1\r\nCSeq: 1 X\r\n"
	f.Add("INVITE urn:service:sos SIP/2.0\r\n" + common + "P-Asserted-Identity: <tel:+16135550142>, sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org\r\n" +
		"X-ESRD: 6135110001\r\nP-Charging-Vector: icid-value=1;orig-ioi=a\r\nP-Access-Network-Info: 3GPP-NR-FDD;network-provided;utran-cell-id-3gpp=\"00101A1B20C3D4E5\"\r\n" +
		"m: <sip:a@b>;+sip.instance=\"<urn:gsma:imei:49015420-323751-0>\"\r\n\r\n")
	f.Add("SUBSCRIBE sip:token@a:5060;transport=tcp?x=y SIP/2.0\r\n" + common + "o: presence;id=1;max-rate=0.5\r\nExpires: 60\r\nContact: sip:a@[::1]:9\r\n" +
		"Record-Route: <sip:p;lr>,<sips:q:1>\r\nAccept: */*\r\nc: application/simple-filter+xml\r\nl: 13\r\n\r\n<filter-set/>")
	server, peer, w := New(Options{}), &Peer{ESRDHeader: "X-ESRD", TrustFrom: true}, &policy.WSP{}
	from := &flow{transport: overUDP, remote: netip.MustParseAddrPort("192.0.2.1:5060")}
	f.Fuzz(func(t *testing.T, text string) {
		message, err := parser.ParseSIP([]byte(text))
		r, err := readRequest(message, from, len(text), err)
		if r == nil {
			return
		}
		if r.answerTo.remote.Addr() != from.remote.Addr() {
			t.Errorf("the answer goes to %v", r.answerTo.remote)
		}
		charging := chargingVector(r, "b")
		wellFormed(t, string(server.response(r, statusMultipleChoices, "Multiple Choices", charging...)), len(r.vias)+len(charging)+5)
		if err != nil {
			return
		}
		msid := identify(r, peer, w, Carrier{ByIMEI: len(text)%2 == 0})
		if _, ok := msid.Value.Digits(); !ok && msid.Value != "" {
			t.Errorf("the caller is %q", msid.Value)
		}
		if esrd := findESRD(r, peer, &policy.Policy{}, w); esrd != "" && (len(esrd) != 10 || strings.Trim(esrd, "0123456789") != "") {
			t.Errorf("the ESRD is %q", esrd)
		}
		digest(r, peer)
		id, _ := parameter(line(r, "Event"), "id")
		d, tooLarge := newDialog(r, "tag", id)
		if asked, no := readTerms(r, terms{}); no == nil && tooLarge == nil {
			sub, v := &subscription{dialog: d}, view{terms: asked, settings: &Settings{Address: "a:1"}}
			wellFormed(t, string(encode(sub.request(v, "branch", "active", nil))), len(d.routes)+10)
			if _, hop := sub.nextHop(v); hop.Addr() != from.remote.Addr() {
				t.Errorf("the NOTIFY goes to %v", hop)
			}
		}
	})
}

// wellFormed claims that nothing in a request has added a line to a message.
func wellFormed(t *testing.T, text string, mostHeaders int) {
	lines := strings.Count(text, "\r\n")
	if _, err := parser.ParseSIP([]byte(text)); err != nil || lines > mostHeaders+2 || strings.Count(text, "\n") != lines || strings.Count(text, "\r") != lines {
		t.Errorf("%v: %q", err, text)
	}
}

func FuzzHeaderInURI(f *testing.F) {
	f.Add("<http://[::1]:1/a?b=c&d>, <sip:a@b>;purpose=é \r\n%41+")
	f.Fuzz(func(t *testing.T, value string) {
		text := string(withHeader(withHeader([]byte("sip:user@host;lr"), "A", value), "B", "yes"))
		var uri sip.Uri
		err := sip.ParseUri(text, &uri)
		got, _ := url.PathUnescape(uri.Headers.GetOr("A", ""))
		if err != nil || uri.Host != "host" || got != value || uri.Headers.GetOr("B", "") != "yes" {
			t.Errorf("%q became %q: %v", value, text, err)
		}
	})
}
