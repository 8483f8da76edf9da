package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

const markup = `<img src=x onerror="document.title='run'">`

func settings(password string) rig.Config {
	hash := kit.Must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost))
	return rig.Config{WSPs: []string{rig.South}, Top: fmt.Sprintf(
		"journal: {}\nlimits: {transactions: 4}\nadmin: {listen: '${admin}', users: [{name: noc, password_hash: %q}, {name: southerner, password_hash: %[1]q, wsp: south}]}", hash)}
}

// start has entry 1, a location of north's, and entry 2, an error of south's.
func start(t *testing.T) (*rig.Rig, *rig.Gateway, *sim.GMLC) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 68).After(150*time.Millisecond))
	r.GMLC("b", sim.Error(4).After(30*time.Millisecond))
	r.GMLC("s", sim.Error(6).Replacing("</result>", "</result><add_info><![CDATA["+markup+"]]></add_info>"))
	g := r.Start(settings("pw"))
	for i, request := range []translate.Request{rig.Initial(), sim.Call("4165550143", "4165110001", translate.Initial)} {
		g.Ask(request)
		kit.Eventually(t, "the journal", func() bool { return g.State().Journal.Written == uint64(i+1) })
	}
	return r, g, a
}

func logIn(r *rig.Rig, name, password string) (rig.Response, func(method, path, form string) rig.Response) {
	const formType = "application/x-www-form-urlencoded"
	response := r.HTTP(http.MethodPost, "http://${admin}/login", "name="+name+"&password="+password, "Content-Type", formType)
	cookie, _, _ := strings.Cut(response.Header.Get("Set-Cookie"), ";")
	return response, func(method, path, form string) rig.Response {
		return r.HTTP(method, "http://${admin}"+path, form, "Cookie", cookie, "Content-Type", formType)
	}
}

func TestWhoSeesWhat(t *testing.T) {
	r, g, _ := start(t)
	_, stranger := logIn(r, "nobody", "pw")
	for _, path := range []string{"/", "/calls", "/calls/1", "/reports", "/report"} {
		kit.Equal(t, path, stranger(http.MethodGet, path, "").Header.Get("Location"), "/login")
	}
	_, southerner := logIn(r, "southerner", "pw")
	seen := southerner(http.MethodPost, "/calls", "wsp=north").Body + southerner(http.MethodGet, "/report?format=json&wsp=north", "").Body + southerner(http.MethodGet, "/calls/1", "").Body
	kit.Has(t, seen, "4165550143", `"calls": 1`, "no such call")
	kit.Lacks(t, seen, string(rig.Number), "north")

	_, noc := logIn(r, "NOC", "pw")
	kit.Has(t, noc(http.MethodGet, "/calls/1", "").Body, string(rig.Number))
	reader := kit.Must(journal.Open(t.Context(), r.Dir+"/state/"+journal.FileName))
	defer reader.Close()
	kit.Eventually(t, "the look-up to be recorded", func() bool {
		found := kit.Must(reader.Find(t.Context(), journal.Filter{Number: rig.Number, Kind: journal.Lookup, Lookups: true}, 9))
		return len(found) == 1 && found[0].Client == "noc"
	})
	kit.Check(t, g.Reload(settings("changed")))
	kit.Equal(t, "after a change of password", noc(http.MethodGet, "/calls/1", "").Status, http.StatusSeeOther)
}

func TestGuessesAreLimited(t *testing.T) {
	r, _, _ := start(t)
	for range throttle.Allowed {
		logIn(r, "noc", "guess")
	}
	refused, _ := logIn(r, "noc", "pw")
	kit.Equal(t, "status", refused.Status, http.StatusTooManyRequests)
}

func TestCallsComeBeforeSearches(t *testing.T) {
	r, g, a := start(t)
	_, noc := logIn(r, "noc", "pw")
	release := make(chan struct{})
	a.Play(sim.Near(50).When(release))
	pending := []rig.Pending{g.Send(rig.Rebid()), g.Send(rig.Rebid())}
	g.AwaitOpen(2)
	kit.Equal(t, "a search", noc(http.MethodGet, "/calls", "").Status, http.StatusServiceUnavailable)
	kit.Equal(t, "the overview", noc(http.MethodGet, "/", "").Status, http.StatusOK)
	close(release)
	for _, p := range pending {
		p.Wait().Circle(50)
	}
	g.Logged(gateway.Call, 4)
}
