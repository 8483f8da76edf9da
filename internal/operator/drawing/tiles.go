package drawing

import (
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/poigate/poigate/translate/geo"
)

// TileRoute is where a page serves a folder of tiles.
const TileRoute = "GET /tiles/{z}/{x}/{y}"

const (
	// maxLatitude is where Web Mercator ends.
	maxLatitude = 85.05
	// tileSize is the most of a picture's units that a tile covers, if the map has the detail.
	tileSize = 256
)

// Tiles is a map in Web Mercator, numbered from the north-west. A nil one is no map.
type Tiles struct {
	// URL has {z}, {x} and {y} in it. Without one, Folder has the files Z/X/Y.png.
	URL, Folder string
	MaxZoom     int
	Attribution string
}

type tile struct {
	URL                 string
	X, Y, Width, Height float64
}

// Policy is the Content-Security-Policy of a page with these tiles.
func (t *Tiles) Policy() string {
	policy := "default-src 'self'; frame-ancestors 'none'; form-action 'self'"
	if t != nil {
		if server, err := url.Parse(t.URL); err == nil && server.Host != "" {
			policy += "; img-src 'self' " + server.Scheme + "://" + server.Host
		}
	}
	return policy
}

// Credit is what to print under a picture.
func (t *Tiles) Credit() string {
	if t == nil {
		return ""
	}
	return t.Attribution
}

// under returns the tiles of a picture around origin, with scale units to a metre.
func (t *Tiles) under(origin geo.Point, scale float64) []tile {
	if t == nil || math.Abs(origin.Lat) > maxLatitude {
		return nil
	}
	// The world's size in the picture, as it is at origin. Web Mercator treats the
	// ellipsoid as a sphere, so its tiles are not quite square on the ground.
	const step = 1e-3
	width := scale * 360 / step * geo.Distance(origin, geo.Point{Lat: origin.Lat, Lon: origin.Lon + step})
	height := scale * geo.Distance(origin, geo.Point{Lat: origin.Lat + step, Lon: origin.Lon}) / (mercatorY(origin.Lat) - mercatorY(origin.Lat+step))
	if !(width >= tileSize && height >= tileSize) { // a scene as large as the world
		return nil
	}
	for zoom := min(t.MaxZoom, int(math.Ceil(math.Log2(width/tileSize)))); zoom >= 0; zoom-- {
		count := 1 << zoom
		n := float64(count)
		x, y, w, h := n*(origin.Lon+180)/360, n*mercatorY(origin.Lat), width/n, height/n
		if t.address(zoom, int(x)%count, int(y)) == "" {
			continue // a folder may have less detail here
		}
		var tiles []tile
		for row := max(0, int(y-edge/h)); row <= min(count-1, int(y+edge/h)); row++ {
			for column := int(math.Floor(x - edge/w)); column <= int(x+edge/w); column++ {
				if address := t.address(zoom, (column%count+count)%count, row); address != "" {
					const overlap = 0.3 // so that no seam shows
					tiles = append(tiles, tile{address, tenth((float64(column) - x) * w), tenth((float64(row) - y) * h), tenth(w + overlap), tenth(h + overlap)})
				}
			}
		}
		return tiles
	}
	return nil
}

// mercatorY runs from 0 at the top of the map to 1 at its bottom.
func mercatorY(lat float64) float64 { return (1 - math.Asinh(math.Tan(lat*math.Pi/180))/math.Pi) / 2 }

// address is empty for a tile that a folder lacks.
func (t *Tiles) address(z, x, y int) string {
	if t.URL != "" {
		return strings.NewReplacer("{z}", strconv.Itoa(z), "{x}", strconv.Itoa(x), "{y}", strconv.Itoa(y)).Replace(t.URL)
	}
	if t.file(z, x, y) == "" {
		return ""
	}
	return fmt.Sprintf("/tiles/%d/%d/%d", z, x, y)
}

func (t *Tiles) file(z, x, y int) string {
	for _, kind := range [...]string{"png", "jpg", "jpeg", "webp", "PNG", "JPG"} {
		path := fmt.Sprintf("%s/%d/%d/%d.%s", t.Folder, z, x, y, kind)
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			return path
		}
	}
	return ""
}

// ServeHTTP serves TileRoute.
func (t *Tiles) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	number := func(name string) int {
		n, err := strconv.Atoi(r.PathValue(name))
		if err != nil {
			return -1
		}
		return n
	}
	path := ""
	if t != nil && t.Folder != "" {
		path = t.file(number("z"), number("x"), number("y"))
	}
	if path == "" {
		http.NotFound(w, r)
		return
	}
	http.ServeFile(w, r, path)
}
