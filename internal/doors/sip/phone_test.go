package sip_test

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate/held"
)

const (
	cell, otherCell = "00101A1B20C3D4E5", "00101A1B20C3D4E6"
	asserted        = "P-Asserted-Identity: <tel:+1" + string(rig.Number) + ">"
	inCell          = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=" + cell
	provider        = `provider: {name: "North & <Co>", id: "urn:nena:companyid:NORTH", contact: "tel:+16135550100", languages: [en, fr-CA]}`

	// The peers' addresses: north's core, south's, one that may only subscribe, and a stranger.
	core, southCore, esinet, stranger = "127.0.0.1", "127.0.0.7", "127.0.0.8", "127.0.0.9"
)

// setup has more keys for the sip section, for north's core and for north.
type setup struct{ sip, peer, wsp, held, top string }

func (s setup) config() rig.Config {
	return rig.Config{WSP: s.wsp, WSPs: []string{rig.South}, Top: s.top + `
handset: {listen: "${els}"}
esrd_table: {file: cells.csv}
held: {listen: "${held}", clients: [{name: psap, password: pw, wsps: north}, {name: other, password: pw, wsps: south}], ` + s.held + `}
sip: {listen: "${sip}", route: "sip:esrp.example", peers: [{name: ims, sources: ` + core + `, wsp: north, ` + s.peer + `},
  {name: south, sources: ` + southCore + `, wsp: south}, {name: esinet, sources: ` + esinet + `, wsps: north}], ` + s.sip + `}`}
}

type world struct {
	*rig.Rig
	gateway *rig.Gateway
	gmlc    *sim.GMLC
}

func prepare(t *testing.T) *world {
	t.Parallel()
	w := &world{Rig: rig.New(t)}
	w.Write("cells.csv", fmt.Sprintf("esrd,wsp,latitude,longitude,range,psap,cell_id,city\n%s,north,%v,%v,3000,Ottawa,%s,Ottawa\n6135110002,north,46,-74,4000,Montréal,%s,\n",
		rig.ESRD, sim.Home.Lat, sim.Home.Lon, cell, otherCell))
	w.GMLC("b", sim.Error(4))
	w.gmlc = w.GMLC("a", sim.Near(50))
	return w
}

func start(t *testing.T, s setup) *world {
	w := prepare(t)
	w.gateway = w.Start(s.config())
	return w
}

// dereference posts to a location URI as psap, and tells the answer.
func (w *world) dereference(uri, responseTime string) string {
	w.T.Helper()
	return rig.Tell(w.HELD(as("psap", uri), `<locationRequest responseTime="`+responseTime+`"/>`))
}

func as(client, uri string) string { return strings.Replace(uri, "://", "://"+client+":pw@", 1) }

// phone speaks SIP as plain text, so that it shares no code with what it tests.
type phone struct {
	t *testing.T
	net.Conn
	transport string
	reader    *bufio.Reader
}

func (w *world) phone(network, from string) *phone {
	w.T.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	if network == "udp" {
		dialer.LocalAddr = &net.UDPAddr{IP: net.ParseIP(from)}
	}
	conn, err := dialer.DialContext(w.T.Context(), network, w.Address("sip"))
	kit.Check(w.T, err)
	return phoneOn(w.T, conn, strings.ToUpper(network))
}

func (w *world) securePhone(address string, config *tls.Config) *phone {
	conn := kit.Must(new(net.Dialer).DialContext(w.T.Context(), "tcp", address))
	return phoneOn(w.T, tls.Client(conn, config), "TLS")
}

func phoneOn(t *testing.T, conn net.Conn, transport string) *phone {
	t.Cleanup(func() { _ = conn.Close() })
	return &phone{t, conn, transport, bufio.NewReaderSize(conn, 64<<10)}
}

// request has the usual headers, but for those that are given. One with no value is left out.
func (p *phone) request(method, target string, headers ...string) string {
	id, body := rand.Text(), ""
	if last := len(headers) - 1; last >= 0 && strings.HasPrefix(headers[last], "<") {
		headers, body = headers[:last], headers[last]
	}
	text := method + " " + target + " SIP/2.0\r\n"
	for _, usual := range []string{
		fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK%s", p.transport, p.LocalAddr(), id), "From: <sip:anonymous@anonymous.invalid>;tag=1", "To: <" + target + ">",
		"Call-ID: " + id, "CSeq: 1 " + method, fmt.Sprintf("Contact: <sip:phone@%s>", p.LocalAddr()), "Content-Length: " + strconv.Itoa(len(body)),
	} {
		if name, _, _ := strings.Cut(usual, " "); !strings.Contains("\n"+strings.Join(headers, "\n"), "\n"+name) {
			text += usual + "\r\n"
		}
	}
	for _, h := range headers {
		if !strings.HasSuffix(h, ":") {
			text += h + "\r\n"
		}
	}
	return text + "\r\n" + body
}

func (p *phone) send(text string) {
	p.t.Helper()
	_, err := io.WriteString(p, text)
	kit.Check(p.t, err)
}

type message struct {
	textproto.MIMEHeader
	start, body string
	size        int
}

func (m message) status() string { return strings.Fields(m.start)[1] }

func (p *phone) tryRead() (m message, err error) {
	_ = p.SetReadDeadline(time.Now().Add(45 * time.Second))
	if _, err = p.reader.Peek(1); err != nil {
		return m, err
	}
	m.size = p.reader.Buffered()
	text := textproto.NewReader(p.reader)
	if m.start, err = text.ReadLine(); err == nil {
		m.MIMEHeader, err = text.ReadMIMEHeader()
	}
	var body bytes.Buffer
	if length, _ := strconv.ParseInt(m.Get("Content-Length"), 10, 32); err == nil {
		_, err = io.CopyN(&body, p.reader, length)
	}
	m.body = body.String()
	return m, err
}

func (p *phone) read() message {
	p.t.Helper()
	m, err := p.tryRead()
	kit.Check(p.t, err)
	return m
}

func (p *phone) exchange(text string) message {
	p.t.Helper()
	p.send(text)
	return p.read()
}

func (p *phone) ask(method, target string, headers ...string) message {
	p.t.Helper()
	return p.exchange(p.request(method, target, headers...))
}

// redirect is the Contact of a 300.
type redirect struct {
	route, url, sip string
	added           map[string]string
}

func (p *phone) call(headers ...string) redirect {
	p.t.Helper()
	return redirectIn(p.t, p.ask("INVITE", "urn:service:sos", headers...))
}

// contactSyntax is RFC 3261's, for a URI with headers.
var contactSyntax = regexp.MustCompile(`^<([^?]+)\?((?:[\w.!~*'()\[\]/?:+$&=-]|%[0-9A-F]{2})+)>$`)

func redirectIn(t *testing.T, m message) redirect {
	t.Helper()
	match := contactSyntax.FindStringSubmatch(m.Get("Contact"))
	if m.status() != "300" || match == nil {
		t.Fatalf("want a 300 with a Contact, not %v", m)
	}
	r := redirect{route: match[1], added: map[string]string{}}
	for pair := range strings.SplitSeq(match[2], "&") {
		name, value, _ := strings.Cut(pair, "=")
		r.added[name] = kit.Must(url.PathUnescape(value))
	}
	r.url, r.sip, _ = strings.Cut(strings.Trim(r.added["Geolocation"], "<>"), ">,<")
	return r
}

// subscribe returns the 200.
func (p *phone) subscribe(uri string, headers ...string) message {
	p.t.Helper()
	if !strings.Contains(strings.Join(headers, ""), "Event:") {
		headers = append([]string{"Event: presence"}, headers...)
	}
	m := p.ask("SUBSCRIBE", uri, headers...)
	kit.Equal(p.t, "the answer to SUBSCRIBE "+m.Get("Warning"), m.status(), "200")
	return m
}

// within has the headers of a later request in the dialog of a 200.
func (m message) within(sequence int, headers ...string) []string {
	return append([]string{"Event: presence", "To: " + m.Get("To"), "Call-ID: " + m.Get("Call-ID"), fmt.Sprint("CSeq: ", sequence, " SUBSCRIBE")}, headers...)
}

func (p *phone) answer(m message, status string, headers ...string) {
	p.t.Helper()
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		headers = append(headers, name+": "+m.Get(name))
	}
	p.send("SIP/2.0 " + status + " Whatever\r\n" + strings.Join(headers, "\r\n") + "\r\nContent-Length: 0\r\n\r\n")
}

// notified accepts the next NOTIFY.
func (p *phone) notified() message {
	p.t.Helper()
	m := p.read()
	kit.Has(p.t, m.start, "NOTIFY ")
	p.answer(m, "200")
	return m
}

// await accepts notifications until one tells this, or has this in its Subscription-State.
func (p *phone) await(want string) message {
	p.t.Helper()
	for {
		if m := p.notified(); strings.HasPrefix(m.tell(), want) || strings.Contains(m.Get("Subscription-State"), want) {
			return m
		}
	}
}

func (m message) tell() string {
	result, _ := held.ReadResult([]byte(cmp.Or(m.body, "<presence/>")), time.Time{})
	return rig.Tell(result)
}
