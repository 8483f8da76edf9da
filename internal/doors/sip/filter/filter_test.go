package filter_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/poigate/poigate/internal/doors/sip/filter"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

func document(inner string) string {
	return `<?xml version="1.0" encoding="UTF-8"?><filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><filter id="1">` + inner + "</filter></filter-set>"
}

func east(metres, radius float64) filter.State {
	return filter.State{Location: &translate.Location{Circle: geo.Circle{Centre: geo.Travel(sim.Home, 90, metres), Radius: radius}, Confidence: 90}}
}

func going(speed, heading float64) filter.State {
	s := east(0, 10)
	s.Location.Native.Speed, s.Location.Native.Direction = &speed, &heading
	return s
}

func high(metres float64) filter.State {
	s := east(0, 10)
	s.Location.Native.Altitude = &translate.Altitude{Metres: metres}
	return s
}

func in(country string, metres float64) filter.State {
	s := east(metres, 10)
	s.Address = s.Address.With("country", country)
	return s
}

const (
	moved  = "<lf:moved> 300 </lf:moved>"
	leaves = `<changed from="CA">//ca:country</changed>`
	circle = `<lf:enterOrExit><gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>45.4215 -75.6972</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">100</gs:radius></gs:Circle></lf:enterOrExit>`
	square = `<enterOrExit><Polygon><exterior><LinearRing><posList>45.41 -75.70 45.41 -75.69 45.43 -75.69 45.43 -75.70 45.41 -75.70</posList></LinearRing></exterior></Polygon></enterOrExit>`
)

func TestTriggers(t *testing.T) {
	for i, c := range []struct {
		trigger   string
		told, now filter.State
		want      bool
	}{
		{"", east(0, 50), east(0, 40), true},
		{moved, filter.State{}, east(0, 10), true},
		{moved, east(0, 10), east(299, 10), false},
		{moved, east(0, 10), east(301, 10), true},
		{moved, high(0), high(301), true},
		{`<changed by="3">//dyn:speed</changed>`, going(10, 0), going(12, 0), false},
		{`<changed by="3">//dyn:speed</changed>`, going(10, 0), going(7, 0), true},
		{`<changed by="3">//dyn:speed</changed>`, east(0, 10), going(1, 0), true},
		{`<changed by="20">//dyn:heading</changed>`, going(1, 355), going(1, 5), false},
		{leaves, in("CA", 0), in("US", 0), true},
		{leaves, in("US", 0), in("CA", 0), false},
		{leaves, in("CA", 0), in("CA", 900), false},
		{`<changed to="US">/presence/tuple//ca:country</changed>`, in("CA", 0), in("MX", 0), false},
		{"<added>//ca:country</added>", in("", 0), in("CA", 0), true},
		{"<removed>//ca:country</removed>", in("", 0), in("CA", 0), false},
		{moved + leaves, in("CA", 0), in("US", 100), false},
		{moved + "</trigger><trigger>" + leaves, in("CA", 0), in("US", 100), true},
		{circle, east(500, 10), east(50, 10), true},
		{circle, east(50, 10), east(500, 10), true},
		{circle, east(50, 10), east(0, 0), false},
		{circle, east(500, 10), east(0, 3000), false}, // too vague to be inside
		{circle, east(50, 10), east(100, 10), false},  // on the line
		{square, east(5000, 10), east(0, 10), true},
		{square, east(5000, 10), east(4000, 10), false},
	} {
		set := kit.Must(filter.Set{}.Updated([]byte(document("<trigger>" + c.trigger + "</trigger>"))))
		kit.Equal(t, fmt.Sprint(i, " ", c.trigger), set.Fires(c.told, c.now), c.want)
	}
}

func TestFiltersAreReplacedDisabledAndEnabledByID(t *testing.T) {
	set := kit.Must(filter.Set{}.Updated([]byte(document("<trigger>" + moved + `</trigger><what><lf:locationType exact="1">civic</lf:locationType></what>`))))
	for _, c := range []struct{ change, want string }{
		{`<filter id="1" enabled="false"/>`, "true false"},
		{`<filter id="1"/>`, "false true"},
		{`<filter id="2"><trigger><moved>900</moved></trigger></filter>`, "false true"},
		{`<filter id="1"><trigger><moved>50</moved></trigger></filter>`, "true false"},
		{`<filter id="1" remove="true"/>`, "false false"},
	} {
		set = kit.Must(set.Updated([]byte("<filter-set>" + c.change + "</filter-set>")))
		kit.Equal(t, c.change, fmt.Sprint(set.Fires(east(0, 10), east(100, 10)), set.Types().Civic && set.Types().Exact), c.want)
	}
}

func TestFilterInAnyEncoding(t *testing.T) {
	text := document(`<trigger><changed to="Québec">//ca:A3</changed></trigger>`)
	wide := kit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.Replace(text, "UTF-8", "UTF-16", 1)))
	there := east(0, 10)
	there.Address = there.Address.With("A3", "Québec")
	for _, form := range []string{"\uFEFF" + text, "\r\n  " + text, wide, strings.NewReplacer("UTF-8", "ISO-8859-1", "é", "\xe9").Replace(text)} {
		set := kit.Must(filter.Set{}.Updated([]byte(form)))
		kit.Equal(t, form, set.Fires(east(0, 10), there) && !set.Fires(there, east(0, 10)), true)
	}
}

func TestFiltersThatAreRefused(t *testing.T) {
	for trigger, want := range map[string]string{
		"<moved>NaN</moved>": "moved is not a number", "<moved>-1</moved>": "moved is not a number", "<hovered/>": "a trigger has", "<moved>": "well-formed",
		"<changed>//ca:planet</changed>": "can watch", "<changed>//a[b='c']</changed>": "can watch", `<changed by="">//speed</changed>`: "by is not",
		strings.Replace(circle, "9001", "9002", 1): "metres", strings.Replace(circle, "4326", "4979", 1): "4326", strings.Replace(circle, "45.4215", "145", 1): "latitude",
		strings.Repeat(moved, 33): "32 conditions", strings.Repeat(" ", 9000): "8 KiB",
	} {
		_, err := filter.Set{}.Updated([]byte(document("<trigger>" + trigger + "</trigger>")))
		kit.Fails(t, err, want)
	}
}

func FuzzFilter(f *testing.F) {
	for _, trigger := range []string{moved, leaves, circle, square, `<changed by="3">//speed</changed></trigger><trigger><added>//A3</added>`} {
		f.Add([]byte(document(`<what><locationType exact="true">civic</locationType></what><trigger>` + trigger + "</trigger>")))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if set, err := (filter.Set{}).Updated(text); err == nil {
			set.Fires(in("CA", 0), going(3, 4))
			if !set.Fires(filter.State{}, east(0, 10)) {
				t.Error("the first location is held back")
			}
		}
	})
}
