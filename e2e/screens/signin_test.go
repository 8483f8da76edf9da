package screens_test

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/records/journal"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/browser"
	"github.com/poigate/poigate/internal/testkit/rig"
)

const groups = `groups: [{name: noc, wsps: "*"}, {name: northern, wsps: north}, {name: southern, wsps: south},
  {name: monitors, wsps: "*", role: health}, {name: south-finders, wsps: south, locate: true}]`

// withProvider takes the console's groups from the ID token, and the query page's from the userinfo endpoint.
var withProvider = settings{
	Admin: `oidc: {issuer: "http://${provider}", client_id: token, client_secret: secret, url: "http://${admin}", ` + groups + "}",
	HELD:  `oidc: {issuer: "http://${provider}", client_id: userinfo, client_secret: secret, url: "http://${held}", ` + groups + "}",
}

// provider starts e2e/provider, which .ci/run builds.
func (w *world) provider(flags ...string) *kit.Process {
	process := kit.Background(w.T, nil, kit.Program(w.T, "openid-provider"), append(flags,
		"-listen", w.Address("provider"), "-pages", w.Expand("http://${admin},http://${held}"),
		"ann=noc", "nina=northern,sales", "sam=southern", "mo=monitors", "visitor=sales", "mixed=monitors,southern", "fay=northern,south-finders")...)
	kit.Eventually(w.T, "the provider", func() bool {
		conn, err := net.Dial("tcp", w.Address("provider"))
		return err == nil && conn.Close() == nil
	})
	return process
}

// begin goes through the provider's form, and returns the address that it sends the browser back to.
func (v visitor) begin(page, person string) (callback string) {
	v.T.Helper()
	form := v.get("http://${" + page + "}/oidc/start")
	v.client.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		if r.URL.Path == "/oidc/callback" {
			return http.ErrUseLastResponse
		}
		return nil
	}
	defer func() { v.client.CheckRedirect = nil }()
	scheme := "http"
	if v.TLS != nil {
		scheme = "https"
	}
	return v.post(scheme+"://${provider}/login/username", "id", field(form, "id"), "username", person, "password", "pw").Header.Get("Location")
}

func (w *world) signedIn(page, person string) visitor {
	w.T.Helper()
	v := w.visitor()
	kit.Has(w.T, v.get(v.begin(page, person)).Body, "openid:"+person)
	return v
}

func signIn(b browser.Browser, person string) int {
	b.Follow("#provider")
	b.TabTo("#username")
	return b.Submit(person + "\tpw\r")
}

func TestSigningInToBothPages(t *testing.T) {
	w := start(t, withProvider)
	w.provider()
	w.Ask(rig.Initial())
	b := browser.Open(t)
	b.Go(w.Expand("http://${held}/"))
	b.Inspect("query-sign-in")
	kit.Equal(t, "someone in no group", signIn(b, "visitor"), http.StatusForbidden)
	kit.Has(t, b.Text("main"), "None of your groups")
	kit.Equal(t, "health alone", signIn(b, "mo"), http.StatusForbidden)
	signIn(b, "nina")
	kit.Has(t, b.Text("header"), "openid:nina")
	w.locate(b, "6135550142")

	// A reload that takes her group away stops the updates, and leaves what she has.
	without := withProvider
	without.HELD = strings.Replace(without.HELD, "northern", "former", 1)
	kit.Check(t, w.Reload(without.config()))
	w.a.Play(at(0, 400, 33))
	w.Ask(rig.Rebid())
	b.Await("#out", "You are signed out")
	kit.Equal(t, "the location", b.Text("#coordinates"), home)
	kit.Check(t, w.Reload(withProvider.config()))
	b.Await("#radius", "33 m")
	b.Follow("#logout")
	kit.Lacks(t, b.Text("body"), "nina", "45.42")

	b.Go(w.Expand("http://${admin}/audit"))
	b.Inspect("login-provider")
	signIn(b, "ann")
	w.journaled("", journal.Filter{Kind: journal.Lookup}, 3)
	b.Follow(`nav [href="/audit"]`)
	kit.Has(t, b.Text("#looks"), "openid:nina", "6135550142", "asked for it on the query page", time.Now().Format("2006-01-"))
	b.Follow("header button")
	signIn(b, "mo")
	kit.Has(t, b.Text("main"), "north", "south")
	kit.Lacks(t, b.Text("nav"), "Calls", "Audit")
}

func TestLocalLoginsWorkWhileTheProviderIsDown(t *testing.T) {
	w := start(t, withProvider)
	w.Ask(rig.Initial())
	b := browser.Open(t).WithoutScripts()
	b.Go(w.Expand("http://${admin}/"))
	kit.Equal(t, "the console", b.Follow("#provider"), http.StatusBadGateway)
	kit.Has(t, b.Text("main"), "Use a local login")
	kit.Has(t, w.console(b, "").Text("main"), "north")

	b.Go(w.Expand("http://${held}/"))
	kit.Equal(t, "the query page", b.Follow("#provider"), http.StatusBadGateway)
	local := b.Eval(`document.getElementById("local").href`)
	kit.Has(t, w.HTTP(http.MethodGet, local, "").Header.Get("WWW-Authenticate"), "Basic")
	b.Go(strings.Replace(local, "//", "//psap:pw@", 1))
	b.Go(w.Expand("http://${held}/"))
	b.Submit("6135550142\r")
	kit.Equal(t, "the location", b.Text("#coordinates"), home)
	kit.Has(t, w.Log.String(), "a sign-in failed", "connection refused")
}

func TestASessionOutlastsItsProvider(t *testing.T) {
	w := start(t, withProvider)
	provider := w.provider()
	w.Ask(rig.Initial())
	s := &screen{visitor: w.signedIn("held", "nina"), address: "http://${held}/"}
	provider.Signal(syscall.SIGKILL)
	_ = provider.Ended()
	kit.Has(t, s.do("locate", "6135550142").Body, shown+home)

	// Signed out, a form without a script still gets back what it had, and nothing newer.
	s.post("http://${held}/logout")
	w.a.Play(at(0, 400, 33))
	w.Ask(rig.Rebid())
	page := s.do("update", "").Body
	kit.Has(t, page, shown+home, "You are signed out")
	kit.Lacks(t, page, "<strong>33 m")
	kit.Equal(t, "requests to the GMLC", len(w.a.Calls()), 3)
	s.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	w.provider()
	kit.Eventually(t, "the next person to be asked for a password", func() bool {
		return strings.Contains(s.get("http://${held}/oidc/start").Header.Get("Location"), "prompt=login")
	})
}

func TestASignInCountsOnlyWhereItBegan(t *testing.T) {
	w := start(t, withProvider)
	w.provider()
	for name, spoil := range map[string]func(v visitor, callback string) string{
		"another browser's":      func(_ visitor, _ string) string { return w.visitor().begin("admin", "ann") },
		"an unknown code":        func(_ visitor, callback string) string { return strings.Replace(callback, "code=", "code=x", 1) },
		"the provider's refusal": func(_ visitor, callback string) string { return callback + "&error=access_denied" },
		"another nonce":          func(v visitor, callback string) string { return v.alterFlow(callback, 1) },
		"another verifier":       func(v visitor, callback string) string { return v.alterFlow(callback, 2) },
		"a second use": func(v visitor, callback string) string {
			v.get(callback)
			v.post("http://${admin}/logout")
			return callback
		},
	} {
		v := w.visitor()
		kit.Equal(t, name, v.get(spoil(v, v.begin("admin", "ann"))).Status, http.StatusUnauthorized)
		kit.Has(t, v.get("http://${admin}/calls").Body, "<h1>Log in")
	}
	// One page's session is nothing to the other.
	token := w.signedIn("held", "ann").client.Jar.Cookies(kit.Must(url.Parse(w.Expand("http://${held}/"))))[0].Value
	kit.Equal(t, "the query page's session", w.HTTP(http.MethodGet, "http://${admin}/calls", "", "Cookie", "poigate_session="+token).Status, http.StatusSeeOther)
	kit.Equal(t, "HELD itself", w.HTTP(http.MethodPost, "http://${held}/held", rig.HELDRequest("geodetic"), "Cookie", "poigate_query="+token).Status, http.StatusUnauthorized)
}

// alterFlow changes one of the secrets that the browser holds during a sign-in.
func (v visitor) alterFlow(callback string, secret int) string {
	address := kit.Must(url.Parse(callback))
	cookie := v.client.Jar.Cookies(address)[0]
	secrets := strings.Split(cookie.Value, ".")
	secrets[secret] += "A"
	cookie.Value, cookie.Path = strings.Join(secrets, "."), address.Path
	v.client.Jar.SetCookies(address, []*http.Cookie{cookie})
	return callback
}

func TestAProviderWithItsOwnCA(t *testing.T) {
	w := empty(t)
	identity := w.Issue(time.Hour, rig.Host(w.Address("provider")))
	w.provider("-cert", identity.Cert, "-key", identity.Key)
	w.TLS = &tls.Config{RootCAs: x509.NewCertPool()}
	w.TLS.RootCAs.AppendCertsFromPEM([]byte(kit.Read(filepath.Join(w.Dir, "ca.pem"))))
	s := settings{Admin: strings.Replace(withProvider.Admin, "http://${provider}", "https://${provider}", 1)}
	w.Gateway = w.Start(s.config())
	kit.Equal(t, "before its CA is named", w.visitor().get("http://${admin}/oidc/start").Status, http.StatusBadGateway)
	s.Admin = strings.Replace(s.Admin, "client_id", "tls: {ca: ca.pem}, client_id", 1)
	kit.Check(t, w.Reload(s.config()))
	w.signedIn("admin", "ann")
}
