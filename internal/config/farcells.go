package config

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate/geo"
)

// Cells are sorted into cubes, and cubes that touch form a region. That takes
// one pass over a million rows. Distances are in kilometres, through the earth.
const (
	earthRadius = 6371
	cubeSide    = 100
	// farApart is the least gap that is remarked on. A WSP that spans a continent is allowed more.
	farApart = 300
	// siteOrTwo is the most cells that count as a stray without a slip that explains them.
	siteOrTwo = 6
	// maxFarWarnings is how many regions are named.
	maxFarWarnings = 20
)

type vector [3]float64

func vectorOf(p geo.Point) vector {
	sinLat, cosLat := math.Sincos(p.Lat * math.Pi / 180)
	sinLon, cosLon := math.Sincos(p.Lon * math.Pi / 180)
	return vector{earthRadius * cosLat * cosLon, earthRadius * cosLat * sinLon, earthRadius * sinLat}
}

func (v vector) to(w vector) float64 {
	x, y, z := v[0]-w[0], v[1]-w[1], v[2]-w[2]
	return math.Sqrt(x*x + y*y + z*z)
}

// overland turns a distance through the earth into one over it.
func overland(chord float64) float64 { return 2 * earthRadius * math.Asin(min(1, chord/2/earthRadius)) }

type cubeAt [3]int

// region is cells near each other.
type region struct {
	esrds []uint64
	first geo.Point
	// marks has one cell of each cube.
	marks []vector
}

func (r *region) gapTo(v vector) float64 {
	gap := math.Inf(1)
	for _, mark := range r.marks {
		gap = min(gap, mark.to(v))
	}
	return gap
}

func (c *checker) warnOfFarCells(cfg *Config) {
	cubes := map[*policy.WSP]map[cubeAt]*region{}
	for esrd, cell := range cfg.Policy.Cells.All() {
		if cell.Sector.Centre == (geo.Point{}) {
			continue
		}
		v := vectorOf(cell.Sector.Centre)
		at := cubeAt{int(math.Floor(v[0] / cubeSide)), int(math.Floor(v[1] / cubeSide)), int(math.Floor(v[2] / cubeSide))}
		if cubes[cell.WSP] == nil {
			cubes[cell.WSP] = map[cubeAt]*region{}
		}
		cube := cubes[cell.WSP][at]
		if cube == nil {
			cube = &region{first: cell.Sector.Centre, marks: []vector{v}}
			cubes[cell.WSP][at] = cube
		}
		cube.esrds = append(cube.esrds, esrd)
	}
	var lines []string
	for _, w := range cfg.Policy.WSPs {
		lines = append(lines, strays(w.Name, joinCubes(cubes[w]), maxFarWarnings+1-len(lines))...)
	}
	if len(lines) > maxFarWarnings {
		lines = append(lines[:maxFarWarnings], "more cells are far from the others")
	}
	for _, line := range lines {
		c.warnings = append(c.warnings, Fault{File: string(cfg.ESRDTable.File), Message: line})
	}
}

// joinCubes empties cubes, and returns the regions, the largest first.
func joinCubes(cubes map[cubeAt]*region) (regions []*region) {
	for start, r := range cubes {
		delete(cubes, start)
		for edge := []cubeAt{start}; len(edge) > 0; edge = edge[1:] {
			for i := range 27 {
				at := cubeAt{edge[0][0] + i%3 - 1, edge[0][1] + i/3%3 - 1, edge[0][2] + i/9 - 1}
				if cube := cubes[at]; cube != nil {
					delete(cubes, at)
					if cube.esrds[0] < r.esrds[0] { // the same cell speaks for a region on every run
						r, cube = cube, r
					}
					r.esrds, r.marks, edge = append(r.esrds, cube.esrds...), append(r.marks, cube.marks...), append(edge, at)
				}
			}
		}
		slices.Sort(r.esrds)
		regions = append(regions, r)
	}
	slices.SortFunc(regions, func(a, b *region) int {
		return cmp.Or(cmp.Compare(len(b.esrds), len(a.esrds)), cmp.Compare(a.esrds[0], b.esrds[0]))
	})
	return regions
}

// slips are the usual ways to mistype a position, each with its undoing.
var slips = []struct {
	words string
	undo  func(geo.Point) geo.Point
}{
	{"has the longitude the wrong sign?", func(p geo.Point) geo.Point { return geo.Point{Lat: p.Lat, Lon: -p.Lon} }},
	{"has the latitude the wrong sign?", func(p geo.Point) geo.Point { return geo.Point{Lat: -p.Lat, Lon: p.Lon} }},
	{"are latitude and longitude swapped?", func(p geo.Point) geo.Point { return geo.Point{Lat: p.Lon, Lon: p.Lat} }},
}

// strays describes up to limit of a WSP's regions that are far from all its others.
func strays(wsp string, regions []*region, limit int) (lines []string) {
	if len(regions) < 2 {
		return nil
	}
	main, far := regions[0], float64(farApart)
	for _, mark := range main.marks {
		far = max(far, mark.to(vectorOf(main.first))/2)
	}
	for _, r := range regions {
		if len(lines) >= limit {
			break
		}
		if r == main && len(r.esrds) > len(regions[1].esrds) {
			continue
		}
		// A stray is no company for another: rows with the same slip would excuse each other.
		gapFrom := func(p geo.Point) float64 {
			gap, v := math.Inf(1), vectorOf(p)
			for _, other := range regions[:min(len(regions), 1000)] {
				if other != r && len(other.esrds) >= len(r.esrds) && (len(other.esrds) > siteOrTwo || len(other.esrds) == len(main.esrds)) {
					gap = min(gap, other.gapTo(v))
				}
			}
			return gap
		}
		gap, question := gapFrom(r.first), ""
		for _, slip := range slips {
			if question == "" && gap > farApart && gapFrom(slip.undo(r.first)) <= min(gap/2, farApart) {
				question = "; " + slip.words
			}
		}
		if question != "" || (gap > far && len(r.esrds) <= siteOrTwo) {
			names := make([]string, len(r.esrds))
			for i, esrd := range r.esrds {
				names[i] = esrdText(esrd)
			}
			lines = append(lines, fmt.Sprintf("ESRD %s: about %.0f km from the rest of %s's cells%s", Some(names), math.Round(overland(gap)/100)*100, wsp, question))
		}
	}
	return lines
}
