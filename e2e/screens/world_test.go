// Package screens_test uses the query page and the console as people do: in a
// real browser, by keyboard alone, against real gateways.
package screens_test

import (
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/browser"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

func TestMain(m *testing.M) { browser.Main(m) }

const (
	southern, southernESRD = "4165550143", "4165110001"
	home                   = "45.421500, -75.697200"
	markup                 = `<img src=x onerror="document.title='run'">`
)

var hash = string(kit.Must(bcrypt.GenerateFromPassword([]byte("pw"), bcrypt.MinCost)))

// settings are what differs between the tests' gateways. Admin and HELD have more keys for those sections.
type settings struct {
	Node, Admin, HELD, Top, WSP, GMLCs string
}

// config has the WSPs north and south, each with a console user and a HELD client of its own.
func (s settings) config() rig.Config {
	return rig.Config{Node: s.Node, WSP: s.WSP, GMLCs: s.GMLCs, WSPs: []string{rig.South}, Top: strings.NewReplacer("NODE", s.Node, "HASH", fmt.Sprintf("%q", hash)).Replace(`
journal: {}
heartbeat: {mode: "off"}
esrd_table: {file: cells.csv}
handset: {listen: "${elsNODE}"}
sip: {listen: "${sipNODE}", route: "sip:esrp.example", peers: {name: ims, sources: 127.0.0.0/8, wsp: north}}
held: {listen: "${heldNODE}", clients: [{name: psap, password: pw, wsps: north}, {name: finder, password: pw, wsps: north, locate: true}, {name: lakeside, password: pw, wsps: south}], `+s.HELD+`}
admin: {listen: "${adminNODE}", users: [{name: noc, password_hash: HASH}, {name: southerner, password_hash: HASH, wsp: south}, {name: wall, password_hash: HASH, role: health}], `+s.Admin+`}
`) + s.Top}
}

type world struct {
	*rig.Rig
	*rig.Gateway
	a, b, s *sim.GMLC
}

// empty has GMLCs and no gateway yet. Home lies in the sector of rig.ESRD.
func empty(t *testing.T) *world {
	t.Parallel()
	r := rig.New(t)
	r.Write("cells.csv", "esrd,wsp,latitude,longitude,azimuth,beam_width,range,psap,cell_id\n"+rig.ESRD+",north,45.4160,-75.7060,50,120,2000,Ottawa,00101A1B20C3D401\n")
	return &world{Rig: r, a: r.GMLC("a", sim.Near(150)), b: r.GMLC("b", sim.Error(4)), s: r.GMLC("s", sim.Fix(sim.Circle(geo.Point{Lat: 43.65, Lon: -79.38}, 70), 90))}
}

func start(t *testing.T, s settings) *world {
	w := empty(t)
	w.Gateway = w.Start(s.config())
	return w
}

// at answers with a circle so far from Home along a bearing.
func at(bearing, metres, radius float64) sim.Script {
	return sim.Fix(sim.Circle(geo.Travel(sim.Home, bearing, metres), radius), 90)
}

func southernCall() translate.Request { return sim.Call(southern, southernESRD, translate.Initial) }

// journaled waits until a node's journal has so many entries that a filter picks, and returns them, newest first.
func (w *world) journaled(node string, f journal.Filter, count int) (found []journal.Entry) {
	w.T.Helper()
	kit.Eventually(w.T, fmt.Sprintf("%d entries like %+v", count, f), func() bool {
		if reader, err := journal.Open(w.T.Context(), w.Dir+"/state"+node+"/"+journal.FileName); err == nil {
			defer reader.Close()
			found, _ = reader.Find(w.T.Context(), f, journal.All)
		}
		return len(found) >= count
	})
	return found
}

// invite announces a call, as an IMS core does.
func (w *world) invite(number translate.Number) {
	w.T.Helper()
	conn := kit.Must(net.Dial("udp", w.Address("sip")))
	defer func() { _ = conn.Close() }()
	kit.Must(io.WriteString(conn, strings.Join([]string{
		"INVITE urn:service:sos SIP/2.0", "Via: SIP/2.0/UDP " + conn.LocalAddr().String() + ";rport;branch=z9hG4bKscreens", "Max-Forwards: 70",
		"From: <sip:+1" + string(number) + "@ims.example>;tag=1", "To: <urn:service:sos>", "Call-ID: screens", "CSeq: 1 INVITE",
		"P-Asserted-Identity: <tel:+1" + string(number) + ">", "P-Access-Network-Info: 3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=00101A1B20C3D401",
		"Content-Length: 0", "", "",
	}, "\r\n")))
	kit.Check(w.T, conn.SetDeadline(time.Now().Add(time.Minute)))
	for heard, part := "", make([]byte, 4096); !strings.Contains(heard, "SIP/2.0 300"); {
		n, err := conn.Read(part)
		kit.Check(w.T, err)
		heard = string(part[:n])
	}
}

// queryPage opens it as a client.
func (w *world) queryPage(b browser.Browser, client string) browser.Browser {
	b.Go(w.Expand("http://" + client + ":pw@${held}/?lang=en"))
	return b
}

// console logs in to it as noc.
func (w *world) console(b browser.Browser, node string) browser.Browser {
	b.Go(w.Expand("http://${admin" + node + "}/login"))
	b.TabTo("[name=name]")
	kit.Equal(w.T, "logging in", b.Submit("noc\tpw\r"), http.StatusOK)
	return b
}

// visitor is a person without a browser, for the tests that read every byte that is sent.
type visitor struct {
	*world
	client *http.Client
}

func (w *world) visitor() visitor {
	return visitor{w, &http.Client{Jar: kit.Must(cookiejar.New(nil)), Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: w.TLS}}}
}

func (w *world) operator(node, user string) visitor {
	v := w.visitor()
	kit.Equal(w.T, "logging in", v.post("http://${admin"+node+"}/login", "name", user, "password", "pw").Status, http.StatusOK)
	return v
}

func (v visitor) read(response *http.Response, err error) rig.Response {
	v.T.Helper()
	kit.Check(v.T, err)
	defer func() { _ = response.Body.Close() }()
	return rig.Response{Status: response.StatusCode, Header: response.Header, Body: string(kit.Must(io.ReadAll(response.Body)))}
}

func (v visitor) get(address string) rig.Response { return v.read(v.client.Get(v.Expand(address))) } //nolint:bodyclose // read closes it

// post sends a form of names and values.
func (v visitor) post(address string, fields ...string) rig.Response {
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return v.read(v.client.PostForm(v.Expand(address), form)) //nolint:bodyclose // read closes it
}

// field is the value of a page's first input with a name.
func field(page rig.Response, name string) string {
	if found := regexp.MustCompile(`name="` + name + `" value="([^"]*)"`).FindStringSubmatch(page.Body); found != nil {
		return html.UnescapeString(found[1])
	}
	return ""
}

// The other tests leave axe-core out where it is absent. This one says so, and shows that it can find a fault.
func TestTheAccessibilityCheckCanFail(t *testing.T) {
	w := start(t, settings{})
	b := w.queryPage(browser.Open(t), "psap")
	b.Eval(`document.querySelector("label").remove()`)
	kit.Has(t, b.Faults(), "critical label")
}
