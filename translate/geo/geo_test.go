package geo

import (
	"encoding/json"
	"math"
	"reflect"
	"testing"
)

var ottawa = Point{45.4215, -75.6972}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s: got %.4f, want %.4f", what, got, want)
	}
}

func TestWorkedPolygonOfRFC7459(t *testing.T) {
	circle := Enclosing(Polygon{Ring: []Point{
		{-33.856625, 151.215906}, {-33.856299, 151.215343}, {-33.856326, 151.214731},
		{-33.857533, 151.214495}, {-33.857720, 151.214613}, {-33.857369, 151.215375}, {-33.856625, 151.215906},
	}})
	near(t, "latitude", circle.Centre.Lat, -33.856926, 1e-6)
	near(t, "longitude", circle.Centre.Lon, 151.215102, 1e-6)
	near(t, "radius", circle.Radius, 99.1, 0.1) // the RFC rounds up
}

func TestDistancesAgainstKnownGeodesics(t *testing.T) {
	// Vincenty's own example: Flinders Peak to Buninyong.
	flinders, buninyong := Point{-(37 + 57/60. + 3.72030/3600), 144 + 25/60. + 29.52440/3600}, Point{-(37 + 39/60. + 10.15610/3600), 143 + 55/60. + 35.38390/3600}
	near(t, "Vincenty's line", Distance(flinders, buninyong), 54972.271, 0.01)
	near(t, "the way there", Distance(Travel(flinders, 306+52/60.+5.37/3600, 54972.271), buninyong), 0, 0.1)
	near(t, "a degree of the equator, over the date line", Distance(Point{0, 179.5}, Point{0, -179.5}), 111319.491, 0.01)
	near(t, "over the pole", Distance(Point{89.5, 10}, Point{89.5, -170}), 111693.95, 0.1)
}

func TestCirclesAroundShapes(t *testing.T) {
	for place, origin := range map[string]Point{"Ottawa": ottawa, "the date line": {52, 179.9999}, "Alert": {82.5, -62.3}, "the pole": {89.9999, 0}} {
		at := func(bearing, metres float64) Point { return Travel(origin, bearing, metres) }
		square := []Point{at(0, 500), at(90, 500), at(180, 500), at(270, 500)}
		for name, c := range map[string]struct {
			shape               Shape
			enclosing, smallest Circle
		}{
			"ellipse":     {Ellipse{origin, 120, 40, 30}, Circle{origin, 120}, Circle{origin, 120}},
			"arc":         {Arc{origin, 1000, 2000, 300, 120}, Circle{at(0, 1286.43), 1755.55}, Circle{at(0, 1000), 1732.05}},
			"ring":        {Arc{origin, 1000, 2000, 0, 360}, Circle{origin, 2000}, Circle{origin, 2000}},
			"half a disc": {Arc{origin, 0, 1000, 0, 180}, Circle{at(90, 424.41), 1086.34}, Circle{origin, 1000}},
			"square":      {Polygon{Ring: square}, Circle{origin, 500}, Circle{origin, 500}},
			"bow tie":     {Polygon{Ring: []Point{square[0], square[2], square[1], square[3]}}, Circle{}, Circle{origin, 500}},
			"triangle":    {Polygon{Ring: []Point{at(90, 600), at(270, 600), at(0, 300)}}, Circle{at(0, 100), 608.28}, Circle{origin, 600}},
			"line":        {Line{at(0, 100), origin, at(180, 300)}, Circle{at(180, 100), 200}, Circle{at(180, 100), 200}},
			"points":      {Multi{at(0, 300), at(0, 300), at(180, 300)}, Circle{at(0, 100), 400}, Circle{origin, 300}},
			"two circles": {Multi{Circle{origin, 200}, Circle{at(90, 500), 100}}, Circle{at(90, 100), 500}, Circle{at(90, 200), 400}},
		} {
			for method, pair := range map[string][2]Circle{"enclosing": {Enclosing(c.shape), c.enclosing}, "smallest": {Smallest(c.shape), c.smallest}} {
				what := place + ", " + name + ", " + method
				if pair[1] == (Circle{}) { // it has no true centroid, and need only be held
					near(t, what, pair[0].Radius, 625, 125)
					continue
				}
				near(t, what+", centre", Distance(pair[0].Centre, pair[1].Centre), 0, 0.1)
				near(t, what+", radius", pair[0].Radius, pair[1].Radius, 0.1)
			}
		}
	}
}

func TestBoxAcrossTheDateLine(t *testing.T) {
	circle := Enclosing(Box{{51.99, 179.99}, {52.01, -179.99}})
	near(t, "centre", Distance(circle.Centre, Point{52, 180}), 0, 0.5)
	near(t, "radius", circle.Radius, 1307.6, 0.5)
}

func TestHoleMovesTheCentroid(t *testing.T) {
	square := func(centre Point, reach float64) []Point {
		return []Point{Travel(centre, 0, reach), Travel(centre, 90, reach), Travel(centre, 180, reach), Travel(centre, 270, reach)}
	}
	// A quarter of the area, 300 m east, leaves the rest 100 m west.
	circle := Enclosing(Polygon{square(ottawa, 1000), [][]Point{square(Travel(ottawa, 90, 300), 500)}})
	near(t, "centre", Distance(circle.Centre, Travel(ottawa, 270, 100)), 0, 0.1)
}

func TestNormalRadiusAtItsLimits(t *testing.T) {
	near(t, "a circle", Ellipse{SemiMajor: 100, SemiMinor: 100}.NormalRadius(0.68, 0.9), 142.15, 0.01)
	// With no width it is one-dimensional: 1.6449 sigma, where the ellipse is 2.1460 sigma.
	near(t, "a line", Ellipse{SemiMajor: 1000}.NormalRadius(0.9, 0.9), 1000*1.64485/2.14597, 0.1)
}

func TestGap(t *testing.T) {
	sector := Arc{ottawa, 0, 2000, 330, 60}
	near(t, "inside", Gap(sector, Travel(ottawa, 350, 1500)), 0, 0)
	near(t, "beyond", Gap(sector, Travel(ottawa, 10, 2500)), 500, 0.01)
	near(t, "beside", Gap(sector, Travel(ottawa, 60, 1000)), 500, 0.01)
	near(t, "behind", Gap(sector, Travel(ottawa, 180, 300)), 300, 0.01)
}

func TestStoredShapes(t *testing.T) {
	ring := []Point{ottawa, {46, -75}, {45, -74}}
	whole := Multi{ottawa, Circle{ottawa, 1}, Ellipse{ottawa, 3, 2, 1}, Arc{ottawa, 1, 2, 3, 4}, Polygon{ring, [][]Point{ring}}, Box{ottawa, ring[1]}, Line(ring)}
	var stored Stored
	if data, err := json.Marshal(Store(whole)); err != nil || json.Unmarshal(data, &stored) != nil {
		t.Fatal(err)
	}
	if back, err := stored.Shape(); err != nil || !reflect.DeepEqual(back, whole) {
		t.Errorf("got %v, %v", back, err)
	}
	if _, err := (Stored{Polygon: &Polygon{}}).Shape(); err == nil {
		t.Error("an empty polygon was accepted")
	}
}
