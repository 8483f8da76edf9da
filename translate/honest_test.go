package translate_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

func TestNoFigureIsInvented(t *testing.T) {
	type p = translate.Position
	zero, wide := geo.Circle{Centre: ottawa}, geo.Circle{Centre: ottawa, Radius: 3000}
	plain, tight := translate.Conversion{}, translate.Conversion{Tight: true}
	for name, c := range map[string]struct {
		by       translate.Conversion
		position p
		want     string
	}{
		"radius 0":                {plain, p{Shape: zero, Confidence: 68}, "0 m at 68"},
		"radius 0, tight":         {tight, p{Shape: geo.Ellipse{Centre: ottawa}}, "0 m at 90"},
		"radius 0 and fallback":   {translate.Conversion{FallbackRadius: 800}, p{Shape: zero}, "800 m at 90"},
		"a tiny radius":           {plain, p{Shape: geo.Circle{Centre: ottawa, Radius: 0.001}}, "1 m at 90"},
		"a cell":                  {tight, p{Shape: wide, Confidence: 99, Method: "CELL"}, "3000 m at 90"},
		"a cell by another name":  {tight, p{Shape: wide, Confidence: 99, Method: "CELL SECTOR"}, "3000 m at 90"},
		"a cell as an ellipse":    {tight, p{Shape: geo.Ellipse{Centre: ottawa, SemiMajor: 3000, SemiMinor: 10}, Method: "E-CID"}, "3000 m at 90"},
		"a format's default":      {tight, p{Shape: wide, Confidence: 95, Implied: true, Uniform: true}, "3000 m at 90"},
		"the WSP's, over that":    {translate.Conversion{AssumedConfidence: 68}, p{Shape: wide, Confidence: 95, Implied: true, Uniform: true}, "4265 m at 90"},
		"its own, over the WSP's": {translate.Conversion{AssumedConfidence: 68}, p{Shape: wide, Confidence: 95}, "3000 m at 90"},
	} {
		l := kit.Must(c.by.Convert(c.position, translate.FromNetwork))
		kit.Equal(t, name, fmt.Sprintf("%g m at %d", l.Circle.Radius, l.Confidence), c.want)
	}
}

func TestVerticalUncertaintyHoldsTheConfidenceItIsStatedAt(t *testing.T) {
	const samples, sigma = 20000, 4.0 / 0.9945 // 4 m holds 68%
	p := translate.Position{Shape: ottawa, Confidence: 68, Altitude: &translate.Altitude{Uncertainty: new(4.0)}}
	metres, _ := p.VerticalUncertainty(90)
	random, inside := rand.New(rand.NewPCG(7459, 3)), 0.0
	for range samples {
		if math.Abs(random.NormFloat64()*sigma) <= metres {
			inside++
		}
	}
	if math.Abs(inside/samples-0.9) > 0.01 {
		t.Errorf("%.1f m holds %.1f%%", metres, 100*inside/samples)
	}
	metres, _ = p.VerticalUncertainty(50)
	kit.Equal(t, "at a lower confidence", metres, 4)
	_, known := p.VerticalUncertainty(100)
	kit.Equal(t, "known at 100%", known, false)

	// The fallback radius is stated at 90, which says nothing of the height.
	fallback := kit.Must(translate.Conversion{FallbackRadius: 800}.Convert(p, translate.FromNetwork))
	_, known = fallback.Native.VerticalUncertainty(float64(fallback.Confidence))
	kit.Equal(t, "known beside a fallback radius", known, false)
	kit.Equal(t, "the source's altitude", p.Altitude.Confidence, 0)
}

var street = translate.Civic{}.With("hno", "12").With("RD", " Rue\n E\u0301mile ").With("Country", "ca").With("A3", "Gatineau").With("vendor", "x")

func TestFixReplacesOnlyThePosition(t *testing.T) {
	type p = translate.Position
	now := time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		edit func(network, fix *p)
		want string
	}{
		"the same place":   {func(_, _ *p) {}, "Gatineau floor 3 alt 95±7 speed 2"},
		"the fix has them": {func(_, fix *p) { fix.Floor, fix.Altitude, fix.Speed = "G", &translate.Altitude{Metres: 80}, new(9.0) }, "Gatineau floor G alt 80±0 speed 9"},
		"a minute later":   {func(_, fix *p) { fix.Time = now.Add(time.Minute) }, "Gatineau"},
		"elsewhere":        {func(_, fix *p) { fix.Shape = geo.Circle{Centre: geo.Travel(ottawa, 0, 6000), Radius: 12} }, ""},
		"a cell":           {func(network, _ *p) { network.Method = "CELL" }, ""},
	} {
		network := p{
			Shape: geo.Circle{Centre: ottawa, Radius: 900}, Confidence: 68, Time: now, ESRK: "6135119999", Address: &translate.Address{Name: "Depot"},
			Civic: street, Floor: "3", Altitude: &translate.Altitude{Metres: 95, Uncertainty: new(4.0)}, Speed: new(2.0),
		}
		fix := p{Shape: geo.Circle{Centre: ottawa, Radius: 12}, Time: now}
		c.edit(&network, &fix)
		convert := translate.Conversion{}.Convert
		merged := kit.Must(convert(network, translate.FromNetwork)).WithPosition(kit.Must(convert(fix, translate.FromHandset)))
		kit.Equal(t, name, fmt.Sprint(merged.Circle, merged.Source, merged.Native.ESRK, merged.Native.Address.Name), fmt.Sprint(fix.Shape, translate.FromHandset, "6135119999", "Depot"))
		got := merged.Native.Civic.Get("A3")
		if n := merged.Native; n.Floor != "" || n.Altitude != nil || n.Speed != nil {
			vertical, _ := n.VerticalUncertainty(90)
			got += fmt.Sprintf(" floor %s alt %g±%g speed %g", n.Floor, n.Altitude.Metres, math.Ceil(vertical), *n.Speed)
		}
		kit.Equal(t, name, got, c.want)
	}
}

func TestAddressSurvivesStorage(t *testing.T) {
	kit.Equal(t, "on one line", street.String(), "12 Rue Émile, Gatineau, CA")
	kit.Equal(t, "a country's name", translate.Civic{}.With("country", "Canada").IsZero(), true)
	kit.Equal(t, "overlong text", len(street.With("LOC", strings.Repeat("x", 999)).Get("LOC")), 200)
	var read translate.Position
	kit.Check(t, json.Unmarshal(kit.Must(json.Marshal(translate.Position{Shape: ottawa, Civic: street, Floor: "3"})), &read))
	kit.Equal(t, "position", read, translate.Position{Shape: ottawa, Civic: street, Floor: "3"})
	kit.Lacks(t, string(kit.Must(json.Marshal(translate.Position{Shape: ottawa}))), "civic", "floor")
}
