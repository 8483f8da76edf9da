package mlp_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

var (
	ottawa = geo.Point{Lat: 45.4215, Lon: -75.6972}
	noon   = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
)

func fullRequest() translate.Request {
	return translate.Request{
		Login: translate.Login{ID: "a<b", Password: `p&"é`}, ServiceID: "one", MSID: translate.MSID{Type: translate.MDN, Value: "6135550142"},
		ESRD: "6135110001", ESRK: "6132110001", TransID: "t1", LocType: translate.CurrentOrLast,
		QoP: translate.QoP{
			Urgency: translate.LowDelay, Timer: translate.Some(30 * time.Second), MaxAge: translate.Some(time.Duration(0)),
			Horizontal: translate.Accuracy{Optional: translate.Some(50.0), Class: "ASSURED"}, Vertical: translate.Accuracy{Optional: translate.Some(3.5)},
		},
		Network: &translate.Network{MCC: "001", MNC: "01", LAC: "2", CellID: "3", MSC: translate.NetworkElement{CC: "1", Number: "6135550100"}, TA: "4"},
	}
}

func located(shape geo.Shape) translate.Answer {
	position := translate.Position{Shape: shape, Time: noon, Altitude: &translate.Altitude{Metres: 70, Uncertainty: new(5.0)}, Speed: new(3.0), Direction: new(90.0)}
	return translate.Answer{Location: kit.Must(translate.Conversion{FallbackRadius: 100}.Convert(position, translate.FromNetwork))}
}

func everyShape(at geo.Point, size float64) []geo.Shape {
	ring := []geo.Point{geo.Travel(at, 0, size), geo.Travel(at, 120, size), geo.Travel(at, 240, size)}
	hole := []geo.Point{geo.Travel(at, 0, size/4), geo.Travel(at, 120, size/4), geo.Travel(at, 240, size/4)}
	return []geo.Shape{
		geo.Circle{Centre: at, Radius: size}, geo.Ellipse{Centre: at, SemiMajor: size, SemiMinor: 1, Angle: 12.5},
		geo.Arc{Centre: at, Inner: 1, Outer: size, Start: 350, Span: 60}, geo.Polygon{Ring: ring, Holes: [][]geo.Point{hole}}, geo.Box{ring[0], ring[1]},
		geo.Line(ring), geo.Multi{ring[0], ring[1]}, geo.Multi{geo.Line(ring)}, geo.Multi{geo.Polygon{Ring: ring}, geo.Circle{Centre: at, Radius: size}},
	}
}

func TestRequestKeepsAllThatItsVersionCanCarry(t *testing.T) {
	for _, version := range []mlp.Version{mlp.V30, mlp.V31, mlp.V32, mlp.V33, mlp.V34, mlp.V35} {
		want := fullRequest()
		message := kit.Must(mlp.Parse(mlp.Dialect{Version: version}.Request(&want, nil)))
		if version < mlp.V32 {
			want.ESRD, want.ESRK, want.TransID, want.QoP.Horizontal.Class = "", "", "", ""
		}
		if version == mlp.V30 {
			want.QoP = translate.QoP{}
		}
		if got, refusal := message.Request(); refusal != nil || message.Version != version || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v\nwant %+v", version, got, refusal, want)
		}
	}
}

func TestAnswersSurviveWritingAndReading(t *testing.T) {
	random, request := rand.New(rand.NewPCG(3, 2)), fullRequest()
	for range 200 {
		at := geo.Point{Lat: 170*random.Float64() - 85, Lon: 360*random.Float64() - 180}
		for _, shape := range everyShape(at, float64(10+random.IntN(50000))) {
			a := located(shape)
			kit.Equal(t, "BID-0028", fmt.Sprint(mlp.Verify(&request, mlp.Dialect{}.Answer(&request, a, noon))), "[]")
			for _, dialect := range []mlp.Dialect{{}, {Profile: mlp.Lite112}, {NativeShapes: true}} {
				entry := kit.Must(kit.Must(mlp.Parse(dialect.Answer(&request, a, noon))).Result(mlp.Codings{})).Entries[0]
				kit.Check(t, entry.Unusable)
				got, want := geo.Enclosing(entry.Position.Shape), a.Location.Circle
				if geo.Distance(got.Centre, want.Centre) > 0.2 || got.Radius > want.Radius+0.2 || got.Radius < want.Radius-1.2 ||
					!entry.Position.Time.Equal(noon) || *entry.Position.Altitude.Uncertainty != 5 || entry.TransID != "t1" {
					t.Fatalf("%+v, %s: got %+v, want %+v", dialect, geo.Name(shape), got, want)
				}
			}
		}
	}
}

func TestSecondsNeverRoundToSixty(t *testing.T) {
	request := fullRequest()
	written := mlp.Dialect{}.Answer(&request, located(geo.Circle{Centre: geo.Point{Lat: -8.99999999, Lon: 179.99999999}, Radius: 5}), noon)
	kit.Has(t, string(written), "<X>09 00 00.000S</X>", "<Y>180 00 00.000E</Y>")
}

func TestVerifyNamesWhatAnALIWouldRefuse(t *testing.T) {
	request := fullRequest()
	good := string(mlp.Dialect{}.Answer(&request, located(geo.Circle{Centre: ottawa, Radius: 50}), noon))
	for fault, edit := range map[string][2]string{
		"msid is": {">613555", ">1613555"}, "msid type": {"MDN", "MSISDN"}, "X is": {"45 25 17.400N", "45.4215"}, "Y is": {"075 41", "75  41"},
		"radius": {">50<", ">50.5<"}, "CircularArea": {"CircularArea", "Point"}, "utc_off": {`"0000"`, `"-0400"`}, "well-formed": {"</pd>", ""},
	} {
		kit.Has(t, fmt.Sprint(mlp.Verify(&request, []byte(strings.ReplaceAll(good, edit[0], edit[1])))), fault)
	}
}

func TestWhatIsWrittenIsValidByTheDTDs(t *testing.T) {
	t.Parallel()
	dtds := map[mlp.Version][2]string{
		mlp.V31: {kit.Data(t, "mlp", "dtd-3.1", "MLP_SVC_INIT_310.DTD"), kit.Data(t, "mlp", "dtd-3.1", "RECONSTRUCTED_SVC_RESULT_310.DTD")},
		mlp.V34: {kit.Data(t, "mlp", "dtd-3.4", "MLP_v3_4.dtd"), kit.Data(t, "mlp", "dtd-3.4", "MLP_v3_4.dtd")},
	}
	for version, dtd := range dtds {
		for _, d := range []mlp.Dialect{{Version: version}, {Version: version, Profile: mlp.Lite112}, {Version: version, NativeShapes: true}} {
			request, bare := fullRequest(), translate.Heartbeat(translate.MSISDN)
			for _, r := range []*translate.Request{&request, &bare} {
				kit.XMLLint(t, d.Request(r, &mlp.PushAddress{URL: "http://gateway.example/", Login: request.Login}), "--dtdvalid", dtd[0])
			}
			if version == mlp.V31 {
				request.TransID = "" // echoed to an ALI that sends one, though 3.1 has none
			}
			refusal := translate.Refusal(translate.SyntaxError, "<cause>")
			answers := []translate.Answer{{Failure: refusal}, {Failure: &translate.Failure{Resid: translate.Timeout, Info: "x"}}}
			for _, shape := range everyShape(ottawa, 500) {
				answers = append(answers, located(shape))
			}
			documents := [][]byte{d.Report(&request.Login, mlp.HandedOver, &request, answers[2], noon), d.Report(nil, mlp.Released, &request, answers[1], noon)}
			for _, a := range answers {
				documents = append(documents, d.Answer(&request, a, noon))
			}
			if version == mlp.V34 {
				documents = append(documents, d.Answer(&bare, answers[0], noon), d.Acknowledgement("1"), d.GeneralError(refusal), d.LateAnswer(nil, "1", &request, answers[2], noon))
			}
			for _, document := range documents {
				kit.XMLLint(t, document, "--dtdvalid", dtd[1])
			}
		}
	}
}

// Whatever is read as a location can be converted, and then passes BID-0028.
func FuzzMessage(f *testing.F) {
	request := fullRequest()
	f.Add([]byte(answer))
	f.Add(mlp.Dialect{}.Request(&request, nil))
	f.Add(mlp.Dialect{Profile: mlp.Lite112}.Report(&request.Login, mlp.Originated, &request, located(ottawa), noon))
	for _, shape := range everyShape(ottawa, 500) {
		f.Add(mlp.Dialect{NativeShapes: true}.Answer(&request, located(shape), noon))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		message, err := mlp.Parse(data)
		if err != nil {
			return
		}
		if read, refusal := message.Request(); refusal == nil {
			if _, refusal := kit.Must(mlp.Parse(mlp.Dialect{}.Request(&read, nil))).Request(); refusal != nil {
				t.Errorf("a request that was read cannot be passed on: %v", refusal)
			}
		}
		result, err := message.Result(mlp.Codings{})
		for i := 0; err == nil && i < len(result.Entries); i++ {
			if position := result.Entries[i].Position; position != nil {
				if location, err := (translate.Conversion{Tight: len(data)%2 == 0}).Convert(*position, translate.FromNetwork); err == nil {
					a := translate.Answer{Location: location}
					kit.Equal(t, "faults", fmt.Sprint(mlp.Verify(&request, mlp.Dialect{}.Answer(&request, a, noon))), "[]")
					kit.Must(mlp.Parse(mlp.Dialect{NativeShapes: true}.Answer(&request, a, noon)))
				}
			}
		}
	})
}
