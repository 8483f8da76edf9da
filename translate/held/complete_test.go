package held_test

import (
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

var (
	office = translate.Civic{}.With("HNO", "12").With("RD", "Elm <&>").With("A3", "Ottawa").With("country", "CA")
	tower  = translate.Civic{}.With("LOC", "Water tower")
)

// upstairs is a location with everything that one can have.
func upstairs(shape geo.Shape, edit func(*translate.Position)) held.Response {
	p := translate.Position{
		Shape: shape, Confidence: 90, Time: noon, Method: "A-GNSS", Altitude: &translate.Altitude{Metres: 95, Uncertainty: new(4.0)},
		Floor: "3", Speed: new(12.0), Direction: new(270.5), Civic: office,
	}
	if edit != nil {
		edit(&p)
	}
	return held.Response{Location: kit.Must(translate.Conversion{}.Convert(p, translate.FromNetwork)), Entity: "pres:x@lis.invalid", CellAddress: tower}
}

var outlined = regexp.MustCompile(`<(?:tuple id="(\w+)"|g\w+:(\w+) srsName)`)

// outline lists a document's tuples, each with its shape.
func outline(r held.Response) string {
	var words []string
	for _, match := range outlined.FindAllStringSubmatch(string(r.Write()), -1) {
		words = append(words, match[1]+match[2])
	}
	return strings.Join(words, " ")
}

func TestHeightReachesThoseWhoTakeIt(t *testing.T) {
	shapes := append(shapesAt(ottawa, 500), geo.Circle{Centre: ottawa, Radius: 4})
	const apart = "Circle height Prism"
	for i, want := range [][2]string{
		{"Ellipsoid", "Ellipsoid"}, {"Ellipsoid", "Ellipsoid"}, {"ArcBand height Prism", apart}, {"Prism", apart}, {"Prism", apart}, {apart, apart}, {"Sphere", "Sphere"},
	} {
		flat := upstairs(shapes[i], nil)
		kit.Equal(t, "a client of circles", outline(flat), "caller Circle address")
		native, high := flat, flat
		native.NativeShape, high.Height = true, true
		for j, r := range []held.Response{native, high} {
			kit.Equal(t, geo.Name(shapes[i]), outline(r), "caller "+want[j]+" address")
			kit.Has(t, string(r.Write()), "EPSG::4979")
			p := kit.Must(held.ReadResult(r.Write(), noon)).Position
			kit.Equal(t, "read back", [...]float64{p.Altitude.Metres, *p.Altitude.Uncertainty, *p.Speed, *p.Direction, p.Confidence}, [...]float64{95, 4, 12, 270.5, 90})
			kit.Equal(t, "address and floor", p.Civic.String()+p.Floor, office.String()+"3")
		}
	}
}

func TestNoSizeIsInventedForASolid(t *testing.T) {
	r := upstairs(geo.Circle{Centre: ottawa, Radius: 50}, func(p *translate.Position) { p.Altitude.Uncertainty = nil })
	r.NativeShape = true
	kit.Equal(t, "no vertical uncertainty", outline(r), "caller Circle height Point address")
	kit.Has(t, string(r.Write()), ">45.4215 -75.6972 95<")

	r = upstairs(geo.Circle{Centre: ottawa}, nil)
	for _, r.NativeShape = range []bool{false, true} {
		kit.Equal(t, "radius 0", outline(r), "caller Point address")
		kit.Lacks(t, string(r.Write()), "radius", "con:confidence")
	}
}

// A handset states its accuracy across and its accuracy up each at 68%.
func TestEllipsoidHoldsItsStatedConfidence(t *testing.T) {
	const samples = 20000
	across, up := 12/math.Sqrt(-2*math.Log(0.32)), 4/0.9945
	r := upstairs(geo.Circle{Centre: ottawa, Radius: 12}, func(p *translate.Position) { p.Confidence, p.Altitude.Confidence = 68, 68 })
	r.Height = true
	for _, r.NativeShape = range []bool{false, true} {
		p := kit.Must(held.ReadResult(r.Write(), noon)).Position
		radius, random, inside := geo.Enclosing(p.Shape).Radius, rand.New(rand.NewPCG(5491, 2)), 0.0
		for range samples {
			if math.Hypot(math.Hypot(random.NormFloat64(), random.NormFloat64())*across/radius, random.NormFloat64()*up / *p.Altitude.Uncertainty) <= 1 {
				inside++
			}
		}
		if share := 100 * inside / samples; share < p.Confidence-1 || share > p.Confidence+7 { // lengths are rounded up
			t.Errorf("native %v: stated at %v%%, and holds %.1f%%", r.NativeShape, p.Confidence, share)
		}
	}
}

func TestCellsAddressIsMarkedAsTheCells(t *testing.T) {
	circle := geo.Circle{Centre: ottawa, Radius: 50}
	for want, edit := range map[string]func(*translate.Position){
		"Water tower": func(p *translate.Position) { p.Civic = translate.Civic{} },
		"Elm &lt;":    func(p *translate.Position) { p.Method = "CELL" },
	} {
		_, cell, _ := strings.Cut(string(upstairs(circle, edit).Write()), `<tuple id="cell">`)
		kit.Has(t, cell, want, "<gp:method>Cell<", "not of the caller")
		kit.Lacks(t, cell, "FLR")
	}
	kit.Lacks(t, string(upstairs(circle, nil).Write()), "Water tower")
	lite := upstairs(circle, func(p *translate.Position) {
		p.Civic, p.Address = translate.Civic{}, &translate.Address{Lines: [6]string{"Gate 4", "", "Airport"}, Postcode: "K1V"}
	})
	kit.Has(t, string(lite.Write()), "<ca:LOC>Gate 4, Airport</ca:LOC>\n<ca:FLR>3</ca:FLR>\n<ca:PC>K1V<")
}

func TestTypesComeAsAsked(t *testing.T) {
	r := upstairs(geo.Circle{Centre: ottawa, Radius: 50}, nil)
	for asked, want := range map[held.Request]string{
		{}: "caller Circle address", {Civic: true}: "address caller Circle", {Civic: true, Exact: true}: "address",
		{Geodetic: true, Exact: true}: "caller Circle", {Geodetic: true, Civic: true, Exact: true}: "caller Circle address",
	} {
		r.Asked = asked
		kit.Equal(t, "tuples", outline(r), want)
		kit.Equal(t, "anything civic", strings.Contains(string(r.Write()), "civicAddress"), strings.Contains(want, "address"))
	}
}

func TestMethodsAreRegisteredTokens(t *testing.T) {
	for method, want := range map[string]string{
		"CELL": "Cell", "CELL-ID": "Cell", "TA": "TA", "E-CID": "E-CID", "A-GNSS": "A-GNSS", "U-TDOA": "UTDOA", "AFLT": "Handset_AFLT", "WLAN": "Handset_WiFi", "FUSED": "DBH",
		"DEVICE-BASED_A-GPS": "Device-Based_A-GPS", "UNKNOWN": "Derived", "AML": "Derived", "": "Derived",
	} {
		kit.Has(t, string(upstairs(geo.Circle{Centre: ottawa, Radius: 50}, func(p *translate.Position) { p.Method = method }).Write()), "<gp:method>"+want+"<")
	}
}

func TestCompleteDocumentsAreValidByTheSchema(t *testing.T) {
	t.Parallel()
	schema := kit.Data(t, "held", "all.xsd")
	for i, shape := range append(shapesAt(ottawa, 500), geo.Circle{Centre: ottawa, Radius: 4}, geo.Circle{Centre: ottawa}) {
		r := upstairs(shape, func(p *translate.Position) { p.Undated, p.Method = true, []string{"GPS", "CELL"}[i%2] })
		r.NativeShape, r.URI, r.SIPURI, r.Expires = true, "https://lis.example/"+strconv.Itoa(i), "sip:a@lis.example", noon
		kit.Has(t, string(r.Write()), `expires="2026-06-01T12:00:00.000Z"`, "<locationURI>sip:a@", `<presence xmlns="urn:ietf:params:xml:ns:pidf"`)
		kit.XMLLint(t, r.Write(), "--schema", schema)
	}
	kit.XMLLint(t, held.Response{Entity: "pres:x@lis.invalid"}.WritePIDF(), "--schema", schema)
}
