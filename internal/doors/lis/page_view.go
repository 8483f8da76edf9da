package lis

import (
	"bytes"
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/operator/drawing"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

//go:embed assets
var assets embed.FS

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{"clock": clock}).Parse(pageSource))

func clock(t time.Time) string { return t.Local().Format("15:04:05 MST") }

// page is the query page, as it is shown.
type page struct {
	Words     *words
	Client    string
	CanLogOut bool
	// SignIn is where to, for someone who has not, and ByName for someone on a local login.
	SignIn, ByName string
	Typed          string
	// Refusal is why nobody was looked for.
	Refusal string

	Memo    string
	Number  translate.Number
	Problem string
	Detail  string
	Failed  time.Time
	Caution string
	// New is when this response changed the location; zero if it did not.
	New time.Time

	Current *place
	// Fix is the handset's, if it has not been among the call's locations.
	Fix *place
	// Earlier is newest first.
	Earlier []*place
	Drawing drawing.Drawing
	Credit  string
	Map     template.URL
}

// place is a location in a call taker's words.
type place struct {
	*translate.Location
	Words *words
	// Away is how far it is from the current one, and which way.
	Away string
}

func (p *page) show(m memo, settings Page) {
	if m.Number == "" {
		return
	}
	w, current := p.Words, m.current()
	p.Memo, p.Number, p.Detail, p.Failed, p.Problem = m.encode(), m.Number, m.Detail, m.Failed, w.Setbacks[m.Setback]
	if current == nil {
		return
	}
	if m.Setback == noLocation {
		p.Problem = w.UpdateFailed
	}
	if m.Setback != "" {
		p.Problem += " " + w.LastGood
	}
	if m.Superseded {
		if p.Caution = w.Superseded; m.Number.Shared() {
			p.Caution += " " + w.Shared
		}
	}
	placeOf := func(l *translate.Location) *place {
		at := &place{Location: l, Words: w, Away: w.SamePlace}
		if d := geo.Distance(current.Circle.Centre, l.Circle.Centre); d >= 1 {
			at.Away = drawing.Length(d) + " " + w.Directions[drawing.Octant(current.Circle.Centre, l.Circle.Centre)]
		}
		return at
	}
	p.Current = placeOf(current)
	for _, l := range slices.Backward(m.Track[:len(m.Track)-1]) {
		p.Earlier = append(p.Earlier, placeOf(l))
	}
	if m.Fix != nil && indexOf(m.Track, keyOf(m.Fix)) < 0 {
		p.Fix = placeOf(m.Fix)
	}
	scene := drawing.Scene{Current: current, Network: m.Network, Fix: m.Fix, Sector: *cmp.Or(m.Sector, &geo.Arc{}), Track: m.Track}
	p.Drawing, p.Credit = scene.Draw(settings.Tiles), settings.Tiles.Credit()
	// The pattern is the operator's own, and only numbers go into it.
	lat, lon, _ := strings.Cut(p.Current.Decimal(), ", ")
	p.Map = template.URL(strings.NewReplacer("{lat}", lat, "{lon}", lon, "{radius}", fmt.Sprint(current.Circle.Radius)).Replace(settings.MapURL))
}

func (s *Server) render(w http.ResponseWriter, code int, p page) {
	var html bytes.Buffer
	if err := pageTemplate.Execute(&html, p); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Security-Policy", s.Tiles.Policy())
	w.Header().Set("Referrer-Policy", "same-origin")
	write(w, code, "text/html; charset=utf-8", html.Bytes())
}

// Decimal is the centre in decimal degrees.
func (p *place) Decimal() string { return drawing.Decimal(p.Circle.Centre) }

// DMS is the same in degrees, minutes and seconds.
func (p *place) DMS() string {
	return strings.Replace(drawing.DMS(p.Circle.Centre), "W", p.Words.West, 1)
}

// Size is the radius, or says that there is none.
func (p *place) Size() string {
	if p.Circle.Radius == 0 {
		return p.Words.NoSize
	}
	return fmt.Sprintf("%.0f m", math.Ceil(p.Circle.Radius))
}

// Dated reports whether its age is known.
func (p *place) Dated() bool { return !p.Native.Undated && !p.Misdated }

// Seconds is its age.
func (p *place) Seconds() int { return max(0, int(time.Since(p.Native.Time).Seconds())) }

// Age is written as the page's script goes on writing it.
func (p *place) Age() string {
	switch s := p.Seconds(); {
	case s < 60:
		return fmt.Sprintf("%d s", s)
	case s < 3600:
		return fmt.Sprintf("%d min %d s", s/60, s%60)
	default:
		return fmt.Sprintf("%d h %d min", s/3600, s/60%60)
	}
}

// Doubtful reports whether it should be confirmed with the caller.
func (p *place) Doubtful() bool {
	return p.Validation == translate.Unvalidated || p.Validation == translate.OutsideSector
}

// Height is empty if there is none.
func (p *place) Height() string {
	if p.Native.Altitude == nil {
		return ""
	}
	height := fmt.Sprintf("%.1f m", p.Native.Altitude.Metres)
	if within, ok := p.Native.VerticalUncertainty(float64(p.Confidence)); ok {
		height += fmt.Sprintf(" ± %.1f m", math.Ceil(within*10)/10)
	}
	return height
}

// Movement is the speed and heading, or empty.
func (p *place) Movement() string {
	if p.Native.Speed == nil {
		return ""
	}
	text := fmt.Sprintf("%.0f km/h", *p.Native.Speed*3.6)
	if heading := p.Native.Direction; heading != nil && *heading >= 0 && *heading <= 360 {
		text += " " + p.Words.Directions[int(math.Round(*heading/45))%8]
	}
	return text
}

// Address is the caller's, never the cell's.
func (p *place) Address() string {
	caller, _ := p.Native.Addresses()
	return caller.String()
}
