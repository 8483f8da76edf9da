package screens_test

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/browser"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// locate types a number, and waits for the GMLCs' answer.
func (w *world) locate(b browser.Browser, number string) {
	w.T.Helper()
	asked := len(w.a.Calls())
	b.Type(number + "\r")
	w.AwaitCalls(w.a, asked+1)
	b.Until(`document.getElementById("waiting").hidden`)
}

func number(b browser.Browser, expression string) float64 {
	return kit.Must(strconv.ParseFloat(b.Eval(expression), 64))
}

func TestTheLastGoodLocationStays(t *testing.T) {
	w := start(t, settings{})
	w.Ask(rig.Initial())
	b := w.queryPage(browser.Open(t), "psap")
	b.Inspect("query-empty")
	w.locate(b, "(613) 555-0142")
	kit.Has(t, b.Text("#current"), home, "45°25′17.40″N 75°41′49.92″W", "150 m", "90", "The carrier’s network")
	b.Type("c")
	b.Await("#copy", "Copied")

	w.a.Play(sim.Error(6).Replacing("</result>", "</result><add_info><![CDATA["+markup+"]]></add_info>"))
	b.Type("u")
	b.Await("#problem", "The update brought no location")
	kit.Has(t, b.Text("#problem"), "POSITION METHOD FAILURE")
	kit.Has(t, b.Text("#announce"), "The update brought no location", home)
	kit.Equal(t, "the location", b.Text("#coordinates"), home)
	kit.Equal(t, "images", b.Eval("document.images.length"), "0")
	b.Inspect("query-failed")

	asked := len(w.a.Calls())
	b.TabTo("#language")
	b.Type("\r")
	b.Await("#problem", "L’actualisation n’a donné aucune position")
	kit.Has(t, b.Text("#current"), home, "49.92″O", "Rayon")
	kit.Equal(t, "the language", b.Eval("document.documentElement.lang + document.activeElement.id"), "frlanguage")
	kit.Equal(t, "requests to the GMLC for another language", len(w.a.Calls()), asked)
	b.Inspect("query-french")

	w.Stop()
	b.Type("u")
	b.Await("#lost", "Aucun contact")
	age := number(b, `parseInt(document.querySelector("#age .age").textContent)`)
	b.Until(fmt.Sprintf(`parseInt(document.querySelector("#age .age").textContent) != %v`, age))
	kit.Equal(t, "with no gateway", b.Text("#coordinates"), home)

	// The restarted gateway has no record of the call.
	w.Start(settings{}.config())
	b.Type("u")
	b.Await("#problem", "Aucun appel")
	kit.Equal(t, "after a restart", b.Text("#coordinates")+b.Text("#lost"), home)

	b.Type("\x1b6135550143\r")
	b.Await("#result", "6135550143")
	b.Await("#problem", "Aucun appel")
	kit.Lacks(t, b.Text("body"), "45.42")
}

func TestTheQueryPageNeedsNoScript(t *testing.T) {
	w := start(t, settings{})
	// With no emergency, the gateway keeps no record for the page to fall back on.
	b := w.queryPage(browser.Open(t).WithoutScripts(), "finder")
	b.Submit("613 555 0142\r")
	kit.Has(t, b.Text("#result"), home, "Without JavaScript")
	kit.Equal(t, "a button that needs a script", b.Text("#copy"), "")
	w.a.Play(at(90, 400, 60))
	b.Follow("#update")
	kit.Has(t, b.Text("#result"), "New location", "60 m")
	kit.Has(t, b.Text("#earlier"), home, "400 m west")
	w.a.Play(sim.Error(6))
	b.Follow("#update")
	b.Follow("#language")
	kit.Has(t, b.Text("#result"), "aucune position", "60 m", "400 m ouest")
	kit.Lacks(t, b.Eval("location.href"), "0142")
	b.TabTo("#number")
	b.Submit("555-0142\r")
	kit.Has(t, b.Text("#result"), "pas un numéro")
	kit.Lacks(t, b.Text("body"), "45.42")
}

func TestLiveUpdatesTheTrackAndTheDrawing(t *testing.T) {
	w := start(t, settings{})
	w.a.Play(at(180, 300, 200))
	w.Ask(rig.Initial())
	b := w.queryPage(browser.Open(t), "psap")
	// What is on record shows while the GMLCs are still silent.
	release := make(chan struct{})
	w.a.Play(sim.Error(6).When(release))
	b.Type("6135550142\r")
	b.Await("#radius", "200 m")
	b.Await("#waiting", "Locating")
	close(release)
	b.Await("#problem", "no location")

	w.a.Play(sim.Fix(sim.Ellipse(geo.Travel(sim.Home, 270, 60), 150, 70, 60), 90))
	w.Ask(rig.Rebid())
	b.Await("#radius", "150 m")
	kit.Equal(t, "the failure, after a new location", b.Text("#problem"), "")

	w.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller + "&location_altitude=84&location_vertical_accuracy=3&location_floor=7&location_speed=1.5&location_bearing=45")
	b.Await("#new", "New location")
	b.Await("#source", "The handset")
	kit.Has(t, b.Text("#announce"), "New location", home, "12 m", "Floor 7")
	kit.Equal(t, "what announces it", b.Eval(`document.getElementById("announce").role`), "status")
	kit.Equal(t, "the focus", b.Eval("document.activeElement.id"), "update")
	kit.Has(t, b.Text("#current"), "84.0 m ± ", "ellipsoid", "5 km/h north-east")
	kit.Equal(t, "the floor", b.Text("#floor"), "7")
	kit.Has(t, b.Text("#earlier tbody tr:nth-child(1)"), "60 m west", "150 m")
	kit.Has(t, b.Text("#earlier tbody tr:nth-child(2)"), "300 m south", "200 m")
	kit.Equal(t, "requests to the GMLC", len(w.a.Calls()), 3)

	// Each shape is measured on the screen with the picture's own scale bar.
	for _, c := range []struct {
		picture, what string
		metres        float64
	}{
		{"close", `box(".fix").width`, 24}, {"close", `box(".network").width`, 300}, {"close", `box(".network").x`, -210},
		{"whole", `box(".track").y + box(".track").height`, 300}, // south is down
		{"whole", `box(".sector").y`, 611 - 2000},                // the mast is 611 m south
	} {
		got := number(b, `(svg => {
			const box = s => svg.querySelector(s).getBBox(), [length, unit] = svg.querySelector(".length").textContent.split(" ");
			return (`+c.what+`) / box(".bar").width * length * (unit == "km" ? 1000 : 1);
		})(document.querySelector(".`+c.picture+`"))`)
		if math.Abs(got-c.metres) > 0.02*math.Abs(c.metres) {
			t.Errorf("%s: drawn as %.1f m, want %v", c.what, got, c.metres)
		}
	}
	kit.Has(t, b.Text("#drawing"), "Cell sector", "Network’s circle", "Handset’s fix", "Track")
	kit.Equal(t, "north", b.Text(".whole .north"), "N")
	b.Inspect("query-live")

	// A page that is only left open adds nothing to the audit.
	polls := `performance.getEntriesByType("resource").filter(r => r.responseStatus == 204).length`
	looks := journal.Filter{Kind: journal.Lookup, Client: "psap", Number: rig.Number, WSP: "north"}
	b.Until(fmt.Sprint(polls, " > ", number(b, polls)+1))
	kit.Equal(t, "looks: the record, the request, the rebid and the fix", len(w.journaled("", looks, 4)), 4)
}

// tile is a picture of streets, so that a screenshot shows how a drawing reads over a map.
func tile() []byte {
	picture := image.NewRGBA(image.Rect(0, 0, 256, 256))
	for i := range 256 * 256 {
		shade := color.RGBA{224, 222, 210, 255}
		if i%64 < 7 || i/256%64 < 7 {
			shade = color.RGBA{255, 255, 255, 255}
		}
		picture.Set(i%256, i/256, shade)
	}
	var out bytes.Buffer
	_ = png.Encode(&out, picture)
	return out.Bytes()
}

func TestAMapUnderTheDrawing(t *testing.T) {
	w := empty(t)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		kit.Equal(t, "the referrer", r.Referer(), "")
		_, _ = w.Write(tile())
	}))
	_ = server.Listener.Close()
	server.Listener = kit.Must(net.Listen("tcp", w.Address("tiles")))
	server.Start()
	defer server.Close()
	// Home is in tile 4746, 5866 of zoom 14. The folder has no more detail than that.
	kit.Check(t, os.MkdirAll(filepath.Join(w.Dir, "map/14/4746"), 0o700))
	kit.Write(t, w.Dir, "map/14/4746/5866.png", string(tile()))
	w.Gateway = w.Start(settings{HELD: `tiles: {url: "http://${tiles}/{z}/{x}/{y}.png", max_zoom: 14, attribution: "© The county"}`, Admin: "tiles: {folder: map}"}.config())
	w.Ask(rig.Initial())

	const loaded = `performance.getEntriesByType("resource").some(r => r.name.includes(%q) && r.responseEnd > 0 && r.responseStatus < 400)`
	b := browser.Open(t)
	b.Elsewhere = w.Address("tiles")
	w.locate(w.queryPage(b, "psap"), "6135550142")
	b.Until(fmt.Sprintf(loaded, w.Address("tiles")+"/14/4746/5866.png"))
	kit.Has(t, b.Text("#drawing"), "© The county")
	b.Inspect("query-map")

	w.journaled("", journal.Filter{ID: 1}, 1)
	w.console(b, "").Go(w.Expand("http://${admin}/calls/1"))
	b.Until(fmt.Sprintf(loaded, "/tiles/14/4746/5866"))
	kit.Equal(t, "a stranger's tile", w.HTTP(http.MethodGet, "http://${admin}/tiles/14/4746/5866", "").Status, http.StatusSeeOther)
	kit.Equal(t, "a path for a tile", w.operator("", "noc").get("http://${admin}/tiles/..%2F/..%2F/cells.csv").Status, http.StatusNotFound)
}

// screen is a query page without a browser: it sends back the memo that it was last sent.
type screen struct {
	visitor
	address, memo string
}

func (w *world) screen(client string) *screen {
	return &screen{visitor: w.visitor(), address: "http://" + client + ":pw@${held}/"}
}

func (s *screen) do(action, number string) rig.Response {
	page := s.post(s.address, "do", action, "number", number, "memo", s.memo)
	if page.Status != http.StatusNoContent {
		s.memo = field(page, "memo")
	}
	return page
}

const shown = `<span id="coordinates">`

func TestWhatDoesNotReplaceAGoodLocation(t *testing.T) {
	w := start(t, settings{WSP: "sector_fallback: true"})
	w.Ask(rig.Initial())
	s := w.screen("psap")
	s.do("locate", string(rig.Number))
	w.a.Play(sim.Error(6))
	kit.Has(t, s.do("update", "").Body, shown+home, "only the cell sector")

	far := geo.Travel(sim.Home, 225, 30000)
	w.Push(rig.ELS(far, 10, 0) + rig.FromCaller)
	kit.Has(t, s.do("poll", "").Body, shown+home, "not confirmed", "30 km south-west")
	kit.Check(t, w.Reload(settings{}.config()))
	kit.Has(t, s.do("update", "").Body, shown+home, "not confirmed")
}

func TestASecondCallIsNotGivenTheFirstOnesPlace(t *testing.T) {
	t.Parallel()
	for number, shared := range map[string]bool{string(rig.Number): false, "9115550142": true} {
		t.Run(number, func(t *testing.T) {
			w, call := start(t, settings{}), sim.Call(translate.Number(number), rig.ESRD, translate.Initial)
			w.Ask(call)
			s := w.screen("psap")
			kit.Has(t, s.do("locate", number).Body, shown+home)
			time.Sleep(1100 * time.Millisecond) // within a second, a request is a twin of the first
			w.a.Play(sim.Error(6))
			w.Ask(call)
			page := s.do("show", "").Body
			kit.Has(t, page, shown+home, "is from before it")
			w.a.Play(at(0, 500, 40))
			w.Ask(sim.Call(call.MSID.Value, rig.ESRD, translate.Current))
			if page = s.do("show", "").Body; shared {
				kit.Has(t, page, shown+home, "another caller")
				return
			}
			kit.Has(t, page, "<strong>40 m")
			kit.Lacks(t, page, home, "is from before it")
		})
	}
}

func TestALongCallStillFitsItsForm(t *testing.T) {
	w := start(t, settings{})
	w.Ask(rig.Initial())
	s := w.screen("psap")
	s.do("locate", string(rig.Number))
	ring := ""
	for bearing := range 720 {
		ring += sim.Coord(geo.Travel(sim.Home, float64(bearing/2), 80))
	}
	for step := range 40 {
		w.a.Play(at(45, float64(10*step+10), 30))
		if step == 39 {
			w.a.Play(sim.Fix("<Polygon><outerBoundaryIs><LinearRing>"+ring+"</LinearRing></outerBoundaryIs></Polygon>", 90))
		}
		kit.Has(t, s.do("update", "").Body, "New location")
	}
	kit.Equal(t, "a poll with no news", s.do("poll", "").Status, http.StatusNoContent)
	kit.Has(t, s.do("show", "").Body, shown+home, "390 m north-east")
}
