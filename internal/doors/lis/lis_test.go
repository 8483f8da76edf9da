package lis_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const psap, finder = "http://psap:pw@${held}/held", "http://finder:pw@${held}/held"

var geodetic = rig.HELDRequest("geodetic")

func start(t *testing.T, c rig.Config) (*rig.Rig, *rig.Gateway, *sim.GMLC) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("b", sim.Error(4))
	if c.Top == "" {
		c.Top = rig.Bridge("")
	}
	return r, r.Start(c), r.GMLC("a", sim.Near(50))
}

func TestEveryRouteNeedsALogin(t *testing.T) {
	r, _, a := start(t, rig.Config{})
	for _, route := range [][2]string{{"POST", "/held"}, {"GET", "/held/location/x"}, {"POST", "/held/location/x"}, {"GET", "/"}, {"POST", "/"}} {
		for _, login := range []string{"", "finder:wrong@"} {
			kit.Equal(t, route[1], r.HTTP(route[0], "http://"+login+"${held}"+route[1], geodetic).Status, http.StatusUnauthorized)
		}
	}
	for range throttle.Allowed {
		r.HTTP(http.MethodPost, "http://finder:guess@${held}/held", geodetic)
	}
	kit.Equal(t, "after many guesses", r.HTTP(http.MethodPost, finder, geodetic).Status, http.StatusTooManyRequests)
	kit.Equal(t, "another client", r.HTTP(http.MethodPost, psap, geodetic).Status, http.StatusOK)
	kit.Equal(t, "calls", len(a.Calls()), 0)
}

func TestOnlyAnEmergencyUnlocksTheGMLCs(t *testing.T) {
	r, g, a := start(t, rig.Config{})
	kit.Equal(t, "no emergency", rig.Tell(r.HELD(psap, geodetic)), "locationUnknown")
	kit.Equal(t, "nor a URI", rig.Tell(r.HELD(psap, rig.HELDRequest("locationURI"))), "locationUnknown")
	r.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	kit.Equal(t, "a handset's message", rig.Tell(r.HELD(psap, geodetic)), "12 m handset unvalidated")
	kit.Equal(t, "calls", len(a.Calls()), 0)

	kit.Equal(t, "with locate", rig.Tell(r.HELD(finder, geodetic)), "12 m handset validated")
	r.HELD(psap, geodetic)
	kit.Equal(t, "a query is no emergency", len(a.Calls()), 1)

	g.Ask(rig.Initial())
	kit.Equal(t, "after an ALI's request", rig.Tell(r.HELD(psap, geodetic)), "12 m handset validated")
	kit.Equal(t, "the emergency's ESRD", a.Calls()[2].ESRD, rig.ESRD)
	g.Logged(gateway.Query, 6)
	byClient := map[string]int{} // in any order: a query is recorded when its last leg ends
	for _, line := range g.Log.Lines(gateway.Query) {
		byClient[line.Client]++
	}
	kit.Equal(t, "queries recorded for psap and finder", [2]int{byClient["psap"], byClient["finder"]}, [2]int{5, 1})
}

func TestReportUnlocksToo(t *testing.T) {
	r, _, _ := start(t, rig.Config{WSP: "reports: {sources: 127.0.0.0/8}"})
	r.HTTP(http.MethodPost, "http://${mlp}/", sim.Result(`<emerep><eme_event eme_trigger="EME_ORG">`+sim.Pos(rig.Initial(), "")+"</eme_event></emerep>"))
	kit.Equal(t, "answer", rig.Tell(r.HELD(psap, geodetic)), "50 m network")
}

func TestAnotherWSPsCallerIsNotGiven(t *testing.T) {
	r, g, a := start(t, rig.Config{WSP: "networks: 001-01", WSPs: []string{strings.TrimSuffix(rig.South, "}") + ", networks: 001-02}"}})
	s := r.GMLC("s", sim.Near(22))
	a.Play(sim.Error(4))
	for age, network := range []string{"&cell_network_mcc=001&cell_network_mnc=02", ""} {
		r.Push(rig.ELS(sim.Home, 12, time.Duration(2-age)*time.Second) + rig.FromCaller + network)
		kit.Equal(t, "a fix that is not surely north's", rig.Tell(r.HELD(psap, geodetic))+" "+rig.Tell(r.HELD(finder, geodetic)), "locationUnknown locationUnknown")
	}
	r.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller + "&cell_network_mcc=001&cell_network_mnc=01")
	kit.Equal(t, "north's fix", rig.Tell(r.HELD(finder, geodetic)), "12 m handset unvalidated")

	g.Ask(sim.Call(rig.Number, "4165110001", translate.Initial))
	kit.Equal(t, "south's emergency changes nothing", rig.Tell(r.HELD(psap, geodetic))+", "+rig.Tell(r.HELD(finder, geodetic)), "12 m handset unvalidated, 12 m handset unvalidated")
	kit.Equal(t, "calls at south", len(s.Calls()), 1)
}

func TestSharedNumberOfTwoCallersIsNotLocated(t *testing.T) {
	r, g, _ := start(t, rig.Config{})
	request := strings.Replace(geodetic, "+1"+string(rig.Number), "9115550142", 1)
	g.Ask(sim.Call("9115550142", rig.ESRD, translate.Initial))
	kit.Equal(t, "one caller", rig.Tell(r.HELD(psap, request)), "50 m network")
	g.Ask(sim.Call("9115550142", "6135110002", translate.Initial))
	kit.Equal(t, "two", rig.Tell(r.HELD(psap, request)), "locationUnknown")
}

func TestTypesExactnessAndResponseTime(t *testing.T) {
	r, _, a := start(t, rig.Config{})
	exact := func(types string) string {
		return strings.Replace(rig.HELDRequest(types), "<locationType>", `<locationType exact="true">`, 1)
	}
	for request, want := range map[string]string{
		geodetic: "50 m network", rig.HELDRequest("civic"): "50 m network", exact("civic geodetic"): "cannotProvideLiType",
		rig.HELDRequest("any"): "50 m network by URI", exact("geodetic locationURI"): "50 m network by URI", exact("locationURI"): "no location by URI",
		"<locationRequest/>": "badIdentifier", "<locationRequest": "xmlError",
	} {
		result := r.HELD(finder, request)
		kit.Equal(t, request, rig.Tell(result)+map[bool]string{true: " by URI"}[result.URI != ""], want)
	}
	a.Play(sim.Silence)
	within := func(request, limit string) string {
		return strings.Replace(request, "xmlns", `responseTime="`+limit+`" xmlns`, 1)
	}
	kit.Equal(t, "300 ms", rig.Tell(r.HELD(finder, within(geodetic, "300"))), "timeout")
	kit.Has(t, r.HELD(finder, within(rig.HELDRequest("geodetic locationURI"), "emergencyRouting")).URI, "/held/location/")
	kit.Equal(t, "urgency", a.Calls()[len(a.Calls())-1].QoP.Urgency, translate.NoDelay)
}

func TestLocationURIsAreFreshAuthorisedAndExpire(t *testing.T) {
	c := rig.Config{Top: rig.Bridge("")}
	r, g, a := start(t, c)
	issue := func() string { return r.HELD(finder, rig.HELDRequest("locationURI")).URI }
	as := func(client, uri string) string { return strings.Replace(uri, "://", "://"+client+":pw@", 1) }
	uri := issue()
	kit.Lacks(t, uri, "0142", issue())
	kit.Equal(t, "by POST", rig.Tell(r.HELD(as("finder", uri), "<locationRequest/>")), "50 m network")
	a.Play(sim.Near(77))
	got := r.HTTP(http.MethodGet, as("finder", uri), "")
	kit.Equal(t, "by GET", got.Header.Get("Content-Type"), "application/pidf+xml")
	kit.Has(t, got.Body, "?>\n<presence", ">77</gs:radius>")
	kit.Has(t, r.HTTP(http.MethodGet, as("finder", uri), "", "Accept", "application/held+xml").Body, "<locationResponse")
	kit.Equal(t, "a client that may not locate", rig.Tell(r.HELD(as("psap", uri), "<locationRequest/>")), "77 m network")
	kit.Equal(t, "a guess", r.HTTP(http.MethodGet, as("finder", uri)+"X", "").Status, http.StatusNotFound)

	c.Top = strings.Replace(c.Top, "clients:", "uri_lifetime: 1s, clients:", 1)
	kit.Check(t, g.Reload(c))
	brief := as("finder", issue())
	kit.Eventually(t, "the URI to expire", func() bool { return r.HTTP(http.MethodGet, brief, "").Status == http.StatusNotFound })
}

func TestClientByCertificateWithNativeShapes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "lis", rig.Host(r.Address("held")))
	r.GMLC("a", sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 68))
	g := r.Start(rig.Config{Top: `held: {listen: "${held}", tls: {ca: ca.pem, cert: lis.pem, key: lis.key},
  clients: {name: esrp, certificates: esrp.example, wsps: north, locate: true, shapes: native}}`})
	r.TLS = kit.Must(certs.Load(r.Issue(time.Hour, "stranger.example"))).Client("")
	kit.Equal(t, "another name", r.HTTP(http.MethodPost, "https://${held}/held", geodetic).Status, http.StatusUnauthorized)
	kit.Has(t, g.Logged(gateway.Rejected, 1).Why, "this certificate")
	r.TLS = kit.Must(certs.Load(r.Issue(time.Hour, "esrp.example"))).Client("")
	result := r.HELD("https://${held}/held", rig.HELDRequest("any"))
	kit.Equal(t, "shape", geo.Describe(result.Position.Shape), "ellipse of 120.0 by 40.0 m, at 30°")
	kit.Equal(t, "confidence", result.Position.Confidence, 68)
	kit.Has(t, result.URI, "https://")
}

func TestQueryPageReadsNumbersAsTheyAreTyped(t *testing.T) {
	r, _, a := start(t, rig.Config{})
	page := func(number string, headers ...string) string {
		return r.HTTP(http.MethodPost, "http://finder:pw@${held}/", "number="+number, headers...).Body
	}
	for _, typed := range []string{"6135550142", "(613)+555-0142", "%2B1+613+555+0142", "1.613.555.0142", "613%E2%80%91555%E2%80%910142", "tel:613/555-0142"} {
		kit.Has(t, page(typed), "45.421500, -75.697200", "geo:45.421500,-75.697200;u=50")
		kit.Equal(t, typed, a.Calls()[len(a.Calls())-1].MSID.Value, rig.Number)
	}
	kit.Has(t, page("555-0142", "Accept-Language", "fr-CA"), "pas un numéro")
	kit.Lacks(t, page(`"><script>`), `"><script>`)
	kit.Lacks(t, page("6135550142", "Sec-Fetch-Site", "cross-site"), "45.42")
}
