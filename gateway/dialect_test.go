package gateway_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

func TestAnyALIProfileWorksWithAnyGMLCVersion(t *testing.T) {
	t.Parallel()
	for _, profile := range []string{"profile: lite112", "version: 3.1", "", "version: 3.3", "version: 3.4.0", "version: 3.5"} {
		r := rig.New(t)
		a := r.GMLC("a", sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 90).Replacing("</eme_pos>", "</eme_pos><caller_location><line1>Gate 4</line1></caller_location>"))
		g := r.Start(rig.Config{WSP: `numbers: "1613*", ` + profile, ALIs: []string{
			"{name: lite, profile: lite112, sources: 127.0.0.0/8, credentials: {id: lite, password: x}}",
			"{name: native, shapes: native, sources: 127.0.0.0/8, credentials: {id: native, password: x}}",
		}})
		kit.Lacks(t, string(g.Ask(rig.Initial()).Circle(120).Body), "Gate 4")
		version := map[bool]string{false: "3.2", true: "3.0"}[strings.Contains(profile, "lite")]
		if stated, found := strings.CutPrefix(profile, "version: "); found {
			version = stated[:3]
		}
		kit.Has(t, string(a.Calls()[0].Body), `<svc_init ver="`+version+`.0">`)

		lite := g.As("lite", "x")
		lite.Dialect.Profile = mlp.Lite112
		lite.Ask(sim.Call("1"+rig.Number, "", translate.CurrentFast)).Has(`<svc_result ver="3.0.0">`, "<X>N45.4215<", "<semiMinor>40<", "<line1>Gate 4<")
		kit.Equal(t, "urgency", a.Calls()[1].QoP.Urgency, translate.LowDelay)
		g.As("native", "x").Ask(rig.Initial()).Has("<EllipticalArea", "<X>45 25 17.400N<")
	}
}

func TestOldALIGetsOldCodes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Error(203))
	r.GMLC("b", sim.Error(4))
	g := r.Start(rig.Config{ALI: "profile: lite112", WSP: `numbers: "1*"`})
	g.Dialect = mlp.Dialect{Profile: mlp.Lite112, Version: mlp.V31}
	g.Ask(rig.Rebid()).Resid(102, `ver="3.1.0"`)
	a.Play(sim.Silence)
	g.Ask(rig.Within(1, rig.Rebid())).Resid(6)
	g.AskEdited(rig.Rebid(), "</hdr>", "").Resid(106, "<gem ")
}

func TestHELDCarrierServesALegacyALI(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	presence := func(entity, shape string) sim.Script {
		return func(sim.Seen) []byte {
			return sim.OK(`<locationResponse><presence entity="` + entity + `"><tuple><status><geopriv><location-info>` + shape +
				`</location-info></geopriv></status><timestamp>2026-06-01T08:00:00-04:00</timestamp></tuple></presence></locationResponse>`)
		}
	}
	heldError := func(code string) sim.Script {
		return func(sim.Seen) []byte { return sim.OK(`<error code="` + code + `"/>`) }
	}
	const sphere = `<Sphere srsName="urn:ogc:def:crs:EPSG::4979"><pos>45.4215 -75.6972 70</pos><radius uom="urn:ogc:def:uom:EPSG::9001">30.2</radius></Sphere>`
	a := r.GMLC("a", presence("pres:x@lis.example", sphere))
	r.GMLC("b", heldError("notLocatable"))
	g := r.Start(rig.Config{WSP: "profile: held, credentials: {id: gw, password: pw}"})
	g.Ask(rig.Initial()).Circle(31).Has(">20260601120000<", "<alt>70<", "<lev_conf>90<")
	kit.Has(t, string(a.Calls()[0].Body), "<uri>tel:+16135550142</uri>", `responseTime="`)
	kit.Equal(t, "login", a.Calls()[0].Header.Get("Authorization"), "Basic Z3c6cHc=")

	a.Play(presence("tel:+16135550199", sphere))
	g.Ask(rig.Rebid()).Resid(1, "not about the number")
	a.Play(presence("pres:x@lis.example", "<civicAddress/>"))
	g.Ask(rig.Rebid()).Resid(1, "no geodetic location")
	a.Play(heldError("locationUnknown"))
	g.Ask(rig.Rebid()).Resid(6)
	g.Ask(beat()).Resid(4)
}

func emerep(trigger string, r translate.Request, inner string) string {
	return sim.Result(`<emerep ver="3.2.0"><eme_event eme_trigger="` + trigger + `">` + sim.Pos(r, inner) + "</eme_event></emerep>")
}

func accept(sim.Seen) []byte { return sim.OK("") }

const (
	reporting = "reports: {sources: 127.0.0.0/8, credentials: {id: gmlc, password: pw}}"
	reportURL = "http://gmlc:pw@${mlp}/"
)

func TestReportIsAuthenticatedTranslatedAndPushedToTheRightSet(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	east, west := r.GMLC("east", accept), r.GMLC("west", accept)
	g := r.Start(rig.Config{
		WSP: reporting + ", uncertainty: k_code", ALI: `push_url: "http://${east}/", push_esrds: 6135110001`,
		ALIs: []string{strings.TrimSuffix(rig.West, "}") + `, profile: lite112, push_url: "http://${west}/", push_esrds: 6135110002}`},
	})
	report := func(esrd string) string {
		return emerep("EME_ORG", sim.Call("1"+rig.Number, esrd, ""), sim.Position(sim.Ellipse(sim.Home, 20, 12, 0), 90))
	}
	kit.Equal(t, "a stranger", r.HTTP(http.MethodPost, "http://gmlc:wrong@${mlp}/", report(rig.ESRD)).Status, http.StatusForbidden)
	kit.Equal(t, "no ALI set", r.HTTP(http.MethodPost, reportURL, report("6135110003")).Status, http.StatusOK)
	kit.Has(t, g.Logged(gateway.Report, 1).Why, "not pushed")

	r.HTTP(http.MethodPost, reportURL, report(rig.ESRD))
	kit.Has(t, string(r.AwaitCalls(east, 1).Body), ">6135550142<", "<radius>58<", "EME_ORG")
	inHeader := strings.Replace(report("6135110002"), "<emerep", "<hdr><client><id>gmlc</id><pwd>pw</pwd></client></hdr><emerep", 1)
	r.HTTP(http.MethodPost, "http://${mlp}/", inHeader)
	kit.Has(t, string(r.AwaitCalls(west, 1).Body), ">16135550142<", "<semiMajor>58<", `ver="3.0.0"`)
	kit.Equal(t, "pushes", len(east.Calls())+len(west.Calls()), 2)
}

func TestReleaseEndsWhatIsKept(t *testing.T) {
	s := newSwitchover(t, rig.Config{WSP: reporting})
	s.lose(rig.Initial(), reset)
	kit.Equal(t, "status", s.HTTP(http.MethodPost, reportURL, emerep("EME_REL", rig.Initial(), "")).Status, http.StatusOK)
	s.Standby().Ask(rig.Initial()).Circle(77)
}

func TestLocationThatComesAfterTheReleaseIsNotHeld(t *testing.T) {
	s := newSwitchover(t, rig.Config{WSP: reporting})
	s.lose(rig.Initial(), func(p rig.Pending) {
		p.Vanish()
		s.HTTP(http.MethodPost, reportURL, emerep("EME_REL", rig.Initial(), ""))
	})
	s.Standby().Ask(rig.Initial()).Circle(77)
}

func TestAsynchronousALIIsPushedToOnlyAtItsConfiguredAddress(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, push, named := r.GMLC("a", sim.Near(50)), r.GMLC("push", accept), r.GMLC("named", accept)
	g := r.Start(rig.Config{ALI: `push_url: "http://${push}/"`, ALIs: []string{rig.West}})
	async := []string{`"SYNC"`, `"ASYNC"`, "</eme_lir>", "<pushaddr><url>" + named.URL() + "</url></pushaddr></eme_lir>"}
	_, id, _ := strings.Cut(string(g.AskEdited(rig.Initial(), async...).Has("<req_id>").Body), "<req_id>")
	id, _, _ = strings.Cut(id, "<")
	kit.Has(t, string(r.AwaitCalls(push, 1).Body), "<eme_lirep", "<req_id>"+id+"<", "<radius>50<")
	kit.Lacks(t, string(a.Calls()[0].Body), "ASYNC", "pushaddr")

	g.As("ali-west", "west-secret").AskEdited(rig.Initial(), async...).Circle(50) // it has no push_url
	kit.Equal(t, "pushes to the address in the message", len(named.Calls()), 0)
}

func TestAsynchronousGMLCsServeASynchronousALI(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	acknowledge := sim.Answer(func(sim.Seen) string { return "<req_id>1</req_id>" }) // the same one for everybody
	lirep := func(request translate.Request, at geo.Point) {
		r.HTTP(http.MethodPost, reportURL, sim.Result(`<eme_lirep ver="3.2.0"><req_id>1</req_id>`+sim.Pos(request, sim.Position(sim.Circle(at, 50), 90))+"</eme_lirep>"))
	}
	a := r.GMLC("a", acknowledge)
	r.GMLC("b", sim.Error(4))
	g := r.Start(rig.Config{WSP: reporting + `, async: {url: "http://${mlp}/", credentials: {id: gmlc, password: pw}}`})
	other, elsewhere := sim.Call("6135550143", rig.ESRD, translate.Initial), geo.Travel(sim.Home, 0, 5000)
	first, second := g.Send(rig.Initial()), g.Send(other)
	kit.Has(t, string(r.AwaitCalls(a, 2).Body), `res_type="ASYNC"`, fmt.Sprintf("<url>http://%s/<", r.Address("mlp")))
	lirep(other, elsewhere)
	second.Wait().At(elsewhere, 50)
	lirep(rig.Initial(), sim.Home)
	first.Wait().Circle(50)

	g.Ask(rig.Within(1, rig.Rebid())).Resid(7) // the earlier report is not this request's
	a.Play(func(s sim.Seen) []byte {
		lirep(s.Request, elsewhere) // it overtakes its acknowledgement
		return acknowledge(s)
	})
	g.Ask(rig.Rebid()).At(elsewhere, 50)
}
