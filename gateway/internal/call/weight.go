package call

import "github.com/poigate/poigate/translate/geo"

// A record with one location takes about 2 KiB, which is a weight of 1. So do so many more points, or locations.
const pointsInWeight, pointsInLocation = 128, 32

// weight is what a record counts for against MaxRecords.
func (r *Record) weight() int {
	points := 0
	for _, k := range r.kept {
		points += pointsInLocation + pointsOf(k.Location.Native.Shape)
	}
	for _, s := range r.track {
		points += pointsInLocation + pointsOf(s.Native.Shape)
	}
	if r.network != nil && len(r.kept) == 0 {
		points += pointsOf(r.network.Native.Shape)
	}
	return 1 + points/pointsInWeight
}

func pointsOf(shape geo.Shape) (points int) {
	switch s := shape.(type) {
	case geo.Polygon:
		points = len(s.Ring)
		for _, hole := range s.Holes {
			points += len(hole)
		}
	case geo.Line:
		points = len(s)
	case geo.Multi:
		for _, part := range s {
			points += 4 + pointsOf(part)
		}
	}
	return points
}
