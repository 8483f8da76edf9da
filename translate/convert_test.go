package translate_test

import (
	"math"
	"math/rand/v2"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

var ottawa = geo.Point{Lat: 45.4215, Lon: -75.6972}

func TestConfidenceRules(t *testing.T) {
	circle, arc := geo.Circle{Centre: ottawa, Radius: 100}, geo.Arc{Centre: ottawa, Outer: 100, Span: 360}
	enclosing, tight := translate.Conversion{}, translate.Conversion{Tight: true}
	for name, c := range map[string]struct {
		by         translate.Conversion
		position   translate.Position
		radius     float64
		confidence int
	}{
		"at 90":              {enclosing, translate.Position{Shape: circle, Confidence: 90}, 100, 90},
		"at 90, tight":       {tight, translate.Position{Shape: circle, Confidence: 90}, 100, 90},
		"at 68":              {enclosing, translate.Position{Shape: circle, Confidence: 68}, 143, 90},
		"at 95":              {enclosing, translate.Position{Shape: circle, Confidence: 95}, 100, 90},
		"at 95, tight":       {tight, translate.Position{Shape: circle, Confidence: 95}, 88, 90},
		"at 100, tight":      {tight, translate.Position{Shape: circle, Confidence: 100}, 100, 90},
		"not stated":         {enclosing, translate.Position{Shape: circle}, 100, 90},
		"configured":         {translate.Conversion{AssumedConfidence: 68}, translate.Position{Shape: circle}, 143, 90},
		"an arc at 67.9":     {enclosing, translate.Position{Shape: arc, Confidence: 67.9}, 100, 67},
		"an arc at 95":       {tight, translate.Position{Shape: arc, Confidence: 95}, 100, 90},
		"uniform":            {enclosing, translate.Position{Shape: circle, Confidence: 50, Uniform: true}, 100, 50},
		"a fraction":         {enclosing, translate.Position{Shape: geo.Circle{Centre: ottawa, Radius: 4.01}}, 5, 90},
		"a point's fallback": {translate.Conversion{FallbackRadius: 3000}, translate.Position{Shape: ottawa, Confidence: 10}, 3000, 90},
	} {
		location := kit.Must(c.by.Convert(c.position, translate.FromNetwork))
		kit.Equal(t, name+": radius", location.Circle.Radius, c.radius)
		kit.Equal(t, name+": confidence", location.Confidence, c.confidence)
	}
	for cause, shape := range map[string]geo.Shape{
		"no usable radius": ottawa, "no fallback": geo.Polygon{Ring: []geo.Point{ottawa, ottawa, ottawa}}, "over 999999": geo.Line{ottawa, {Lat: -40, Lon: 10}},
	} {
		_, err := enclosing.Convert(translate.Position{Shape: shape}, translate.FromNetwork)
		kit.Fails(t, err, cause)
	}
}

func TestKCodes(t *testing.T) {
	for _, c := range []struct {
		coding       translate.Coding
		code, metres float64
	}{
		{translate.KCode, 0, 0}, {translate.KCode, 1, 1}, {translate.KCode, 20, 57.275}, {translate.KCode, 60, 3034.816},
		{translate.KCodeAltitude, 127, 990.484}, {translate.KCodeHighAccuracy, 255, 46.491}, {translate.Metres, 300.5, 300.5},
	} {
		if got := kit.Must(c.coding.Decode(c.code)); math.Abs(got-c.metres) > 0.001 {
			t.Errorf("%s %v: got %v m, want %v", c.coding, c.code, got, c.metres)
		}
	}
	for _, code := range []float64{128, 2.5, -1} {
		_, err := translate.KCode.Decode(code)
		kit.Fails(t, err, "0 to 127")
	}
}

var places = []geo.Point{ottawa, {Lat: -17, Lon: 179.999}, {Lat: 83.1, Lon: -70}, {Lat: 89.99, Lon: 12}}

// Callers are drawn from the distribution that an ellipse describes.
func TestConvertedEllipsesHoldTheirStatedConfidence(t *testing.T) {
	const samples = 10000
	random, margin := rand.New(rand.NewPCG(7459, 1)), 4*math.Sqrt(0.9*0.1/samples)
	for i := range 40 {
		e := geo.Ellipse{Centre: places[i%len(places)], SemiMajor: 300 + 20000*random.Float64(), Angle: 180 * random.Float64()}
		e.SemiMinor = e.SemiMajor * min(1, 1.3*random.Float64())
		stated, by := 20+79*random.Float64(), translate.Conversion{Tight: i%3 == 0}
		circle := kit.Must(by.Convert(translate.Position{Shape: e, Confidence: stated}, translate.FromNetwork)).Circle
		sigmas, inside := math.Sqrt(-2*math.Log(1-stated/100)), 0
		for range samples {
			along, across := random.NormFloat64()*e.SemiMajor/sigmas, random.NormFloat64()*e.SemiMinor/sigmas
			caller := geo.Travel(e.Centre, e.Angle+math.Atan2(across, along)*180/math.Pi, math.Hypot(along, across))
			if geo.Distance(circle.Centre, caller) <= circle.Radius {
				inside++
			}
		}
		if share := float64(inside) / samples; share < 0.9-margin || (by.Tight && share > 0.9+margin) {
			t.Errorf("%+v at %.0f%%, %+v: the circle holds %.1f%%", e, stated, by, 100*share)
		}
	}
}

func TestCirclesHoldAllOfAnArcOrPolygon(t *testing.T) {
	random := rand.New(rand.NewPCG(7459, 2))
	for i := range 200 {
		centre, size := places[i%len(places)], math.Pow(10, 1+4.3*random.Float64())
		arc := geo.Arc{Centre: centre, Inner: size * random.Float64(), Outer: size, Start: 360 * random.Float64(), Span: 1 + 359*random.Float64()}
		var edge []geo.Point
		for step := range 101 {
			bearing := arc.Start + arc.Span*float64(step)/100
			edge = append(edge, geo.Travel(centre, bearing, arc.Inner), geo.Travel(centre, bearing, arc.Outer))
		}
		ring := make([]geo.Point, 3+random.IntN(12))
		for j := range ring {
			ring[j] = geo.Travel(centre, 360*random.Float64(), size*random.Float64())
		}
		for _, c := range []struct {
			shape  geo.Shape
			points []geo.Point
		}{{arc, edge}, {geo.Polygon{Ring: ring}, ring}, {geo.Multi{geo.Polygon{Ring: ring}, arc}, append(ring, edge...)}} {
			enclosing := kit.Must(translate.Conversion{}.Convert(translate.Position{Shape: c.shape}, translate.FromNetwork)).Circle
			tight := kit.Must(translate.Conversion{Tight: true}.Convert(translate.Position{Shape: c.shape}, translate.FromNetwork)).Circle
			if tight.Radius > enclosing.Radius*1.0005+1 {
				t.Errorf("%+v: tight is %v m, enclosing %v m", c.shape, tight.Radius, enclosing.Radius)
			}
			for _, p := range c.points {
				if out := max(geo.Distance(enclosing.Centre, p)-enclosing.Radius, geo.Distance(tight.Centre, p)-tight.Radius); out > 0.01+size*2e-6 {
					t.Fatalf("%+v: a point is %.2f m outside", c.shape, out)
				}
			}
		}
	}
}
