package sip_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

const handset = `Contact: <sip:a@192.0.2.1>;+sip.instance="<urn:gsma:imei:49015420-323751-0>";expires=60`

func TestCallIsRoutedBySectorAndThenLocated(t *testing.T) {
	for _, network := range []string{"udp", "tcp"} {
		t.Run(network, func(t *testing.T) {
			w, located := start(t, setup{}), make(chan struct{})
			w.gmlc.Play(sim.Near(50).When(located))
			to := w.phone(network, core).call(asserted, inCell)
			kit.Equal(t, "route", to.route+" "+to.added["Geolocation-Routing"], "sip:esrp.example yes")
			kit.Lacks(t, to.url+to.sip, "5550142", "north")
			asked := w.AwaitCalls(w.gmlc, 1)
			kit.Equal(t, "asked", fmt.Sprint(asked.MSID.Value, " ", asked.ESRD, " ", asked.LocType), "6135550142 6135110001 INITIAL")
			kit.Equal(t, "for routing", w.dereference(to.url, "emergencyRouting"), "3000 m sector")
			close(located)
			kit.Equal(t, "the record", w.gateway.Logged(gateway.Invite, 1).Client, "ims")
			kit.Equal(t, "for routing, later", w.dereference(to.url, "emergencyRouting"), "50 m network validated")
			kit.Equal(t, "calls for routing", len(w.gmlc.Calls()), 1)
			w.gmlc.Play(sim.Near(20))
			kit.Equal(t, "for dispatch", w.dereference(to.url, "emergencyDispatch"), "20 m network validated")
			kit.Equal(t, "by number", rig.Tell(w.HELD("http://psap:pw@${held}/held", rig.HELDRequest("geodetic"))), "20 m network validated")
			kit.Equal(t, "another WSP's client", rig.Tell(w.HELD(as("other", to.url), "<locationRequest/>")), "locationUnknown")
		})
	}
}

func TestWhoCallsAndFromWhere(t *testing.T) {
	const from, network = "From: <sip:+16135550177@ims.example>;tag=1", "P-Access-Network-Info: 3GPP-E-UTRAN;network-provided;utran-cell-id-3gpp="
	w := start(t, setup{peer: "esrd_header: X-ESRD", sip: `routes: {montréal: "sip:mtl@esrp.example;lr?Priority=emergency"}`})
	p := w.phone("udp", core)
	for i, c := range []struct {
		want    string
		headers []string
	}{
		{"6135550142 6135110001", []string{`p-asserted-identity: "Lee, <tel:+16135550199>" <sip:+16135550142@ims.example;user=phone>, <tel:+1-613-555-0142>`, from, inCell}},
		{"6135550143 ", []string{"P-Asserted-Identity: <sip:lee@ims.example>", "P-Asserted-Identity: tel:+16135550143"}},
		{"6135550177 6135110002", []string{from, inCell + ", " + network[23:] + `"` + strings.ToLower(otherCell) + `"`}},
		{"6135550178 ", []string{"From:", "f: sip:6135550178@ims.example;tag=1", inCell, network + "00101FFFF0C3D4E5"}},
		{"9110323751 6135110001", []string{handset, inCell}},
		{"9110323751 6135110002", []string{"P-Asserted-Identity: <tel:+16135550142>, <sip:+16135550199@ims.example>", from, handset, network + otherCell}},
		{"9110323751 ", []string{"P-Asserted-Identity: <tel:+16139110142>", handset}},
		{"6135550144 6135110009", []string{"P-Asserted-Identity: <tel:+16135550144>", "x-esrd: <tel:+1-613-511-0009>", inCell}},
		{"6135550145 6135110001", []string{"P-Asserted-Identity: <tel:+16135550145>", "X-ESRD: 4165110001", inCell}},
		{"6135550146 ", []string{"P-Asserted-Identity: <tel:+16135550146>", `Contact: "<`, "Route: ,,", "Max-Forwards: many", "Content-Length: 999"}},
	} {
		to, asked := p.call(c.headers...), w.AwaitCalls(w.gmlc, i+1)
		kit.Equal(t, fmt.Sprint(c.headers), string(asked.MSID.Value)+" "+asked.ESRD, c.want)
		if asked.ESRD == "6135110002" {
			kit.Equal(t, "the PSAP's route", to.route+" "+to.added["Priority"], "sip:mtl@esrp.example;lr emergency")
		} else {
			kit.Equal(t, "the usual route", to.route, "sip:esrp.example")
		}
	}
}

func TestIMEIAsItselfAndFromDistrusted(t *testing.T) {
	w := start(t, setup{peer: "trust_from: false", wsp: "imei_as: imei"})
	w.phone("udp", core).call("From: <tel:+16135550177>;tag=1", handset)
	kit.Equal(t, "asked about", w.AwaitCalls(w.gmlc, 1).MSID, translate.MSID{Type: translate.IMEI, Value: "490154203237518"})
}

func TestRetransmissionsAreOneCall(t *testing.T) {
	w := start(t, setup{wsp: provider})
	p := w.phone("udp", core)
	invite := p.request("INVITE", "urn:service:sos", "Call-ID: same", asserted, inCell)
	first := p.exchange(invite)
	w.gateway.Logged(gateway.Invite, 1)
	for _, again := range []message{p.exchange(invite), w.phone("tcp", core).exchange(invite)} {
		kit.Equal(t, "the answer", again.Get("Contact")+again.Get("To"), first.Get("Contact")+first.Get("To"))
	}
	p.send(p.request("ACK", "urn:service:sos", "Call-ID: same", "To: "+first.Get("To")))
	kit.Equal(t, "a CANCEL that comes late", p.ask("CANCEL", "urn:service:sos", "Call-ID: same").status(), "200")
	kit.Lacks(t, p.call("Call-ID: same", "P-Asserted-Identity: <tel:+16135550199>").url, redirectIn(t, first).url)
	kit.Equal(t, "the next call at the GMLC", w.AwaitCalls(w.gmlc, 2).MSID.Value, "6135550199")
	w.gateway.Logged(gateway.Invite, 2)
	kit.Equal(t, "calls recorded", len(w.gateway.Log.Lines(gateway.Invite)), 2)
}

func TestAnAdmittedCallIsAlwaysRouted(t *testing.T) {
	w := start(t, setup{top: "limits: {transactions: 4}"})
	p := w.phone("udp", core)
	kit.Equal(t, "no number, no cell", w.dereference(p.call().url, "emergencyRouting"), "locationUnknown")
	kit.Equal(t, "no number", w.dereference(p.call(inCell).url, "emergencyDispatch"), "3000 m sector")
	kit.Equal(t, "a number that no GMLC knows", w.dereference(p.call("P-Asserted-Identity: <tel:+16139110142>", inCell).url, "emergencyRouting"), "3000 m sector")
	kit.Has(t, w.gateway.Logged(gateway.Invite, 3).Why, "routed, but not located")
	kit.Equal(t, "calls at the GMLC", len(w.gmlc.Calls()), 0)

	release := make(chan struct{})
	defer close(release)
	w.gmlc.Play(sim.Near(50).When(release))
	for i := range 10 {
		to := p.call(fmt.Sprintf("P-Asserted-Identity: <tel:+161355501%02d>", i), inCell)
		kit.Equal(t, "in a full gateway", w.dereference(to.url, "emergencyRouting"), "3000 m sector")
	}
}

func TestWhatIsNotACall(t *testing.T) {
	w := start(t, setup{})
	for _, network := range []string{"udp", "tcp"} {
		for _, from := range []string{stranger, esinet} {
			kit.Equal(t, from, w.phone(network, from).ask("INVITE", "urn:service:sos", asserted).status(), "403")
		}
		kit.Equal(t, "a stranger's OPTIONS", w.phone(network, stranger).ask("OPTIONS", "sip:lrf").status(), "403")
		p := w.phone(network, core)
		for method, want := range map[string]string{"OPTIONS": "200", "REGISTER": "405", "CANCEL": "481"} {
			kit.Equal(t, method, p.ask(method, "sip:lrf", asserted).status(), want)
		}
		kit.Equal(t, "in a dialog", p.ask("INVITE", "sip:lrf", "To: <sip:lrf>;tag=9", asserted).status(), "481")
		kit.Has(t, p.ask("INVITE", "sip:lrf", "Call-ID:", asserted).Get("Warning"), "lacks")
	}
	kit.Has(t, w.gateway.Logged(gateway.Rejected, 1).Why, "no SIP peer has this source address")
	kit.Equal(t, "opened", rig.Tell(w.HELD("http://psap:pw@${held}/held", rig.HELDRequest("geodetic"))), "locationUnknown")
	kit.Equal(t, "calls at the GMLC", len(w.gmlc.Calls()), 0)
	kit.Equal(t, "a text to 9-1-1", w.phone("udp", core).ask("MESSAGE", "urn:service:sos", asserted).status(), "300")
}

func TestA300FitsItsPath(t *testing.T) {
	w := start(t, setup{wsp: provider})
	p := w.phone("udp", core)
	via := func(hops int) []string {
		headers := []string{fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK0", p.LocalAddr()), inCell}
		for i := range hops {
			headers = append(headers, fmt.Sprintf("Via: SIP/2.0/UDP cscf%02d.ims.example;branch=z9hG4bK%036d", i, i))
		}
		return headers
	}
	var forms []string
	for hops := range 30 {
		m := p.ask("INVITE", "urn:service:sos", via(hops)...)
		to := redirectIn(t, m)
		kit.Equal(t, "Vias", len(m.Values("Via")), hops+1)
		kit.Has(t, to.url, "/held/location/")
		if form := fmt.Sprint(to.sip != "", to.added["Call-Info"] != "", m.size <= 1300); len(forms) == 0 || forms[len(forms)-1] != form {
			forms = append(forms, form)
		}
	}
	kit.Equal(t, "has the SIP URI, has Call-Info, fits", strings.Join(forms, ", "), "true true true, false true true, false false true, false false false")
	kit.Has(t, p.call(append(via(29), "<"+strings.Repeat("x", 900))...).added["Call-Info"], "ServiceInfo")
	kit.Has(t, w.phone("tcp", core).call(via(29)...).added["Call-Info"], "ServiceInfo")
}

func TestAnswerGoesWhereTheViaSays(t *testing.T) {
	w := start(t, setup{})
	sender, listener := w.phone("udp", core), w.phone("udp", core)
	_, port, _ := strings.Cut(listener.LocalAddr().String(), ":")
	sender.send(sender.request("OPTIONS", "sip:lrf", "Via: SIP/2.0/UDP cscf.example:"+port+";branch=z9hG4bK1;received=192.0.2.9, SIP/2.0/UDP [2001:db8::1]"))
	kit.Equal(t, "Via", listener.read().Get("Via"), "SIP/2.0/UDP cscf.example:"+port+";branch=z9hG4bK1;received="+core+",SIP/2.0/UDP [2001:db8::1]")
	_, port, _ = strings.Cut(sender.LocalAddr().String(), ":")
	kit.Has(t, sender.ask("OPTIONS", "sip:lrf", "Via:", "v: SIP/2.0/UDP 192.0.2.9:9;rport;branch=z9hG4bK2").Get("Via"), ";rport="+port+";", "received="+core)
}

func TestTextStaysText(t *testing.T) {
	w := start(t, setup{sip: "term_ioi: north.example"})
	m := w.phone("tcp", core).ask("INVITE", "urn:service:sos", "From: <sip:a@b>;tag=1\nInjected: yes", asserted,
		"P-Charging-Vector: icid-value=7\nInjected: yes;orig-ioi=ims.example;term-ioi=forged")
	kit.Equal(t, "a header of the sender's", m.Get("Injected"), "")
	kit.Equal(t, "charging", m.Get("P-Charging-Vector"), `icid-value=7 Injected: yes;orig-ioi=ims.example;term-ioi="north.example"`)
}

func TestAdditionalData(t *testing.T) {
	w := start(t, setup{wsp: provider})
	links := regexp.MustCompile(`<([^>]+)>;purpose=(EmergencyCallData\.\w+)`).FindAllStringSubmatch(w.phone("udp", core).call(asserted).added["Call-Info"], -1)
	kit.Equal(t, "blocks", len(links), 2)
	var bodies, references []string
	for _, link := range links {
		got := w.HTTP(http.MethodGet, as("psap", link[1]), "")
		kit.Equal(t, "type", got.Header.Get("Content-Type"), "application/"+link[2]+"+xml")
		kit.Equal(t, "for another WSP's client", w.HTTP(http.MethodGet, as("other", link[1]), "").Status, http.StatusNotFound)
		kit.Equal(t, "with no login", w.HTTP(http.MethodGet, link[1], "").Status, http.StatusUnauthorized)
		bodies, references = append(bodies, got.Body), append(references, regexp.MustCompile(`Reference>(\w+@[^<]+)`).FindStringSubmatch(got.Body)[1])
	}
	kit.Has(t, bodies[0], "North &amp; &lt;Co&gt;", ">NENA<", ">fr-ca<", "tel:+16135550100")
	kit.Has(t, bodies[1], ">wireless<", ">Mobile<")
	kit.Equal(t, "the blocks' reference", references[0], references[1])
	kit.Equal(t, "a WSP with no provider", w.phone("udp", southCore).call().added["Call-Info"], "")
	for _, body := range bodies {
		kit.XMLLint(t, []byte(body), "--schema", kit.Data(t, "additional-data", "all.xsd"))
	}
}
