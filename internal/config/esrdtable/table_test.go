package esrdtable

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

var wsps = map[string]*policy.WSP{"north": {Name: "north"}}

const (
	header = "esrd,wsp,msid_type,latitude,longitude,azimuth,beam_width,range,psap,area_class\n"
	clean  = header + "6135110001,north,MDN,45.419,-75.701,10,120,2500,Montréal,metro\n6135110002,north,,,,,,,,\n"
)

func readRows(data []byte, wsps map[string]*policy.WSP) (*policy.Cells, []Rejection, error) {
	table, err := Read(data, wsps)
	return table.Cells, table.Rejected, err
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	want := policy.Cell{
		Labels: policy.Labels{WSP: wsps["north"], MSIDType: translate.MDN, PSAP: "Montréal", AreaClass: "metro"},
		Sector: geo.Arc{Centre: geo.Point{Lat: 45.419, Lon: -75.701}, Outer: 2500, Start: 310, Span: 120},
	}
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean":                  clean,
		"semicolons and commas":  edit(",", ";", ".", ","),
		"tabs, in UTF-16":        kit.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(edit(",", "\t", "\n", "\r\n"))),
		"Windows-1252":           kit.Must(charmap.Windows1252.NewEncoder().String(clean)),
		"old Mac line ends":      edit("\n", "\r"),
		"a title and empty rows": "\uFEFFsep=,\n\"ESRD, by WSP\",,\n,,,\n\n" + edit("\n", "\n,,,,\n\n"),
		"headings and case":      edit("esrd", " ESRD ", "beam_width", "Beam Width (deg)", "north", "NORTH", "MDN", "mdn", "metro", "Metro"),
		"kilometres":             edit("range", "Range (km)", "2500", "2.5"),
		"punctuated ESRDs":       edit("6135110001", "613-511-0001", "6135110002", "(613) 511 0002"),
		"ESRDs as numbers":       edit("6135110001", "6135110001.0", "6135110002", `"6,135,110,002"`),
		"quoted decimal commas":  edit("45.419", `"45,419"`, ",2500", ", 2 500"),
		"thousands":              edit("2500", `"2,500"`),
		"twice over":             clean + clean,
	} {
		cells, rejected, err := readRows([]byte(text), wsps)
		if got, _ := cells.Find("6135110001"); err != nil || rejected != nil || got != want || cells.Len() != 2 {
			t.Errorf("%s: got %+v, %v, %v", name, got, rejected, err)
		}
	}
}

func TestBadRowsAreRejectedWithTheirLineAndReason(t *testing.T) {
	for row, reason := range map[string]string{
		"6.13511E+09,north":                           "damaged by the spreadsheet",
		"135110003,north":                             "not ten digits",
		"613511003.0,north":                           "not ten digits",
		"6135110003,nort":                             "not in the configuration",
		"6135110003,north,IMSI":                       "neither MDN nor MSISDN",
		"6135110003,north,,45,4,-75,7,10,120,900,a,b": "decimal comma",
		"6135110003,north,,95,-75,10,120,900":         "latitude is out of range",
		"6135110003,north,,45,-75,10,120,25.000":      "ambiguous",
		"6135110003,north,,45,-75,10,120,2.5":         "from 10 to",
		"6135110003,north,,45,-75,,120,900":           "no azimuth",
		"6135110002,north,MDN":                        "earlier row that differs",
	} {
		cells, rejected, err := readRows([]byte("Cells\n"+clean+row+"\n6135110009,north\n"), wsps)
		if err != nil || len(rejected) != 1 || rejected[0].Line != 5 {
			t.Fatalf("%s: %v, %v", row, rejected, err)
		}
		kit.Has(t, rejected[0].Reason, reason)
		_, disputed := cells.Find("6135110002")
		kit.Equal(t, "rows in use", cells.Len(), map[bool]int{true: 3, false: 2}[disputed])
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"6135110001,north\n": "no header row", "PK\x03\x04....": "workbook", header: "no rows", "esrd,wsp,lat,lon\n": "a sector needs",
		"esrd,wsp,carrier\n": "mean the same", "esrd,wsp,note\n6135110001,north,\"open\n6135110002,north,\n": "line 2 opens a quotation",
	} {
		_, _, err := readRows([]byte(text), wsps)
		kit.Fails(t, err, cause)
	}
}

func TestErrorReturnFileRunsNoFormula(t *testing.T) {
	_, rejected, _ := readRows([]byte(header+"=1+1,@cmd,-75.7\n"), wsps)
	var out strings.Builder
	kit.Check(t, WriteRejected(&out, rejected))
	kit.Has(t, out.String(), "line,reason,row\n2,", ",'=1+1,'@cmd,-75.7\n")
}

func generate(rows int, random *rand.Rand) (text []byte, sectors []geo.Arc) {
	text = []byte(header)
	for i := range rows {
		s := geo.Arc{Centre: geo.Point{Lat: float64(42e4+random.IntN(30e4)) / 1e4, Lon: -float64(55e4+random.IntN(80e4)) / 1e4}, Outer: float64(100 + random.IntN(30000)), Start: float64(random.IntN(300)), Span: 120}
		text = fmt.Appendf(text, "%d,north,,%v,%v,%v,120,%v,PSAP %d,rural\n", 2005110000+i, s.Centre.Lat, s.Centre.Lon, s.Start+60, s.Outer, i%100)
		sectors = append(sectors, s)
	}
	return text, sectors
}

func TestSectorsSurviveWritingAndReading(t *testing.T) {
	text, sectors := generate(500, rand.New(rand.NewPCG(1, 1)))
	for _, saved := range []string{string(text), strings.NewReplacer(",", ";", ".", ",").Replace(string(text))} {
		cells, _, err := readRows([]byte(saved), wsps)
		kit.Check(t, err)
		for i, want := range sectors {
			got, _ := cells.Find(fmt.Sprint(2005110000 + i))
			kit.Equal(t, "sector", got.Sector, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte("t\r\nWSP;ESRD;Lat;Lon;Range km\r\n\"north\";613-511-0001;45 25N;-75,7;2,5\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		cells, _, _ := readRows(data, wsps)
		if cell, found := cells.Find("6135110001"); found && (cell.WSP == nil || (cell.HasSector() && !cell.Sector.Centre.Valid())) {
			t.Errorf("read %+v", cell)
		}
	})
}

func BenchmarkMillionRows(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	text, _ := generate(1e6, random)
	var cells *policy.Cells
	b.Run("load", func(b *testing.B) {
		for b.Loop() {
			cells, _, _ = readRows(text, wsps)
		}
		kit.Equal(b, "rows", cells.Len(), 1e6)
	})
	esrds := make([]string, 1<<16)
	for i := range esrds {
		esrds[i] = fmt.Sprint(2005110000 + random.IntN(1e6))
	}
	b.Run("look-up", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			if _, found := cells.Find(esrds[i%len(esrds)]); !found {
				b.Fatal("a row is missing")
			}
		}
	})
}
