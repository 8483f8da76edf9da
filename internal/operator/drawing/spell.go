package drawing

import (
	"fmt"
	"math"

	"github.com/poigate/poigate/translate/geo"
)

// Length writes a distance in metres or kilometres.
func Length(metres float64) string {
	if metres >= 1000 {
		return fmt.Sprintf("%g km", tenth(metres/1000))
	}
	return fmt.Sprintf("%.0f m", metres)
}

// Decimal writes a point in decimal degrees.
func Decimal(p geo.Point) string { return fmt.Sprintf("%.6f, %.6f", p.Lat, p.Lon) }

// DMS writes a point in degrees, minutes and seconds.
func DMS(p geo.Point) string {
	return sexagesimal(p.Lat, 'N', 'S') + " " + sexagesimal(p.Lon, 'E', 'W')
}

func sexagesimal(degrees float64, side, otherSide rune) string {
	if degrees < 0 {
		side = otherSide
	}
	hundredths := int(math.Round(math.Abs(degrees) * 360000)) // rounded first, so that no part reads 60
	return fmt.Sprintf("%d°%02d′%02d.%02d″%c", hundredths/360000, hundredths/6000%60, hundredths/100%60, hundredths%100, side)
}

// Octant is the direction from one point to another: 0 for north, 1 for north-east, up to 7.
func Octant(from, to geo.Point) int {
	at := geo.Outlines(to, from)[0][0]
	return (int(math.Round(math.Atan2(at.X, at.Y)/(math.Pi/4))) + 8) % 8
}
