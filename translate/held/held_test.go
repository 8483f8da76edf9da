package held_test

import (
	"encoding/xml"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

var (
	ottawa = geo.Point{Lat: 45.4215, Lon: -75.6972}
	noon   = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
)

func respond(shape geo.Shape, confidence float64, native bool) held.Response {
	location := kit.Must(translate.Conversion{}.Convert(translate.Position{Shape: shape, Confidence: confidence, Time: noon, Method: "WLAN"}, translate.FromHandset))
	location.Validation = translate.Unvalidated
	return held.Response{Location: location, NativeShape: native, Entity: "pres:x@lis.invalid"}
}

func shapesAt(at geo.Point, size float64) []geo.Shape {
	ring := []geo.Point{geo.Travel(at, 0, size), geo.Travel(at, 120, size), geo.Travel(at, 240, size)}
	return []geo.Shape{
		geo.Circle{Centre: at, Radius: size}, geo.Ellipse{Centre: at, SemiMajor: size, SemiMinor: 3, Angle: 12.5},
		geo.Arc{Centre: at, Inner: 1, Outer: size, Start: 350, Span: 60}, geo.Polygon{Ring: ring}, geo.Box{ring[0], ring[1]}, geo.Line(ring),
	}
}

func tell(data []byte) string {
	switch result, err := held.ReadResult(data, noon); {
	case err != nil:
		return err.Error()
	case result.Error != nil:
		return string(result.Error.Code)
	case result.Position == nil:
		return result.Unusable.Error()
	default:
		p, centre := result.Position, geo.Enclosing(result.Position.Shape).Centre
		text := fmt.Sprintf("%.4f %.4f %s %g%% %s", centre.Lat, centre.Lon, geo.Describe(p.Shape), p.Confidence, p.Time.Format(time.DateOnly))
		if p.Altitude != nil {
			text += fmt.Sprintf(" alt %.1f", p.Altitude.Metres)
		}
		return text
	}
}

func TestExamplesOfTheRFCs(t *testing.T) {
	dir := kit.Data(t, "held", "examples", "valid")
	for name, want := range map[string]string{
		"rfc4119-ex01":      "37.7750 -122.4194 point 95% 2003-06-22",
		"rfc4119-ex02":      "the answer has no geodetic location",
		"rfc5491-ex01":      "-43.5723 153.2176 point 95% 2007-06-22",
		"rfc5491-ex02":      "-34.4106 150.8765 circle of 30.0 m 95% 2007-06-24",
		"rfc5491-ex03":      "-34.4070 150.8830 point 95% 2007-06-22",
		"rfc5491-ex04":      "-34.4070 150.8830 point 95% 2007-06-22 alt 24.8",
		"rfc5491-ex05":      "43.2693 -73.2720 polygon of 7 points 95% 2007-06-22",
		"rfc5491-ex06":      "43.2693 -73.2720 polygon of 7 points 95% 2007-06-22",
		"rfc5491-ex07":      "42.5463 -73.2512 circle of 850.2 m 95% 2026-06-01",
		"rfc5491-ex08":      "42.5463 -73.2512 ellipse of 1275.0 by 670.0 m, at 43° 95% 2007-06-22",
		"rfc5491-ex09":      "-43.5422 153.2415 arc band from 3594 to 4148 m, spanning 20° from 20° 95% 2007-06-22",
		"rfc5491-ex10":      "42.5463 -73.2512 circle of 850.2 m 95% 2026-06-01 alt 26.3",
		"rfc5491-ex11":      "42.5463 -73.2512 ellipse of 7.7 by 3.3 m, at 90° 95% 2007-06-22 alt 26.3",
		"rfc5491-ex12":      "42.6068 -73.2982 polygon of 5 points 95% 2007-06-22 alt 37.8",
		"rfc7459-ex01":      "42.5463 -73.2512 circle of 850.2 m 67% 2026-06-01",
		"rfc5985-error":     "locationUnknown",
		"own-held-response": "42.5463 -73.2512 circle of 850.2 m 90% 2026-01-01",
	} {
		kit.Equal(t, name, tell(kit.Must(os.ReadFile(filepath.Join(dir, name+".xml")))), want)
	}
}

func TestEveryKindOfMessageIsValidByTheSchema(t *testing.T) {
	schema := kit.Data(t, "held", "all.xsd")
	both := respond(geo.Circle{Centre: ottawa, Radius: 50}, 68, false)
	both.URI, both.Expires = "https://lis.example/a?b&c", noon
	documents := [][]byte{both.Write(), both.WritePIDF(), held.Response{URI: both.URI, Expires: noon}.Write()}
	for i, shape := range shapesAt(ottawa, 500) {
		documents = append(documents, respond(shape, []float64{100, 90, 0.5}[i%3], true).Write())
	}
	for _, code := range []held.Code{held.BadIdentifier, held.Timeout} {
		documents = append(documents, (&held.Error{Code: code, Message: "<a> & b"}).Write())
	}
	for _, device := range []translate.MSID{{Type: translate.MDN, Value: "6135550142"}, {Type: translate.MSISDN, Value: "9115550142"}, {Type: translate.IMEI, Value: "001234565550142"}} {
		documents = append(documents, held.RequestFor(&translate.Request{MSID: device}).Write("1"))
	}
	for _, document := range documents {
		kit.XMLLint(t, document, "--schema", schema)
	}
}

// The schema lets a shape in the wrong namespace pass.
func TestShapesAreInTheirNamespaces(t *testing.T) {
	for i, want := range []string{"pidflo/1.0 Circle", "pidflo/1.0 Ellipse", "pidflo/1.0 ArcBand", "gml Polygon", "gml Polygon", "pidflo/1.0 Circle"} {
		var doc struct {
			Info struct {
				Children []struct{ XMLName xml.Name } `xml:",any"`
			} `xml:"presence>tuple>status>geopriv>location-info"`
		}
		kit.Check(t, xml.Unmarshal(respond(shapesAt(ottawa, 500)[i], 90, true).Write(), &doc))
		kit.Equal(t, "children", fmt.Sprint(doc.Info.Children), "[{{http://www.opengis.net/"+want+"}} {{urn:ietf:params:xml:ns:geopriv:conf confidence}}]")
	}
}

func TestLocationsSurviveWritingAndReading(t *testing.T) {
	random := rand.New(rand.NewPCG(5491, 1))
	for i := range 200 {
		for _, shape := range shapesAt(geo.Point{Lat: 170*random.Float64() - 85, Lon: 360*random.Float64() - 180}, float64(10+random.IntN(50000))) {
			response := respond(shape, 90, i%2 == 0)
			result := kit.Must(held.ReadResult(response.Write(), time.Time{}))
			kit.Check(t, result.Unusable)
			got, want := geo.Enclosing(result.Position.Shape), response.Location.Circle
			if geo.Distance(got.Centre, want.Centre) > 0.1 || got.Radius > want.Radius+0.1 || got.Radius < want.Radius-1.1 ||
				result.Position.Confidence != 90 || !result.Position.Time.Equal(noon) || result.Validation != translate.Unvalidated {
				t.Fatalf("%s: got %+v, want %+v", geo.Name(shape), got, want)
			}
		}
	}
}

func TestUnitsAreReadAndNeverGuessed(t *testing.T) {
	ellipse := string(respond(geo.Ellipse{Centre: ottawa, SemiMajor: 100, SemiMinor: 50, Angle: 1}, 90, true).Write())
	for want, edit := range map[string][2]string{
		"at 57°": {"9102", "9101"}, "30.5 by 15.2 m": {"9001", "9002"}, "unknown unit": {"9001", "9099"}, "unknown datum": {"4326", "4267"},
		" point ": {">100<", ">-1<"}, "0/0": {"45.4215 -75.6972", "0 0"}, "timestamp": {"12:00:00Z", "noon"}, " 0% ": {">90<", ">unknown<"},
	} {
		kit.Has(t, tell([]byte(strings.ReplaceAll(ellipse, edit[0], edit[1]))), want)
	}
	entry := kit.Must(held.ReadResult([]byte(ellipse), noon)).Entry(translate.MSID{})
	kit.Fails(t, entry.Unusable, "not validated")
}

func TestDevicesAsClientsNameThem(t *testing.T) {
	for device, want := range map[string]translate.Number{
		"<uri>tel:+1-613-555-0142;ext=1</uri>": "6135550142", "<uri>\n sip:%2B16135550142@wsp.example;user=phone </uri>": "6135550142",
		`<uri>"Caller" &lt;sips:6135550142@wsp.example&gt;;tag=1</uri>`: "6135550142", "<msisdn>16135550142</msisdn><mdn>6135550142</mdn>": "6135550142",
		"<imei>001234565550142</imei>": "001234565550142", "<imei>001234565550142</imei><uri>tel:6135550142</uri>": "6135550142",
		"<uri>sip:192.168.100.200</uri>": "", "<uri>sip:anonymous@wsp.example</uri>": "", "<ip>192.0.2.1</ip>": "",
	} {
		request, refusal := held.ReadRequest([]byte("<locationRequest><device>" + device + "</device></locationRequest>"))
		kit.Equal(t, device, request.Device.Value.Key(), want)
		kit.Equal(t, "refusal", refusal, nil)
	}
	for body, want := range map[string]held.Code{
		"<locationRequest": held.XMLError, "<other/>": held.UnsupportedMessage, `<locationRequest responseTime="soon"/>`: held.XMLError,
		"<locationRequest><device><mdn>6135550142</mdn><uri>tel:6135550143</uri></device></locationRequest>": held.RequestError,
	} {
		_, refusal := held.ReadRequest([]byte(body))
		kit.Equal(t, body, refusal.Code, want)
	}
}

func FuzzHELD(f *testing.F) {
	for _, shape := range shapesAt(ottawa, 500) {
		f.Add(respond(shape, 90, true).Write())
	}
	f.Add([]byte(`<presence><device><geopriv><location-info><Prism srsName="4979"><base><Polygon><exterior><LinearRing><posList>1 1 1 1 2 1 2 2 1 1 1 1</posList>` +
		`</LinearRing></exterior></Polygon></base><height>2</height></Prism></location-info></geopriv></device></presence>`))
	f.Add(held.Request{Device: translate.MSID{Type: translate.MSISDN, Value: "6135550142"}, URI: true}.Write("1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if request, refusal := held.ReadRequest(data); refusal == nil {
			_, refusal = held.ReadRequest(request.Write("1"))
			kit.Equal(t, "refusal of what was written", refusal, nil)
		}
		if result, err := held.ReadResult(data, noon); err == nil && result.Position != nil {
			if location, err := (translate.Conversion{Tight: true}).Convert(*result.Position, translate.FromNetwork); err == nil {
				kit.Must(held.ReadResult(held.Response{Location: location, NativeShape: true}.Write(), noon))
			}
		}
	})
}
