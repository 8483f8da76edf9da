// Package drawing lays a location out to scale, for a page to show as SVG.
package drawing

import (
	"fmt"
	"math"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// reach is how far the shapes extend in a picture that runs from -160 to 160
// both ways, with north up.
const reach = 120

// Drawing is a circle over the shape that it was made from.
type Drawing struct {
	// Native is SVG path data.
	Native string
	Radius float64
	// Bar is the length of the scale bar, and BarLabel the distance it stands for.
	Bar      float64
	BarLabel string
}

// Of draws a location, with its circle's centre at the origin.
func Of(l *translate.Location) Drawing {
	outlines, extent := geo.Outlines(l.Native.Shape, l.Circle.Centre), l.Circle.Radius
	for _, line := range outlines {
		for _, p := range line {
			extent = max(extent, math.Hypot(p.X, p.Y))
		}
	}
	scale := reach / extent
	var path strings.Builder
	for _, line := range outlines {
		for i, p := range line {
			fmt.Fprintf(&path, "%c%.1f %.1f", "ML"[min(i, 1)], p.X*scale, -p.Y*scale)
		}
		if len(line) == 1 {
			path.WriteString("h0") // a dot
		}
	}
	bar := roundDown(extent)
	return Drawing{path.String(), math.Round(l.Circle.Radius*scale*10) / 10, math.Round(bar*scale*10) / 10, Length(bar)}
}

// roundDown goes to 1, 2 or 5 times a power of ten.
func roundDown(metres float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(metres))))
	for _, step := range [...]float64{5, 2} {
		if step*power <= metres {
			return step * power
		}
	}
	return power
}

// Length writes a round distance in metres or kilometres.
func Length(metres float64) string {
	if metres >= 1000 {
		return fmt.Sprintf("%g km", metres/1000)
	}
	return fmt.Sprintf("%g m", metres)
}
