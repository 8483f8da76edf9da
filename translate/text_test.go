package translate_test

import (
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

func TestEveryEncodingReadsTheSame(t *testing.T) {
	const text = "<a>Trois-Rivières, 45°</a>"
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.ISO8859_1, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, declared := range []string{"", "UTF-8", "utf-16", "ISO-8859-1", "nonsense"} {
			kit.Equal(t, declared, translate.DecodeText(kit.Must(e.NewEncoder().Bytes([]byte(text))), declared), text)
		}
	}
	kit.Equal(t, "a stray byte", translate.DecodeText([]byte("Rivières \xe9"), ""), "Rivières é")
	kit.Equal(t, "a declared code page", translate.DecodeText([]byte("\xa3\xf3d\xbc"), "ISO-8859-2"), "Łódź")
}

func TestCoordinatesInEverySpelling(t *testing.T) {
	for _, pair := range [][2]string{
		{"45 25 17.400N", "075 41 49.920W"}, {"45 25 17,4 n", "75  41 49,92 w"}, {"N45.4215", "W75.6972"}, {"N 45 25 17.4", "W 75 41 49.92"},
		{"+45.4215", "-75.6972"}, {"45,4215", "−75,6972"}, {"45.4215N", "-75.6972W"}, {"045.4215", "-075.6972"}, {"4.54215E1", "-7.56972e+01"},
		{`45°25'17.4"N`, "75° 41′ 49.92″ W"}, {"45:25:17.4N", "-75:41:49.92"}, {"45-25-17.4N", "75-41-49.92W"}, {"45.25.17.400N", "075.41.49.920W"},
		{"45 25.29N", "75 41.832W"}, {"4525.29N", "07541.832W"}, {"452517.4N", "0754149.92W"}, {"45.4215°", "75.6972°W"},
	} {
		if p, err := translate.ReadPoint(pair[0], pair[1]); err != nil || math.Abs(p.Lat-ottawa.Lat)+math.Abs(p.Lon-ottawa.Lon) > 1e-9 {
			t.Errorf("%q: got %v, %v", pair, p, err)
		}
	}
	kit.Equal(t, "just south of the equator", kit.Must(translate.ReadPoint("-0 30 00", "10")).Lat, -0.5)
	kit.Equal(t, "seconds rounded to 60", kit.Must(translate.ReadPoint("44 59 60.000N", "10")).Lat, 45)
}

func TestImpossibleCoordinatesAreRefusedWithoutBeingRepeated(t *testing.T) {
	for latitude, cause := range map[string]string{
		"": "empty", "NaN": "NaN", "Inf": "not a coordinate", "90.0001": "out of range", "45 61 17N": "out of range", "45 25 61N": "out of range",
		"45 25 17.4E": "other axis", "-45 25 17.4N": "contradicts", "45 25 17.4": "no hemisphere", "45.5 25N": "not a coordinate",
		"0x2D": "not a coordinate", "45 25 17 4N": "not a coordinate", "N45.4S": "not a coordinate", "0045.42N": "three digits",
	} {
		if _, err := translate.ReadPoint(latitude, "-75.6972"); err == nil {
			t.Errorf("%q was read", latitude)
		} else {
			kit.Fails(t, err, "latitude", cause)
			kit.Lacks(t, err.Error(), "45")
		}
	}
	_, err := translate.ReadPoint("00 00 00.000N", "-0")
	kit.Fails(t, err, "0/0")
}

func TestNumbers(t *testing.T) {
	for _, spelling := range []translate.Number{"6135550142", "16135550142", "+1 (613) 555-0142", "613.555.0142", "tel:+1-613-555-0142"} {
		kit.Equal(t, string(spelling), spelling.Same("6135550142", "1"), true)
		kit.Equal(t, "masked", spelling.Masked(), "*0142")
	}
	for _, other := range []translate.Number{"", "5550142", "446135550142", "26135550142", "6135550143"} {
		kit.Equal(t, string(other), other.Same("6135550142", "1"), false)
	}
	kit.Equal(t, "abroad", translate.Number("447700900123").Same("7700900123", "44"), true)
	kit.Equal(t, "ten digits with their own country code", translate.Number("+4555501420").International("1"), "+4555501420")
	kit.Equal(t, "911 twice", translate.Number("9119110142").Unlocatable(), false)
	kit.Equal(t, "an excerpt", translate.Excerpt("to 6135550142\n4326"+strings.Repeat("x", 40)), `"to …\n4326`+strings.Repeat("x", 31)+`…"`)
}

func FuzzReadPoint(f *testing.F) {
	f.Add("45 25 17.400N", "0754149.92W")
	f.Add("N4525,29", `-75°41'49.92"`)
	f.Fuzz(func(t *testing.T, latitude, longitude string) {
		if p, err := translate.ReadPoint(latitude, longitude); err == nil && !p.Valid() {
			t.Errorf("read %v", p)
		}
	})
}
