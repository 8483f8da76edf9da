package preflight_test

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/internal/trial/preflight"
)

const year = 365 * 24 * time.Hour

func try(r *rig.Rig, c rig.Config, call preflight.TestCall) (*preflight.Sheet, error) {
	cfg, err := config.Load(r.Write("preflight.yaml", c.Text()))
	kit.Check(r.T, err)
	paths, err := preflight.Run(r.T.Context(), cfg, preflight.Options{Within: 30 * time.Second, Call: call})
	return &preflight.Sheet{Made: time.Now(), Paths: paths}, err
}

func run(r *rig.Rig, c rig.Config) *preflight.Sheet {
	sheet := kit.Must(try(r, c, preflight.TestCall{}))
	kit.Lacks(r.T, sheet.String(), "east-secret")
	return sheet
}

// expect compares the checks of the first path with a name.
func expect(t *testing.T, sheet *preflight.Sheet, name, want string, words ...string) {
	t.Helper()
	var got, details []string
	for _, p := range sheet.Paths {
		if p.Name == name {
			for _, c := range p.Checks {
				got, details = append(got, fmt.Sprint(c.State, " ", c.Name)), append(details, c.Detail)
			}
			break
		}
	}
	if strings.Join(got, ", ") != want {
		t.Errorf("%s: want %s in\n%s", name, want, sheet)
	}
	kit.Has(t, strings.Join(details, "\n"), words...)
}

const healthy = "pass connection, pass login, pass heartbeat, pass clock"

func dated(by time.Duration, offset string) sim.Script {
	return func(s sim.Seen) []byte {
		stamp := fmt.Sprintf(`<time utc_off="%s">%s<`, offset, time.Now().UTC().Add(by).Format("20060102150405"))
		return sim.OK(regexp.MustCompile(`<time[^<]*<`).ReplaceAllString(sim.BodyOf(sim.Error(4)(s)), stamp))
	}
}

func TestEachFaultOfAGMLCIsNamed(t *testing.T) {
	t.Parallel()
	const admitted = "pass connection, pass login, "
	for name, c := range map[string]struct {
		heartbeat   sim.Script
		wsp         string
		want, words string
	}{
		"refused login":    {sim.Error(3).Replacing("</result>", "</result><add_info>bad pwd east-secret</add_info>"), "", "pass connection, FAIL login", "ali-east"},
		"HTTP 401":         {func(sim.Seen) []byte { return []byte("HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n") }, "", "pass connection, FAIL login", "401"},
		"not MLP":          {func(sim.Seen) []byte { return sim.OK("<html/>") }, "", "pass connection, FAIL heartbeat", "html"},
		"its own code":     {sim.Error(504), "", admitted + "FAIL heartbeat, pass clock", "resid_map"},
		"its code, mapped": {sim.Error(504), "resid_map: {504: 4}", healthy, ""},
		"a fast clock":     {dated(time.Hour, "0000"), "", admitted + "pass heartbeat, FAIL clock", "ahead"},
		"a slow clock":     {dated(-5*time.Minute, "0000"), "", admitted + "pass heartbeat, WARN clock", "behind"},
		"local time":       {dated(-5*time.Hour, "0000"), "", admitted + "pass heartbeat, FAIL clock", "behind"},
		"local time, said": {dated(-5*time.Hour, "-0500"), "", healthy, ""},
		"a change of password": {func(s sim.Seen) []byte {
			if s.Login.Password == "new" {
				return sim.Error(3)(s)
			}
			return sim.Error(4)(s)
		}, "credentials: [{id: gw, password: new}, {id: gw, password: old}]", "pass connection, WARN login, pass login, pass heartbeat, pass clock", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			a := r.GMLC("a", sim.Near(50))
			r.GMLC("b", sim.Near(50)).OnHeartbeat(c.heartbeat)
			sheet := run(r, rig.Config{WSP: c.wsp})
			expect(t, sheet, "GMLC north/b", c.want, c.words)
			kit.Equal(t, "not ready", strings.Contains(sheet.String(), "NOT READY"), strings.Contains(c.want, "FAIL"))
			kit.Equal(t, "calls placed", len(a.Calls()), 0)
		})
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(year, "gw")
	g := r.GMLC("a", nil)
	g.TLS = kit.Must(certs.Load(r.Issue(year, "gmlc.example"))).Server(false, nil)
	kit.Check(t, g.Start())
	sheet := run(r, rig.Config{GMLCs: `{name: good, url: "https://${a}/", tls: {ca: ca.pem, cert: gw.pem, key: gw.key, name: gmlc.example}},
		{name: misnamed, url: "https://${a}/", tls: {ca: ca.pem, cert: gw.pem, key: gw.key}},
		{name: anonymous, url: "https://${a}/", tls: {ca: ca.pem, name: gmlc.example}}, {name: down, url: "https://${b}/"}`})
	expect(t, sheet, "GMLC north/good", "pass connection, pass TLS, pass login, pass heartbeat, pass clock", "TLS 1.3")
	expect(t, sheet, "GMLC north/misnamed", "pass connection, FAIL TLS", "certificate")
	expect(t, sheet, "GMLC north/down", "FAIL connection", "refused")
	kit.Has(t, sheet.String(), "3 failed", "gw.pem is valid until")
}

func TestWebhookIsOfferedTheSuitesThatTheGatewayWouldOffer(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	hook := httptest.NewUnstartedServer(http.NotFoundHandler()) // its certificate has an RSA key
	hook.TLS = &tls.Config{MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256}}
	hook.StartTLS()
	defer hook.Close()
	r.Write("hook.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: hook.Certificate().Raw})))
	for allowed, want := range map[bool]string{true: "pass connection, pass TLS", false: "pass connection, FAIL TLS"} {
		top := fmt.Sprintf("alarms: {webhook: {url: %q, tls: {ca: hook.pem, rsa_key_exchange: %t}}}", hook.URL, allowed)
		expect(t, run(r, rig.Config{Top: top}), "Alarm webhook", want)
	}
}

func TestNames(t *testing.T) {
	t.Parallel()
	r, g := rig.New(t), &sim.GMLC{Address: "127.0.0.1:0"}
	kit.Check(t, g.Start())
	defer g.Stop()
	url := strings.Replace(g.URL(), "127.0.0.1", "localhost", 1)
	sheet := run(r, rig.Config{GMLCs: `{name: a, url: "` + url + `"}, {name: b, url: "http://two..dots/"}`}) // no resolver is asked about the second
	expect(t, sheet, "GMLC north/a", "pass name, "+healthy, "127.0.0.1")
	expect(t, sheet, "GMLC north/b", "FAIL name", "no such host")
}

func TestThroughATunnel(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(year, "gw")
	r.Issue(year, "edge")
	r.GMLC("a", sim.Near(50))
	edge := kit.Must(node.StartEdge(kit.Must(config.LoadEdge(r.Write("edge.yaml",
		`{gmlcs: ["${a}", "${b}"], tunnels: {name: t, listen: "${edge}", peers: gw, tls: {ca: ca.pem, cert: edge.pem, key: edge.key}}}`))), node.Options{Log: &rig.Log{}}))
	defer edge.Stop()
	r.GMLC("c", sim.Near(50))
	sheet := run(r, rig.Config{
		Top:   `tunnels: {name: t, dial: "${edge}", peers: edge, tls: {ca: ca.pem, cert: gw.pem, key: gw.key}}`,
		GMLCs: `{name: a, url: "http://${a}/", tunnel: t}, {name: b, url: "http://${b}/", tunnel: t}, {name: unlisted, url: "http://${c}/", tunnel: t}`,
	})
	expect(t, sheet, "Tunnel t", "pass tunnel")
	expect(t, sheet, "GMLC north/a", healthy, "through t")
	kit.Has(t, sheet.String(), "2 failed", "refused")
}

func TestPeersAreTriedWithoutJoiningThem(t *testing.T) {
	t.Parallel()
	for name, tls := range map[string]bool{"plain": false, "TLS": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			cluster := func(own, other, secret string) rig.Config {
				keys := ""
				if host := rig.Host(r.Address(own)); tls {
					spec := r.Issue(year, host)
					keys = fmt.Sprintf(", tls: {ca: ca.pem, cert: %q, key: %q}", spec.Cert, spec.Key)
				}
				return rig.Config{Node: own, Top: fmt.Sprintf(`cluster: {listen: "${%s}", peers: "${%s}", secret: %s%s}`, own, other, secret, keys)}
			}
			const secret = "a-long-shared-secret"
			mine := cluster("one", "two", secret)
			expect(t, run(r, mine), "Peer", "FAIL peer", "refused")
			peer := r.Start(cluster("two", "one", secret))
			expect(t, run(r, mine), "Peer", "pass peer")
			mine.Top = strings.Replace(mine.Top, secret, "another-long-secret", 1)
			expect(t, run(r, mine), "Peer", "FAIL peer", "secret")
			kit.Equal(t, "nodes that the peer has met", len(peer.State().Cluster.Peers), 0)
		})
	}
}

func TestThisNodeAndItsALI(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	ali := r.GMLC("push", sim.Error(4))
	_, port, _ := net.SplitHostPort(r.Address("none"))
	sheet := run(r, rig.Config{Top: `listeners: [{listen: "192.0.2.1:` + port + `"}]` + "\n" + `alarms: {webhook: {url: "http://${none}/token"}, syslog: {url: "tcp://${none}"}}`, ALI: `push_url: "http://${push}/"`})
	expect(t, sheet, "This node", "FAIL listener, pass admin, pass state", "192.0.2.1")
	expect(t, sheet, "Push address of east", "pass connection, - push")
	expect(t, sheet, "Alarm webhook", "FAIL connection")
	expect(t, sheet, "Syslog", "FAIL connection")
	kit.Lacks(t, sheet.String(), "token")
	kit.Equal(t, "messages to the ALI", len(ali.Calls())+len(ali.Heartbeats()), 0)
}

func TestTestCall(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, call := r.GMLC("a", sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 90)), preflight.TestCall{Number: "613-555-0142", ESRD: rig.ESRD}
	c := rig.Config{WSP: "msid_type: MDN", GMLCs: `{name: a, url: "http://${a}/"}`}
	sheet := kit.Must(try(r, c, call))
	expect(t, sheet, "Test call", "pass a, pass answer", "45.42150, -75.69720 within 120 m")
	kit.Lacks(t, sheet.String(), "6135550142")
	kit.Equal(t, "what the GMLC was sent", fmt.Sprint(a.Calls()[0].MSID, a.Calls()[0].Login), "{MDN 6135550142 false} {ali-east east-secret}")

	a.Play(sim.Error(6))
	expect(t, kit.Must(try(r, c, call)), "Test call", "WARN a, FAIL answer", "resid 6")
	for words, bad := range map[string]preflight.TestCall{
		"not a telephone number": {Number: "abc"}, "no WSP serves": {Number: call.Number, ESRD: "4165110001"}, "give --number": {ESRD: rig.ESRD},
		`no WSP "south"`: {Number: call.Number, WSP: "south"}, "no ALI set west": {Number: call.Number, ALI: "west"},
	} {
		_, err := try(r, c, bad)
		kit.Fails(t, err, words)
	}
}
