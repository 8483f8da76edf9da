package handset_test

import (
	"crypto/hmac"
	"crypto/sha1"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

var indoors, far = geo.Travel(sim.Home, 90, 300), geo.Travel(sim.Home, 90, 40000)

// start gives ESRD a sector of 3 km that faces east from Home.
func start(t *testing.T, network sim.Script, handset, wsp string) (*rig.Rig, *rig.Gateway) {
	r := rig.New(t)
	r.GMLC("a", network)
	r.GMLC("b", sim.Error(4))
	r.Write("cells.csv", "esrd,wsp,lat,lon,azimuth,beam,range\n6135110001,north,45.4215,-75.6972,90,120,3000\n")
	return r, r.Start(rig.Config{Top: "esrd_table: {file: cells.csv}\nhandset: {listen: '${els}', " + handset + "}", WSP: wsp, WSPs: []string{rig.South}})
}

func mine(at geo.Point, radius float64, age time.Duration) string {
	return rig.ELS(at, radius, age) + rig.FromCaller
}

func TestBestLocation(t *testing.T) {
	t.Parallel()
	const imei, other = "&device_imei=001234565550142", "&device_imei=009999995550142"
	for name, c := range map[string]struct {
		forms  []string
		radius float64
	}{
		"smaller, and agrees":     {[]string{mine(indoors, 12, 0)}, 12},
		"brought to 90%":          {[]string{strings.Replace(mine(indoors, 12, 0), "confidence=0.9", "confidence=0.68", 1)}, 18},
		"larger at 90%":           {[]string{strings.Replace(mine(indoors, 1900, 0), "confidence=0.9", "confidence=68", 1)}, 2000},
		"far away":                {[]string{mine(far, 12, 0)}, 2000},
		"old":                     {[]string{mine(indoors, 12, 80*time.Second)}, 2000},
		"from the future":         {[]string{mine(indoors, 12, -time.Hour)}, 2000},
		"part of the number":      {[]string{rig.ELS(indoors, 12, 0) + "&device_number=%2B446135550142"}, 2000},
		"two handsets":            {[]string{mine(indoors, 12, 0) + imei, mine(indoors, 13, 0) + other}, 2000},
		"the newest":              {[]string{mine(indoors, 12, 9*time.Second) + imei, mine(indoors, 14, 0) + imei}, 14},
		"then a late one":         {[]string{mine(indoors, 14, 0), mine(indoors, 12, 9*time.Second)}, 14},
		"then an empty one":       {[]string{mine(indoors, 14, time.Second), mine(geo.Point{}, 0, 0)}, 14},
		"then one dated too late": {[]string{mine(indoors, 12, -time.Hour), mine(indoors, 14, 0)}, 14},
	} {
		r, g := start(t, sim.Near(2000), "", "")
		for _, form := range c.forms {
			r.Push(form)
		}
		kit.Equal(t, name, kit.Must(g.Ask(rig.Initial()).Reply.Circle()).Radius, c.radius)
	}
}

func TestWithoutANetworkLocationTheSectorDecides(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Error(6), "", "")
	r.Push(mine(geo.Travel(sim.Home, 270, 1000), 12, 3*time.Second)) // behind the antenna
	g.Ask(rig.Initial()).Resid(6)
	r.Push(mine(far, 50000, 2*time.Second)) // it touches the sector, as it would any
	g.Ask(rig.Initial()).Resid(6)
	r.Push(mine(indoors, 12, time.Second))
	g.Ask(sim.Call(rig.Number, "6135110002", translate.Initial)).Resid(6) // no sector on record
	g.Ask(rig.Initial()).At(indoors, 12)
}

func TestSectorChecksAndFallback(t *testing.T) {
	t.Parallel()
	_, g := start(t, sim.Fix(sim.Circle(far, 30), 90), "", "")
	g.Ask(rig.Initial()).At(far, 30)
	kit.Equal(t, "flag", g.Logged(gateway.Call, 1).Validation, "outside_sector")

	_, g = start(t, sim.Fix(sim.Circle(far, 30), 90), "", "outside_sector: refuse, sector_fallback: true, circle: tight")
	g.Ask(rig.Initial()).At(geo.Travel(sim.Home, 90, 1500), 2599)
	kit.Equal(t, "source", g.Logged(gateway.Call, 1).Source, "sector")
}

func TestUnregisteredHandsetIsMatchedByItsIMEI(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Near(2000), "", "")
	ask := func(number translate.Number) rig.Answer { return g.Ask(sim.Call(number, rig.ESRD, translate.Initial)) }
	r.Push(rig.ELS(indoors, 12, 0) + "&device_imei=00123455550142") // its check digit is 2
	ask("9115550142").At(indoors, 12)
	ask("9115501422").At(indoors, 12)
	ask(rig.Number).Circle(2000)
	r.Push("device_imei=00999995550142")
	ask("9115550142").Circle(2000)
}

func TestFixThatComesAfterTheFirstAnswerReachesEveryRebidUntilTheRelease(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Near(2000), "", "reports: {sources: 127.0.0.0/8}")
	g.Ask(rig.Initial()).Circle(2000)
	r.Push(mine(indoors, 12, 3*time.Second))
	g.Ask(rig.Rebid()).At(indoors, 12)
	g.Ask(rig.Rebid()).At(indoors, 12)
	r.Push(mine(indoors, 9, -5*time.Second)) // by a clock that runs ahead
	g.Ask(rig.Rebid()).At(indoors, 9)
	kit.Equal(t, "source", g.Logged(gateway.Fix, 2).Source, "handset")
	r.HTTP(http.MethodPost, "http://${mlp}/", sim.Result(`<emerep><eme_event eme_trigger="EME_REL">`+sim.Pos(rig.Initial(), "")+"</eme_event></emerep>"))
	g.Ask(rig.Initial()).Circle(2000)
}

func TestConfiguredWaitEndsWithTheFix(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Near(2000), "", "handset_wait: 30s")
	pending := g.Send(rig.Initial())
	kit.Eventually(t, "the GMLC's answer", func() bool { return !g.State().Gateway.WSPs[0].GMLCs[0].Heard.IsZero() })
	r.Push(mine(indoors, 12, 0))
	pending.Wait().At(indoors, 12)
}

func TestHMAC(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Near(2000), "hmac_keys: [old, new]", "")
	form, mac := mine(indoors, 12, 0), hmac.New(sha1.New, []byte("new"))
	mac.Write([]byte(form))
	kit.Has(t, r.Push(form)+r.Push(form+"&hmac=00"), "bad_hmac\nbad_hmac")
	g.Ask(rig.Initial()).Circle(2000)
	r.Push(fmt.Sprintf("%s&hmac=%x", form, mac.Sum(nil)))
	g.Ask(rig.Initial()).At(indoors, 12)
}

func TestSMSFromAnSMSCentre(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Near(2000), "sms: {credentials: {id: smsc, password: pw}}", "")
	text := func(radius int) string {
		return fmt.Sprintf(`A"ML=2;et=%d;lo=45.4215,-75.6972,%d;lt=%d;lc=90`, time.Now().Unix(), radius, radius-30)
	}
	kit.Equal(t, "a stranger", r.HTTP(http.MethodPost, "http://${els}/sms?from=6135550142", text(9)).Status, http.StatusUnauthorized)
	for i, post := range [][2]string{
		{"", url.Values{"from": {"+16135550142"}, "text": {text(10)}}.Encode()},
		{"?from=6135550142", text(15)},
		{"", fmt.Sprintf("from=16135550142&data=%x", text(20))},
	} {
		kit.Equal(t, "outcome", r.HTTP(http.MethodPost, "http://smsc:pw@${els}/sms"+post[0], post[1]).Body, "fix\n")
		g.Ask(rig.Initial()).Circle(float64(10 + 5*i))
	}
}

func TestMessagesAreForwardedByNetworkWithRetries(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	var tries atomic.Int32
	north := r.GMLC("north", func(sim.Seen) []byte {
		return fmt.Appendf(nil, "HTTP/1.0 %d X\r\n\r\n", map[bool]int{true: 503, false: 200}[tries.Add(1) == 1])
	})
	south := r.GMLC("south", func(sim.Seen) []byte { return []byte("HTTP/1.0 400 No\r\n\r\n") })
	g := r.Start(rig.Config{
		Top:  "handset: {listen: '${els}', shared_networks: 001-03}",
		WSP:  "networks: [001-01, 001-03], handset_forward: {url: 'http://${north}/'}",
		WSPs: []string{strings.TrimSuffix(rig.South, "}") + ", networks: 00102, handset_forward: {url: 'http://${south}/'}}"},
	})
	southerner := func(serving string) string {
		return "cell_home_mcc=001&cell_home_mnc=02&cell_network_mcc=001&cell_network_mnc=" + serving
	}
	r.Push(southerner("01"))
	kit.Equal(t, "roaming on north", string(r.AwaitCalls(north, 2).Body), southerner("01"))
	r.Push(southerner("03"))
	kit.Equal(t, "on the shared network", string(r.AwaitCalls(south, 1).Body), southerner("03"))
	kit.Eventually(t, "both outcomes", func() bool {
		outcomes := g.State().Handset.Outcomes
		return outcomes["forwarded"] == 1 && outcomes["forward_failed"] == 1
	})
	kit.Equal(t, "tries after a refusal", len(south.Calls()), 1)
}

func TestFloodMeetsTheListenersOwnLimits(t *testing.T) {
	t.Parallel()
	r, g := start(t, sim.Near(2000), "max_rate: 5, max_fixes: 4", "")
	kit.Equal(t, "too large", r.HTTP(http.MethodPost, "http://${els}/els", strings.Repeat("x", 17<<10)).Status, http.StatusRequestEntityTooLarge)
	var outcomes string
	for i := range 100 {
		outcomes += r.Push(rig.ELS(indoors, 12, 0) + fmt.Sprintf("&device_number=41655501%02d", i))
	}
	kit.Has(t, outcomes, "fix\n", "over_rate\n")
	kit.Equal(t, "stored", g.State().Handset.Stored, 4)
	g.Ask(rig.Initial()).Circle(2000)
}
