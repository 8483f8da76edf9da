package lis_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/cluster"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

func issue(r *rig.Rig, at string) (token string) {
	r.T.Helper()
	return path.Base(r.HELD(at, rig.HELDRequest("locationURI")).URI)
}

// fetch is psap's GET of a token at a node.
func fetch(r *rig.Rig, node, token string, headers ...string) rig.Response {
	r.T.Helper()
	return r.HTTP(http.MethodGet, "http://psap:pw@${held"+node+"}/held/location/"+token, "", headers...)
}

func withHELD(keys string) rig.Config {
	return rig.Config{Top: strings.Replace(rig.Bridge(""), "clients:", keys+", clients:", 1)}
}

func TestKeyIsChangedWithoutBreakingLiveURIs(t *testing.T) {
	r, g, _ := start(t, rig.Config{})
	old := issue(r, finder)
	kit.Check(t, g.Reload(withHELD("uri_keys: [a-new-secret-of-some-length, {file: state/location-uri.key}]")))
	young := issue(r, finder)
	kit.Equal(t, "with both keys", [2]int{fetch(r, "", old).Status, fetch(r, "", young).Status}, [2]int{200, 200})
	kit.Check(t, g.Reload(withHELD("uri_keys: a-new-secret-of-some-length")))
	kit.Equal(t, "with the new alone", [2]int{fetch(r, "", old).Status, fetch(r, "", young).Status}, [2]int{404, 200})
	kit.Equal(t, "each issue and each use is recorded", g.Logged(gateway.Query, 6).Kind, gateway.Query)
}

func TestStateDirectoryThatCannotBeWrittenStopsNothing(t *testing.T) {
	r, g, _ := start(t, rig.Config{Top: rig.Bridge("") + "state_dir: poigate.yaml/state"})
	token := issue(r, finder)
	kit.Check(t, g.Reload(rig.Config{Top: rig.Bridge("") + "state_dir: poigate.yaml/state"}))
	kit.Equal(t, "status", fetch(r, "", token).Status, http.StatusOK)
	kit.Eventually(t, "a warning", func() bool { return strings.Contains(g.Log.String(), "will not outlive a restart") })
}

const secret = "a-long-shared-secret"

func clustered(node, peer string) rig.Config {
	return rig.Config{Node: node, Top: rig.Bridge(node) + fmt.Sprintf(`cluster: {listen: "${bus%s}", peers: "${bus%s}", secret: %s}`, node, peer, secret)}
}

func TestURIWorksOnAPeerThatWasDownWhenItWasIssued(t *testing.T) {
	r, g, _ := start(t, clustered("", "2"))
	token := issue(r, finder)
	g.Stop()
	r.Start(clustered("2", ""))
	kit.Has(t, fetch(r, "2", token).Body, ">50</gs:radius>")
}

func TestURIsCrossBetweenVersionsDuringAnUpgrade(t *testing.T) {
	// reference is the message as version 1 declares it.
	type reference struct {
		Token  string         `json:"token"`
		Caller translate.MSID `json:"caller"`
		Left   time.Duration  `json:"left"`
	}
	r, g, _ := start(t, clustered("", "2"))
	old := kit.Must(cluster.New(cluster.Settings{Listen: r.Address("bus2"), Peers: []string{r.Address("bus")}, Secret: secret}, slog.New(slog.DiscardHandler)))
	var learnt sync.Map
	const random = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	cluster.Register(old, "reference", func(ref reference, _ time.Duration) { learnt.Store(ref.Token, ref.Caller.Value.Key()) }, func() []reference {
		return []reference{{random, translate.MSID{Type: translate.MSISDN, Value: rig.Number}, time.Hour}}
	})
	kit.Check(t, old.Start())
	defer old.Close()
	kit.Eventually(t, "the old node's URI", func() bool { return fetch(r, "", random).Status != http.StatusNotFound })
	kit.Has(t, fetch(r, "", random).Body, "locationUnknown") // it was never a permission
	g.Ask(rig.Initial())
	kit.Has(t, fetch(r, "", random).Body, ">50</gs:radius>")
	token := issue(r, psap)
	kit.Eventually(t, "the old node to learn of the new URI", func() bool {
		number, _ := learnt.Load(token)
		return number == rig.Number
	})
}

func TestURIForAHandsetsFixUnlocksNoGMLC(t *testing.T) {
	r, _, a := start(t, rig.Config{})
	r.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	kit.Has(t, fetch(r, "", issue(r, psap)).Body, ">12</gs:radius>", "unvalidated")
	kit.Equal(t, "calls", len(a.Calls()), 0)
}

func TestDereferencingFollowsRFC6753(t *testing.T) {
	r, _, a := start(t, rig.Config{})
	token := issue(r, finder)
	for accept, want := range map[string]string{
		"*/*": "pidf", "application/held+xml": "held", "application/pidf+xml, application/held+xml": "pidf",
		"Application/HELD+xml, application/pidf+xml;q=0.5": "held", "application/held+xml;q=0": "pidf",
	} {
		kit.Equal(t, accept, fetch(r, "", token, "Accept", accept).Header.Get("Content-Type"), "application/"+want+"+xml")
	}
	uri := "http://psap:pw@${held}/held/location/" + token
	for request, want := range map[string]string{
		"<locationType>locationURI</locationType>": "50 m network", `<locationType exact="true">locationURI</locationType>`: "cannotProvideLiType",
		`<locationType exact="true">civic</locationType>`: "cannotProvideLiType", "<device><uri>tel:+16135550199</uri></device><novel/>": "50 m network",
	} {
		result := r.HELD(uri, "<locationRequest>"+request+"</locationRequest>")
		kit.Equal(t, request, rig.Tell(result)+result.URI, want)
		kit.Equal(t, "asked about", a.Calls()[len(a.Calls())-1].MSID.Value, rig.Number)
	}
	kit.Equal(t, "PUT", r.HTTP(http.MethodPut, uri, "").Status, http.StatusMethodNotAllowed)
	a.Play(sim.Near(50).Replacing("</pd>", `<civicloc><civicloc_element element_type="A3">Ottawa</civicloc_element></civicloc></pd>`))
	civic := r.HTTP(http.MethodPost, uri, `<locationRequest><locationType exact="true">civic</locationType></locationRequest>`).Body
	kit.Has(t, civic, ">Ottawa<")
	kit.Lacks(t, civic, "radius")
	a.Play(sim.Error(6))
	kit.Equal(t, "a GET that finds nothing", fetch(r, "", token).Status, http.StatusServiceUnavailable)
}

func TestHeightOnlyForClientsThatAskForIt(t *testing.T) {
	r, _, a := start(t, rig.Config{Top: strings.Replace(rig.Bridge(""), "locate: true", "locate: true, height: true", 1)})
	a.Play(sim.Near(50).Replacing("</shape>", "</shape><alt>95</alt><alt_unc>4</alt_unc>"))
	kit.Has(t, r.HTTP(http.MethodPost, finder, geodetic).Body, "EPSG::4979", "-75.6972 95<")
	circle := fetch(r, "", issue(r, finder)).Body
	kit.Has(t, circle, "gs:Circle")
	kit.Lacks(t, circle, "4979")
}

func TestAnyCertificateOfTheCAComesAfterNamedOnes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	ca := r.Issue(time.Hour, "lis", rig.Host(r.Address("held"))).CA
	g := r.Start(rig.Config{Top: `held: {listen: "${held}", tls: {ca: ca.pem, cert: lis.pem, key: lis.key},
  clients: [{name: esinet, certificates: "*", wsps: north}, {name: esrp, certificates: esrp.example, wsps: north}]}`})
	for i, c := range [][2]string{{"psap.example", "esinet"}, {"esrp.example", "esrp"}} {
		r.TLS = kit.Must(certs.Load(r.Issue(time.Hour, c[0]))).Client("")
		r.HELD("https://${held}/held", geodetic)
		kit.Equal(t, c[0], g.Logged(gateway.Query, i+1).Client, c[1])
	}
	r.TLS = kit.Must(certs.Load(certs.Spec{CA: ca})).Client("")
	kit.Equal(t, "no certificate", r.HTTP(http.MethodPost, "https://${held}/held", geodetic).Status, http.StatusUnauthorized)
}
