package drawing

import (
	"fmt"
	"math"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

func circle(at geo.Point, radius float64) *translate.Location {
	c := geo.Circle{Centre: at, Radius: radius}
	return &translate.Location{Circle: c, Native: translate.Position{Shape: c}, Source: translate.FromNetwork}
}

func TestDMS(t *testing.T) {
	for want, p := range map[string]geo.Point{
		"45°25′17.40″N 75°41′49.92″W":  {Lat: 45.4215, Lon: -75.6972},
		"33°52′07.68″S 151°12′33.48″E": {Lat: -33.8688, Lon: 151.2093},
		"46°00′00.00″N 0°30′00.00″W":   {Lat: 45.9999999, Lon: -0.5},
	} {
		kit.Equal(t, "DMS", DMS(p), want)
	}
}

// Each tile's corner, found by the inverse of the projection, must be drawn where a shape at that place would be.
func TestTilesLieUnderTheirPlaces(t *testing.T) {
	tiles := &Tiles{URL: "{z} {x} {y}", MaxZoom: 18}
	for _, origin := range []geo.Point{{Lat: 45.4215, Lon: -75.6972}, {Lat: -33.87, Lon: 151.21}, {Lat: 1, Lon: 179.9999}, {Lat: 63.75, Lon: -179.9999}} {
		for _, radius := range []float64{12, 300, 5000} {
			p := Scene{Current: circle(origin, radius)}.Draw(tiles).Pictures[0]
			left, top, right, bottom := math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)
			for _, tile := range p.Tiles {
				var z, x, y float64
				kit.Must(fmt.Sscan(tile.URL, &z, &x, &y))
				n := math.Exp2(z)
				corner := geo.Point{Lat: math.Atan(math.Sinh(math.Pi*(1-2*y/n))) * 180 / math.Pi, Lon: 360*x/n - 180}
				at := geo.Outlines(corner, origin)[0][0]
				if off := math.Hypot(at.X*reach/radius-tile.X, -at.Y*reach/radius-tile.Y); off > 1.5 || x < 0 || x >= n {
					t.Errorf("%v, %v m: tile %s is %.1f units off", origin, radius, tile.URL, off)
				}
				left, top, right, bottom = min(left, tile.X), min(top, tile.Y), max(right, tile.X+tile.Width), max(bottom, tile.Y+tile.Height)
			}
			if max(left, top) > -edge || min(right, bottom) < edge || len(p.Tiles) > 16 {
				t.Errorf("%v, %v m: %d tiles cover %v, %v to %v, %v", origin, radius, len(p.Tiles), left, top, right, bottom)
			}
		}
	}
}

func TestALocationOfNoSizeIsADot(t *testing.T) {
	svg := string(kit.Must(Scene{Current: circle(geo.Point{Lat: 89, Lon: 3}, 0)}.Draw(&Tiles{URL: "{z}", MaxZoom: 18}).Pictures[0].SVG("<")))
	kit.Has(t, svg, `0h0"`, ">10 m<", `aria-label="&lt;"`)
	kit.Lacks(t, svg, "NaN", "Inf", "<image")
}
