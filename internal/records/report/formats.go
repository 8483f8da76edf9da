package report

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/translate"
)

// Format is a form that a report can be written in.
type Format string

// The formats.
const (
	Text Format = "table"
	JSON Format = "json"
	CSV  Format = "csv"
	HTML Format = "html"
)

// Valid returns an error for an unknown format.
func (f Format) Valid() error {
	if !slices.Contains([]Format{Text, JSON, CSV, HTML}, f) {
		return fmt.Errorf("unknown format %q: the choices are table, json, csv and html", f)
	}
	return nil
}

//go:embed report.html
var pageSource string

var page = template.Must(template.New("report").Funcs(template.FuncMap{
	"slogan": func(resid translate.Resid) string { return (&translate.Failure{Resid: resid}).Slogan() },
	"share":  share, "short": short, "seconds": seconds,
}).Parse(pageSource))

// Write writes the report.
func (r *Report) Write(w io.Writer, format Format) error {
	switch format {
	case JSON:
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	case CSV:
		return r.writeCSV(w)
	case HTML:
		return page.Execute(w, r)
	case Text:
		return r.writeText(w)
	}
	return format.Valid()
}

// short cuts a share to one decimal place.
func short(percent float64) string { return fmt.Sprintf("%.1f%%", float64(int(percent*10+1e-6))/10) }

func seconds(ms int64) string { return fmt.Sprintf("%.2f s", float64(ms)/1000) }

// Heading is the table's title.
func (t Table) Heading() string {
	return strings.NewReplacer(" ", " and ", "wsp", "WSP", "psap", "PSAP", "area", "area class").Replace(t.By)
}

func (r *Report) resids() []translate.Resid { return slices.Sorted(maps.Keys(r.Total.Errors)) }

func (r *Report) writeText(w io.Writer) error {
	if r.Total.Calls == 0 {
		_, err := fmt.Fprintln(w, "No calls in this period.")
		return err
	}
	var text strings.Builder
	line := func(cells ...string) {
		for _, cell := range cells {
			text.WriteString(inert.Line(cell) + "\t")
		}
		text.WriteString("\n")
	}
	fmt.Fprintf(&text, "Calls from %s to %s\n", r.First.Format("2006-01-02 15:04"), r.Last.Format("2006-01-02 15:04 MST"))
	if r.Total.Invited > 0 {
		fmt.Fprintf(&text, "An INVITE announced %d of the %d.\n", r.Total.Invited, r.Total.Calls)
	}
	for _, table := range append([]Table{{Rows: []Row{r.Total}}}, r.Tables...) {
		header := []string{strings.ToUpper(table.Heading()), "CALLS", "YIELD"}
		for _, radius := range r.Radii {
			header = append(header, fmt.Sprintf("<%d M", radius))
		}
		line()
		line(append(header, "HANDSET", "MEDIAN", "95TH", "AVAILABILITY", "ERRORS BY RESID")...)
		for _, row := range table.Rows {
			cells := []string{row.Name, strconv.Itoa(row.Calls), short(row.Yield)}
			line(append(append(cells, row.OfLocations()...), fmt.Sprintf("%.3f%%", row.Availability), row.errorList())...)
		}
	}
	if len(r.Suspects) > 0 {
		line()
		line("SUSPECT ESRD", "WSP", "CHECKED", "OUTSIDE ITS SECTOR")
	}
	for _, cell := range r.Suspects {
		line(cell.ESRD, cell.WSP, strconv.Itoa(cell.Checked), strconv.Itoa(cell.Outside))
	}
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(out, text.String()); err != nil {
		return err
	}
	return out.Flush()
}

// OfLocations is the figures that only a row with locations has: the share
// under each radius, the share from handsets, and the two times.
func (row Row) OfLocations() (cells []string) {
	if row.Located == 0 {
		return slices.Repeat([]string{"-"}, len(row.Under)+3)
	}
	for _, under := range row.Under {
		cells = append(cells, short(under))
	}
	return append(cells, short(row.Handset), seconds(row.Median), seconds(row.P95))
}

// errorList gives "4: 12, 6: 3".
func (row Row) errorList() string {
	var parts []string
	for _, resid := range slices.Sorted(maps.Keys(row.Errors)) {
		parts = append(parts, fmt.Sprintf("%d: %d", resid, row.Errors[resid]))
	}
	return strings.Join(parts, ", ")
}

// writeCSV gives one rectangle, with the suspect ESRDs as its last group.
func (r *Report) writeCSV(w io.Writer) error {
	percent := func(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }
	header := []string{"version", "by", "name", "calls", "located", "yield", "availability", "handset", "median_ms", "p95_ms"}
	for _, radius := range r.Radii {
		header = append(header, fmt.Sprintf("under_%d_m", radius))
	}
	for _, resid := range r.resids() {
		header = append(header, fmt.Sprintf("resid_%d", resid))
	}
	rows := [][]string{append(header, "outside_sector")}
	for _, table := range append([]Table{{"total", []Row{r.Total}}}, r.Tables...) {
		for _, row := range table.Rows {
			cells := []string{
				strconv.Itoa(version), table.By, row.Name, strconv.Itoa(row.Calls), strconv.Itoa(row.Located), percent(row.Yield),
				percent(row.Availability), percent(row.Handset), strconv.FormatInt(row.Median, 10), strconv.FormatInt(row.P95, 10),
			}
			for _, under := range row.Under {
				cells = append(cells, percent(under))
			}
			for _, resid := range r.resids() {
				cells = append(cells, strconv.Itoa(row.Errors[resid]))
			}
			rows = append(rows, append(cells, ""))
		}
	}
	for _, cell := range r.Suspects {
		cells := make([]string, len(rows[0]))
		copy(cells, []string{strconv.Itoa(version), "suspect esrd", cell.WSP + " / " + cell.ESRD, "", strconv.Itoa(cell.Checked)})
		cells[len(cells)-1] = strconv.Itoa(cell.Outside)
		rows = append(rows, cells)
	}
	return inert.WriteCSV(w, rows)
}

// Precise is the share of all calls that were located within the smallest radius.
func (row Row) Precise() float64 { return row.Yield * row.Under[0] / 100 }
