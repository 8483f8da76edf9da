package geo

import "math"

// WGS 84.
const (
	semiMajorAxis = 6378137.0
	eccentricity2 = 0.00669437999014
)

const degree = math.Pi / 180

// XY is a place in a local plane, in metres east and north of its origin.
type XY struct{ X, Y float64 }

func (a XY) plus(b XY) XY          { return XY{a.X + b.X, a.Y + b.Y} }
func (a XY) minus(b XY) XY         { return XY{a.X - b.X, a.Y - b.Y} }
func (a XY) times(k float64) XY    { return XY{a.X * k, a.Y * k} }
func (a XY) cross(b XY) float64    { return a.X*b.Y - a.Y*b.X }
func (a XY) distance(b XY) float64 { return math.Hypot(a.X-b.X, a.Y-b.Y) }
func (a XY) bearing() float64      { return math.Atan2(a.X, a.Y) / degree }

func polar(bearing, length float64) XY {
	sin, cos := math.Sincos(bearing * degree)
	return XY{length * sin, length * cos}
}

type vector [3]float64

func (a vector) dot(b vector) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func (a vector) plusTimes(b vector, k float64) vector {
	return vector{a[0] + b[0]*k, a[1] + b[1]*k, a[2] + b[2]*k}
}

// plane is an azimuthal equidistant projection, built on earth-centred
// coordinates so that neither the date line nor a pole is a special case.
// It never shortens a distance, so a circle that encloses a shape in the
// plane encloses it on the ground.
type plane struct {
	origin, east, north, up vector
	meridional, transverse  float64 // radii of curvature at the origin
}

func planeAt(p Point) plane {
	sinLat, cosLat := math.Sincos(p.Lat * degree)
	sinLon, cosLon := math.Sincos(p.Lon * degree)
	w2 := 1 - eccentricity2*sinLat*sinLat
	n := semiMajorAxis / math.Sqrt(w2)
	return plane{
		origin:     vector{n * cosLat * cosLon, n * cosLat * sinLon, n * (1 - eccentricity2) * sinLat},
		east:       vector{-sinLon, cosLon, 0},
		north:      vector{-sinLat * cosLon, -sinLat * sinLon, cosLat},
		up:         vector{cosLat * cosLon, cosLat * sinLon, sinLat},
		meridional: n * (1 - eccentricity2) / w2,
		transverse: n,
	}
}

// radiusAlong is the earth's radius of curvature in a direction (Euler's formula).
func (pl plane) radiusAlong(unit XY) float64 {
	return 1 / (unit.Y*unit.Y/pl.meridional + unit.X*unit.X/pl.transverse)
}

func (pl plane) project(p Point) XY {
	chord := planeAt(p).origin.plusTimes(pl.origin, -1)
	level := XY{chord.dot(pl.east), chord.dot(pl.north)}
	unit := polar(level.bearing(), 1)
	r := pl.radiusAlong(unit)
	return unit.times(2 * r * math.Asin(min(1, math.Sqrt(chord.dot(chord))/(2*r))))
}

func (pl plane) projectAll(points []Point) []XY {
	out := make([]XY, len(points))
	for i, p := range points {
		out[i] = pl.project(p)
	}
	return out
}

func (pl plane) unproject(at XY) Point {
	unit := polar(at.bearing(), 1)
	r := pl.radiusAlong(unit)
	sin, cos := math.Sincos(at.distance(XY{}) / r)
	v := pl.origin.plusTimes(pl.east, r*sin*unit.X).plusTimes(pl.north, r*sin*unit.Y).plusTimes(pl.up, r*(cos-1))
	return Point{
		Lat: math.Atan2(v[2], (1-eccentricity2)*math.Hypot(v[0], v[1])) / degree,
		Lon: math.Atan2(v[1], v[0]) / degree,
	}
}

// northAt is the bearing, in the plane, of true north at p.
func (pl plane) northAt(p Point) float64 {
	north := planeAt(p).north
	return XY{north.dot(pl.east), north.dot(pl.north)}.bearing()
}

// Distance is the length of the way over the ground from p to q.
func Distance(p, q Point) float64 { return planeAt(p).project(q).distance(XY{}) }

// Travel returns the place that lies metres from p along a bearing.
func Travel(p Point, bearing, metres float64) Point {
	return planeAt(p).unproject(polar(bearing, metres))
}

func wrapLongitude(lon float64) float64 { return math.Remainder(lon, 360) }

func wrapBearing(bearing float64) float64 { return math.Mod(math.Mod(bearing, 360)+360, 360) }
