// Package drawing draws what is known of a caller to scale, as SVG with north
// up, and spells places and distances for people.
package drawing

import (
	_ "embed" // for the template
	"fmt"
	"html/template"
	"math"
	"strings"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

const (
	// A picture runs from -edge to edge both ways, and its shapes to reach.
	edge, reach = 160, 120
	// leastExtent, in metres, gives a location of no size a scale.
	leastExtent = 10
	// A scene gets a close-up too if it is over wider times the size of that.
	wider = 2.5
)

//go:embed drawing.html
var source string

var svg = template.Must(template.New("").Parse(source))

// Layer is one kind of thing in a picture, and its class there.
type Layer string

// The layers, from the bottom up. Stated is the shape that a circle was made from.
const (
	Sector  Layer = "sector"
	Stated  Layer = "native"
	Network Layer = "network"
	Fix     Layer = "fix"
	Track   Layer = "track"
	Centre  Layer = "centre"
)

// Swatch is the layer's sample for a legend.
func (l Layer) Swatch() (template.HTML, error) {
	sample := map[Layer]string{Track: "M-12 4L0-4L12 4", Centre: "M-6 0h12M0-6v12"}[l]
	if sample == "" {
		sample = "M-12-7h24v14h-24z"
	}
	return render("swatch", mark{l, sample})
}

// Scene is what is known of a caller. Only Current is needed.
type Scene struct {
	Current, Network, Fix *translate.Location
	// Sector has an outer radius of 0 if it is unknown.
	Sector geo.Arc
	// Track has the call's locations, oldest first.
	Track []*translate.Location
}

// Drawing is a scene, laid out.
type Drawing struct {
	// Pictures has the whole scene, after a close-up if that would show too little.
	Pictures []Picture
	Layers   []Layer
}

// Picture is one view of a scene, around its current location.
type Picture struct {
	Close bool
	Tiles []tile
	Marks []mark
	// Steps are the earlier locations on the track.
	Steps []geo.XY
	// Bar is the length of the scale bar, and BarLabel the distance it stands for.
	Bar      float64
	BarLabel string
}

type mark struct {
	Layer Layer
	Path  string
}

// SVG is the picture, with a text for those who cannot see it.
func (p Picture) SVG(label string) (template.HTML, error) {
	return render("picture", labelled{p, label})
}

type labelled struct {
	Picture
	Label string
}

func render[T labelled | mark](name string, data T) (template.HTML, error) {
	var out strings.Builder
	err := svg.ExecuteTemplate(&out, name, data)
	return template.HTML(out.String()), err
}

// outline is a layer, in metres from the current location.
type outline struct {
	layer Layer
	lines [][]geo.XY
}

func (o outline) extent() (metres float64) {
	for _, line := range o.lines {
		for _, p := range line {
			metres = max(metres, math.Hypot(p.X, p.Y))
		}
	}
	return metres
}

// Draw lays a scene out. Tiles is nil for no map.
func (s Scene) Draw(tiles *Tiles) (d Drawing) {
	outlines, whole, withoutSector := s.outlines(), float64(leastExtent), float64(leastExtent)
	for _, o := range outlines {
		d.Layers, whole = append(d.Layers, o.layer), max(whole, o.extent())
		if o.layer != Sector || s.Current.Source == translate.FromSector {
			withoutSector = max(withoutSector, o.extent())
		}
	}
	d.Layers = append(d.Layers, Centre)
	origin := s.Current.Circle.Centre
	// A close-up has all but the sector, or failing that the current location alone.
	for _, near := range [...]float64{withoutSector, max(leastExtent, 2*s.Current.Circle.Radius)} {
		if whole > wider*near && d.Pictures == nil {
			d.Pictures = []Picture{picture(outlines, near, origin, tiles)}
			d.Pictures[0].Close = true
		}
	}
	d.Pictures = append(d.Pictures, picture(outlines, whole, origin, tiles))
	return d
}

func (s Scene) outlines() (all []outline) {
	add := func(layer Layer, shape geo.Shape) {
		all = append(all, outline{layer, geo.Outlines(shape, s.Current.Circle.Centre)})
	}
	switch s.Current.Source {
	case translate.FromHandset:
		s.Fix = s.Current
	case translate.FromNetwork:
		s.Network = s.Current
	}
	if s.Current.Source == translate.FromSector {
		add(Sector, s.Current.Native.Shape)
	} else if s.Sector.Outer > 0 {
		add(Sector, s.Sector)
	}
	if s.Network != nil {
		if _, round := s.Network.Native.Shape.(geo.Circle); !round {
			add(Stated, s.Network.Native.Shape)
		}
		add(Network, disc(s.Network))
	}
	if s.Fix != nil {
		add(Fix, disc(s.Fix))
	}
	var track geo.Line
	for _, l := range s.Track {
		// The middle of a sector is nowhere that the caller has been.
		if l.Source != translate.FromSector && (track == nil || track[len(track)-1] != l.Circle.Centre) {
			track = append(track, l.Circle.Centre)
		}
	}
	if len(track) > 1 {
		add(Track, track)
	}
	return all
}

func disc(l *translate.Location) geo.Shape {
	if l.Circle.Radius == 0 {
		return l.Circle.Centre
	}
	return l.Circle
}

func picture(outlines []outline, extent float64, origin geo.Point, tiles *Tiles) Picture {
	scale, bar := reach/extent, roundDown(extent)
	p := Picture{Bar: tenth(bar * scale), BarLabel: Length(bar), Tiles: tiles.under(origin, scale)}
	for _, o := range outlines {
		var path strings.Builder
		for _, line := range o.lines {
			for i, at := range line {
				at = geo.XY{X: tenth(at.X * scale), Y: tenth(-at.Y * scale)}
				fmt.Fprintf(&path, "%c%g %g", "ML"[min(i, 1)], at.X, at.Y)
				if o.layer == Track && i < len(line)-1 {
					p.Steps = append(p.Steps, at)
				}
			}
			if len(line) == 1 {
				path.WriteString("h0") // a dot
			}
		}
		p.Marks = append(p.Marks, mark{o.layer, path.String()})
	}
	return p
}

func tenth(x float64) float64 { return math.Round(x*10) / 10 }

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
