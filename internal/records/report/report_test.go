package report

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/records/journal"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

// request is about caller n, at so many seconds after noon. A negative outcome is a resid, else a radius.
func request(wsp string, n int, at, took float64, outcome int) *gateway.Record {
	r := &gateway.Record{
		Kind: gateway.Call, Client: "east", WSP: wsp, PSAP: "=Ottawa<b>", AreaClass: "metro", Via: gateway.Asked,
		Start: noon.Add(time.Duration(at * float64(time.Second))), Elapsed: time.Duration(took * float64(time.Second)),
		Request: translate.Request{MSID: translate.MSID{Value: translate.Number(fmt.Sprint(6135550100 + n))}, ESRD: "6135110001", LocType: translate.Initial},
		Answer:  translate.Answer{Failure: &translate.Failure{Resid: translate.Resid(-outcome)}},
	}
	if outcome > 0 {
		circle := geo.Circle{Centre: geo.Point{Lat: 45, Lon: -75}, Radius: float64(outcome)}
		r.Answer = translate.Answer{Location: kit.Must(translate.Conversion{}.Convert(translate.Position{Shape: circle}, translate.FromNetwork))}
	}
	return r
}

func with(r *gateway.Record, change func(*gateway.Record)) *gateway.Record {
	change(r)
	return r
}

// journalOf erases each story at once, so that the report has only the figures.
func journalOf(t testing.TB, records func(yield func(*gateway.Record) bool)) *journal.Reader {
	path := filepath.Join(t.TempDir(), journal.FileName)
	w, count := journal.NewWriter(path, time.Millisecond, slog.New(slog.DiscardHandler)), uint64(0)
	written := func() bool { return w.Status().Written == count }
	for r := range records {
		if w.Record(r); r.Kind != gateway.Heartbeat {
			count++
		}
		if count%8000 == 0 {
			kit.Eventually(t, "the writer", written)
		}
	}
	// A look is in no report. It makes sure of a file, for which Close would not wait on a busy machine.
	w.Record(journal.Look{Time: noon}.Record("look"))
	count++
	kit.Eventually(t, "the writer", written)
	w.Close()
	reader := kit.Must(journal.Open(t.Context(), path))
	t.Cleanup(reader.Close)
	return reader
}

func pair(t *testing.T) []*journal.Reader {
	via := func(v gateway.Via) func(*gateway.Record) { return func(r *gateway.Record) { r.Via = v } }
	marked := func(v translate.Validation) func(*gateway.Record) {
		return func(r *gateway.Record) { r.Answer.Location.Validation = v }
	}
	one := []*gateway.Record{
		with(request("north", 1, 0, 1, 20), marked(translate.Validated)),
		with(request("north", 1, 0.5, 0.5, 20), via(gateway.Joined)), // the same call
		with(request("north", 1, 40, 0, 20), via(gateway.Replay)),    // and again
		with(request("north", 1, 50, 2, 149), marked(translate.Validated)),
		with(request("north", 2, 0, 3, 150), marked(translate.Validated)),
		with(request("north", 3, 0, 4, 999), marked(translate.Validated)),
		with(request("north", 4, 0, 5, 3000), marked(translate.OutsideSector)),
		request("north", 5, 0, 2, -1), // the other node located this one
		request("north", 6, 0, 30, -7),
		with(request("north", 0, 0, 0, -4), func(r *gateway.Record) { r.Kind = gateway.Heartbeat }),
		with(request("north", 7, 0, 0, 10), func(r *gateway.Record) { r.Kind = gateway.Query }),
		request("south", 8, 86400, 1, -6),
	}
	two := []*gateway.Record{
		request("north", 2, 3.5, 3, 150), // a twin, by a clock that is ahead
		with(request("north", 5, 0, 6, 12), func(r *gateway.Record) { r.Answer.Location.Source = translate.FromHandset }),
		with(request("south", 9, 86400, 7, 1000), func(r *gateway.Record) { r.AreaClass = "rural" }),
		request("south", 10, 86400, 1, -6),
	}
	return []*journal.Reader{journalOf(t, slices.Values(one)), journalOf(t, slices.Values(two))}
}

// Worked out on paper. Ten calls, of which seven were located:
//
//	radius  20  149  150  999  3000  12  1000
//	time     1    2    3    4     5   6     7
func TestFiguresOfAPair(t *testing.T) {
	t.Parallel()
	r := kit.Must(Build(t.Context(), pair(t), Options{}))
	kit.Equal(t, "total", fmt.Sprintf("%+v", r.Total),
		"{Name:all Calls:10 Invited:0 Located:7 Yield:70 Availability:90 Under:[42.857 71.428] Handset:14.285 Median:4000 P95:7000 Errors:map[6:2 7:1]}")
	var rows []string
	for _, table := range r.Tables {
		for _, row := range table.Rows {
			rows = append(rows, fmt.Sprint(row.Name, " ", row.Located, "/", row.Calls))
		}
	}
	kit.Equal(t, "groups", strings.Join(rows, ", "), "north 6/7, south 1/3, =Ottawa<b> 7/10, metro 6/9, rural 1/1, 2026-06-01 6/7, 2026-06-02 1/3")
	kit.Equal(t, "suspects", fmt.Sprint(r.Suspects), "[{6135110001 north 5 1}]")
}

func TestOptions(t *testing.T) {
	t.Parallel()
	journals := pair(t)
	r := kit.Must(Build(t.Context(), journals, Options{From: noon.Add(time.Hour), Radii: []int{1001}, Groups: [][]Dimension{{ByArea, ByPeriod}}, Period: Week}))
	kit.Equal(t, "rows", fmt.Sprint(r.Total.Calls, r.Total.Under, r.Tables[0].Rows[1].Name), "3 [100]rural / 2026-W23")
	kit.Equal(t, "one WSP", kit.Must(Build(t.Context(), journals, Options{WSP: "north"})).Total.Calls, 7)
	kit.Equal(t, "a journal given twice", kit.Must(Build(t.Context(), append(journals, journals[0]), Options{})).Total.Calls, 10)
	_, err := Build(t.Context(), journals, Options{Groups: [][]Dimension{{"colour"}}})
	kit.Fails(t, err, "the choices are")
}

func TestEveryFormatKeepsTextAsText(t *testing.T) {
	t.Parallel()
	journals := pair(t)
	written := func(o Options, format Format) string {
		var out strings.Builder
		kit.Check(t, kit.Must(Build(t.Context(), journals, o)).Write(&out, format))
		return out.String()
	}
	kit.Has(t, written(Options{}, Text), "70.0%", "90.000%", "6: 2, 7: 1", "SUSPECT ESRD")
	kit.Has(t, written(Options{}, HTML), "=Ottawa&lt;b&gt;", "<svg", "POSITION METHOD FAILURE")
	rows := kit.Must(csv.NewReader(strings.NewReader(written(Options{}, CSV))).ReadAll())
	kit.Equal(t, "CSV", strings.Join(rows[4], ","), "1,psap,'=Ottawa<b>,10,7,70,90,14.285,4000,7000,42.857,71.428,2,1,")
	var back Report
	kit.Check(t, json.Unmarshal([]byte(written(Options{}, JSON)), &back))
	kit.Equal(t, "JSON", fmt.Sprint(back.Version, back.Total.Errors), "1 map[6:2 7:1]")
	kit.Has(t, written(Options{WSP: "none"}, HTML)+written(Options{WSP: "none"}, Text), "No calls in this period.</p>", "No calls in this period.\n")
}

func BenchmarkMillionCalls(b *testing.B) {
	const calls = 1_000_000
	random := rand.New(rand.NewPCG(1, 1))
	reader := journalOf(b, func(yield func(*gateway.Record) bool) {
		for i := range calls {
			r := request(fmt.Sprint("wsp ", i%5), i%100, float64(8*i)-1e7, 20*random.Float64(), random.IntN(2000)-7|1)
			r.PSAP = fmt.Sprint("PSAP ", random.IntN(100))
			yield(r)
		}
	})
	for b.Loop() {
		kit.Equal(b, "calls", kit.Must(Build(b.Context(), []*journal.Reader{reader}, Options{})).Total.Calls, calls)
	}
}
