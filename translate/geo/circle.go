package geo

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Enclosing returns the circle of RFC 7459 5.2: the shape's centroid, and the
// distance from there to its furthest point.
func Enclosing(s Shape) Circle {
	switch s := s.(type) {
	case Point:
		return Circle{Centre: s}
	case Circle:
		return s
	case Ellipse:
		return Circle{s.Centre, max(s.SemiMajor, s.SemiMinor)}
	}
	return circleAround(s, func(f figure) XY {
		centroid, _ := f.mass()
		return centroid
	})
}

// Smallest returns the smallest circle around the shape.
func Smallest(s Shape) Circle {
	switch s.(type) {
	case Point, Circle, Ellipse:
		return Enclosing(s)
	}
	return circleAround(s, func(f figure) XY { return smallestCentre(slices.Concat(f.outlines()...)) })
}

func circleAround(s Shape, centreOf func(figure) XY) Circle {
	pl := planeAt(s.anchor())
	centre := pl.unproject(centreOf(s.flatten(pl)))
	// Distances from a plane's origin are exact, so measure from a new one.
	// An arc is the exception: it is exact only in the plane of its own centre.
	if _, isArc := s.(Arc); !isArc {
		pl = planeAt(centre)
	}
	return Circle{centre, s.flatten(pl).furthest(pl.project(centre))}
}

// smallestCentre is Welzl's algorithm in its iterative form. The shuffle gives
// linear expected time; its fixed seed gives the same circle on every node.
func smallestCentre(points []XY) XY {
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(points), func(i, j int) { points[i], points[j] = points[j], points[i] })
	centre, radius := points[0], 0.0
	outside := func(p XY) bool { return p.distance(centre) > radius+1e-6 }
	for i, a := range points {
		if !outside(a) {
			continue
		}
		centre, radius = a, 0
		for j, b := range points[:i] {
			if !outside(b) {
				continue
			}
			centre, radius = a.plus(b).times(0.5), a.distance(b)/2
			for _, c := range points[:j] {
				if ab, ac := b.minus(a), c.minus(a); outside(c) && ab.cross(ac) != 0 {
					ab2, ac2 := ab.X*ab.X+ab.Y*ab.Y, ac.X*ac.X+ac.Y*ac.Y
					centre = a.plus(XY{ac.Y*ab2 - ab.Y*ac2, ab.X*ac2 - ac.X*ab2}.times(0.5 / ab.cross(ac)))
					radius = centre.distance(a)
				}
			}
		}
	}
	return centre
}

// NormalScale is the factor that takes a circle or ellipse around a normal
// distribution from one probability to another, both between 0 and 1.
func NormalScale(from, to float64) float64 { return math.Sqrt(math.Log1p(-to) / math.Log1p(-from)) }

// NormalRadius returns the radius of the smallest circle that holds the share
// want of the normal distribution of which the ellipse holds the share has.
func (e Ellipse) NormalRadius(has, want float64) float64 {
	scale := NormalScale(has, want)
	a, b := e.SemiMajor*scale, e.SemiMinor*scale
	if math.Abs(a-b) < precision {
		return max(a, b)
	}
	// Outside radius r lies the mean, over all directions, of (1-want)^(r/reach)².
	// The integrand is smooth and periodic, so the midpoint rule converges fast.
	var exponents [len(sinesSquared)]float64
	logMiss := math.Log1p(-want)
	for i, sin2 := range sinesSquared {
		exponents[i] = logMiss / (a*a*(1-sin2) + b*b*sin2)
	}
	// The logarithm of that mean is convex in r², so Newton's method climbs to the root from below.
	r, step := min(a, b), math.Inf(1)
	for range 40 {
		if step < precision/10 {
			break
		}
		var missed, slope float64
		for _, exponent := range exponents {
			share := math.Exp(exponent*r*r) / float64(len(exponents))
			missed, slope = missed+share, slope+share*exponent
		}
		next := math.Sqrt(r*r + (logMiss-math.Log(missed))*missed/slope)
		r, step = next, next-r
	}
	return min(r+precision, max(a, b))
}

// precision is that of NormalRadius, in metres.
const precision = 1e-3

// sinesSquared are those of directions spread evenly over a quarter turn.
var sinesSquared = func() (table [64]float64) {
	for i := range table {
		table[i] = math.Pow(math.Sin((float64(i)+0.5)*math.Pi/2/float64(len(table))), 2)
	}
	return table
}()

// Gap is the distance from p to the nearest point of the shape: 0 inside it.
func Gap(s Shape, p Point) float64 {
	pl := planeAt(s.anchor())
	return s.flatten(pl).nearest(pl.project(p))
}

// Outlines returns lines that draw the shape to scale around an origin.
func Outlines(s Shape, origin Point) [][]XY { return s.flatten(planeAt(origin)).outlines() }
