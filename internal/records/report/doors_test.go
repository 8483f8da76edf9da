package report

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/records/journal"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

type records = []*gateway.Record

func build(t *testing.T, o Options, nodes ...records) *Report {
	var journals []*journal.Reader
	for _, node := range nodes {
		journals = append(journals, journalOf(t, slices.Values(node)))
	}
	return kit.Must(Build(t.Context(), journals, o))
}

func rowsOf(table Table) string {
	var rows []string
	for _, row := range table.Rows {
		rows = append(rows, fmt.Sprint(row.Name, " ", row.Located, "/", row.Calls))
	}
	return strings.Join(rows, ", ")
}

func TestInvitesCountBesideTheALIsCallsAndNeverTwice(t *testing.T) {
	t.Parallel()
	ali := func(emergency string, at float64, outcome int) *gateway.Record {
		return with(request("north", 1, at, 1, outcome), func(r *gateway.Record) { r.Emergency = emergency })
	}
	invite := func(emergency string, at float64, outcome int) *gateway.Record {
		return with(ali(emergency, at, outcome), func(r *gateway.Record) {
			r.Kind, r.Client, r.Request.MSID.Value = gateway.Invite, "ims", "+1"+r.Request.MSID.Value
		})
	}
	number := func(n translate.Number) func(*gateway.Record) {
		return func(r *gateway.Record) { r.Request.MSID.Value = n }
	}
	kind := func(k gateway.Kind) func(*gateway.Record) { return func(r *gateway.Record) { r.Kind = k } }
	rebid := func(r *gateway.Record) { r.Request.LocType = translate.Current }
	for name, c := range map[string]struct {
		one, two records
		want     string
	}{
		"no ALI":                     {one: records{invite("a", 0, 50), with(ali("a", 2, 50), kind(gateway.Query)), with(ali("a", 3, 9), kind(gateway.Fix)), with(ali("a", 9, 50), kind(gateway.Refresh))}, want: "INVITE 1/1"},
		"then the ALI":               {one: records{invite("a", 0, -6), ali("a", 4, 50)}, want: "INVITE and ALI 1/1"},
		"the ALI first":              {one: records{ali("a", 0, 50), invite("a", 2, 50)}, want: "INVITE and ALI 1/1"},
		"and a rebid":                {one: records{invite("a", 0, 50), ali("a", 4, 50), with(ali("a", 20, 50), rebid)}, want: "ALI 1/1, INVITE and ALI 1/1"},
		"the ALI at the other node":  {one: records{invite("a", 0, 50)}, two: records{ali("b", 12, 50)}, want: "INVITE and ALI 1/1"},
		"the ALI's twins, both late": {one: records{invite("a", 0, 50), ali("a", 12, 50)}, two: records{ali("b", 14, 50)}, want: "INVITE and ALI 1/1"},
		"an INVITE at each node":     {one: records{invite("a", 0, 50)}, two: records{invite("b", 2, 50)}, want: "INVITE 1/1"},
		"another spelling":           {one: records{with(invite("a", 0, 50), number("+447700900123")), with(ali("a", 1, 50), number("7700900123"))}, want: "INVITE and ALI 1/1"},
		"a second call":              {one: records{invite("a", 0, 50), ali("a", 1, 50), invite("b", 6, 50), ali("b", 7, 50)}, want: "INVITE and ALI 2/2"},
		"a call by each door":        {one: records{invite("a", 0, 50)}, two: records{ali("b", 40, 50)}, want: "ALI 1/1, INVITE 1/1"},
		"another WSP's":              {one: records{invite("a", 0, 50), with(ali("a", 1, 50), func(r *gateway.Record) { r.WSP = "south" })}, want: "ALI 1/1, INVITE 1/1"},
		"two with no number":         {one: records{with(invite("", 0, -4), number(""))}, two: records{with(invite("", 0, -4), number(""))}, want: "INVITE 0/2"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kit.Equal(t, "rows", rowsOf(build(t, Options{Groups: [][]Dimension{{ByArrival}}}, c.one, c.two).Tables[0]), c.want)
		})
	}
	noCell := func(r *gateway.Record) { r.Request.ESRD, r.PSAP = "", "" }
	r := build(t, Options{}, records{with(invite("a", 0, 50), noCell), ali("a", 1, 50), ali("b", 60, 50)})
	kit.Equal(t, "the cell that only the ALI knew", rowsOf(r.Tables[1]), "=Ottawa<b> 2/2")
	kit.Has(t, text(t, r, Text)+text(t, r, JSON), "An INVITE announced 1 of the 2.", `"invited": 1`)
}

func TestRefusedLoginIsAnOutage(t *testing.T) {
	t.Parallel()
	r := build(t, Options{}, records{request("north", 1, 0, 1, -3), request("north", 2, 0, 1, -3), request("north", 3, 0, 1, -6), request("north", 4, 0, 1, 50)})
	kit.Equal(t, "availability", r.Total.Availability, 50)
}

func TestRadiusOfZeroIsALocationUnderNoRadius(t *testing.T) {
	t.Parallel()
	point := with(request("north", 1, 0, 1, 50), func(r *gateway.Record) { r.Answer.Location.Circle.Radius = 0 })
	total := build(t, Options{}, records{point, request("north", 2, 0, 1, 50)}).Total
	kit.Equal(t, "yield, under and errors", fmt.Sprint(total.Yield, total.Under, total.Errors), "100 [50 50] map[]")
}

func TestLabelsThatLookTheSameAreOneRow(t *testing.T) {
	t.Parallel()
	var calls records
	for n, label := range []string{"Montr\u00e9al Est", "Montre\u0301al Est", "Montr\u00e9al\u00a0Est\u200b", "Montreal Est"} {
		calls = append(calls, with(request("north", n, 0, 1, 50), func(r *gateway.Record) { r.PSAP, r.AreaClass = label, label }))
	}
	for _, table := range build(t, Options{Groups: [][]Dimension{{ByPSAP}, {ByArea}}}, calls).Tables {
		kit.Equal(t, table.By, rowsOf(table), "Montreal Est 1/1, Montr\u00e9al Est 3/3")
	}
}

func text(t *testing.T, r *Report, format Format) string {
	var out strings.Builder
	kit.Check(t, r.Write(&out, format))
	return out.String()
}

// The released binary wrote the journal, and both reports of it.
func TestVersion1IsWrittenAsItWasReleased(t *testing.T) {
	t.Parallel()
	reader := kit.Must(journal.Open(t.Context(), kit.Write(t, t.TempDir(), journal.FileName, kit.Read("../journal/testdata/released.db"))))
	defer reader.Close()
	r := kit.Must(Build(t.Context(), []*journal.Reader{reader}, Options{}))
	kit.Equal(t, "JSON", text(t, r, JSON), kit.Read("testdata/released.json"))
	kit.Equal(t, "CSV", text(t, r, CSV), kit.Read("testdata/released.csv"))

	header := func(calls ...*gateway.Record) string {
		line, _, _ := strings.Cut(text(t, build(t, Options{}, calls), CSV), "\n")
		return line
	}
	invite := with(request("north", 1, 0, 1, -6), func(r *gateway.Record) { r.Kind = gateway.Invite })
	kit.Has(t, kit.Read("testdata/released.csv"), header(invite)+"\n")
}
