// Package report works out yield, accuracy and availability from journals.
// docs/reports.md defines each figure.
package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/config/esrdtable"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/translate"
)

// version is that of the JSON and CSV forms. It stays while JSON only gains members, and CSV only rows.
const version = 1

// An ESRD is suspect with this many checked locations, and this share of them outside its sector.
const suspectCalls, suspectShare = 5, 0.2

// Dimension is something that calls can be grouped by.
type Dimension string

// The dimensions.
const (
	ByWSP    Dimension = "wsp"
	ByPSAP   Dimension = "psap"
	ByArea   Dimension = "area"
	ByPeriod Dimension = "period"
	// ByArrival tells the ALI's calls from those that an INVITE announced.
	ByArrival Dimension = "arrival"
)

// Period is the length of one step of ByPeriod.
type Period string

// The periods.
const (
	Hour  Period = "hour"
	Day   Period = "day"
	Week  Period = "week"
	Month Period = "month"
	Year  Period = "year"
)

// Options say what to report on. The zero value is everything, by each dimension but arrival.
type Options struct {
	From, To time.Time
	WSP      string
	// Radii are in metres.
	Radii []int
	// Groups has the dimensions of each table.
	Groups [][]Dimension
	Period Period
	Zone   *time.Location

	labels map[string]string
}

// Report is the figures.
type Report struct {
	Version int `json:"version"`
	// First and Last are the times of the first and last call.
	First    time.Time `json:"first,omitzero"`
	Last     time.Time `json:"last,omitzero"`
	WSP      string    `json:"wsp,omitempty"`
	Radii    []int     `json:"radii"`
	Total    Row       `json:"total"`
	Tables   []Table   `json:"tables"`
	Suspects []Suspect `json:"suspect_esrds"`
}

// Table is the calls grouped one way.
type Table struct {
	By   string `json:"by"`
	Rows []Row  `json:"rows"`
}

// Row is the figures of one group. Shares are percentages.
type Row struct {
	Name  string `json:"name"`
	Calls int    `json:"calls"`
	// Invited is how many of the calls an INVITE announced, whether or not an ALI asked too.
	Invited      int     `json:"invited,omitempty"`
	Located      int     `json:"located"`
	Yield        float64 `json:"yield"`
	Availability float64 `json:"availability"`
	// Under has the share of locations under each of the report's radii.
	Under   []float64 `json:"under"`
	Handset float64   `json:"handset"`
	// Median and P95 are the time to a location, in milliseconds.
	Median int64                   `json:"median_ms"`
	P95    int64                   `json:"p95_ms"`
	Errors map[translate.Resid]int `json:"errors"`
}

// Suspect is a cell whose callers are often outside its recorded sector.
type Suspect struct {
	ESRD    string `json:"esrd"`
	WSP     string `json:"wsp"`
	Checked int    `json:"checked"`
	Outside int    `json:"outside"`
}

// Build reads journals, of one node or several, into one report.
func Build(ctx context.Context, journals []*journal.Reader, o Options) (*Report, error) {
	if err := o.complete(); err != nil {
		return nil, err
	}
	report := &Report{Version: version, WSP: o.WSP, Radii: o.Radii, Suspects: []Suspect{}}
	total, cells := &tally{}, map[[2]string]Suspect{}
	groups := make([]map[string]*tally, len(o.Groups))
	for i := range groups {
		groups[i] = map[string]*tally{}
	}
	err := eachCall(ctx, journals, o, func(call *call) {
		if total.calls == 0 || call.Start.Before(report.First) {
			report.First = call.Start.In(o.Zone)
		}
		if call.Start.After(report.Last) {
			report.Last = call.Start.In(o.Zone)
		}
		total.add(call, o.Radii)
		for i, by := range o.Groups {
			name := o.nameOf(call, by)
			if groups[i][name] == nil {
				groups[i][name] = &tally{}
			}
			groups[i][name].add(call, o.Radii)
		}
		if call.Source == translate.FromNetwork && call.Validation != translate.Unchecked {
			cell := cells[[2]string{call.WSP, call.ESRD}]
			cell.ESRD, cell.WSP, cell.Checked = call.ESRD, call.WSP, cell.Checked+1
			if call.Validation == translate.OutsideSector {
				cell.Outside++
			}
			cells[[2]string{call.WSP, call.ESRD}] = cell
		}
	})
	report.Total = total.row("all", o.Radii)
	for i, by := range o.Groups {
		table := Table{By: strings.Trim(fmt.Sprint(by), "[]"), Rows: []Row{}}
		for _, name := range slices.Sorted(maps.Keys(groups[i])) {
			table.Rows = append(table.Rows, groups[i][name].row(name, o.Radii))
		}
		report.Tables = append(report.Tables, table)
	}
	for _, cell := range cells {
		if cell.Checked >= suspectCalls && float64(cell.Outside) >= suspectShare*float64(cell.Checked) {
			report.Suspects = append(report.Suspects, cell)
		}
	}
	slices.SortFunc(report.Suspects, func(a, b Suspect) int {
		return cmp.Or(b.Outside-a.Outside, cmp.Compare(a.ESRD, b.ESRD), cmp.Compare(a.WSP, b.WSP))
	})
	return report, err
}

func (o *Options) complete() error {
	o.Period, o.Zone, o.labels = cmp.Or(o.Period, Day), cmp.Or(o.Zone, time.UTC), map[string]string{}
	if len(o.Radii) == 0 {
		o.Radii = []int{150, 1000}
	}
	if o.Radii = slices.Compact(slices.Sorted(slices.Values(o.Radii))); o.Radii[0] < 1 {
		return fmt.Errorf("%d is not a radius in metres", o.Radii[0])
	}
	if len(o.Groups) == 0 {
		o.Groups = [][]Dimension{{ByWSP}, {ByPSAP}, {ByArea}, {ByPeriod}}
	}
	for _, d := range slices.Concat(o.Groups...) {
		if !slices.Contains([]Dimension{ByWSP, ByPSAP, ByArea, ByPeriod, ByArrival}, d) {
			return fmt.Errorf("cannot group by %q: the choices are wsp, psap, area, period and arrival", d)
		}
	}
	if !slices.Contains([]Period{Hour, Day, Week, Month, Year}, o.Period) {
		return fmt.Errorf("unknown period %q: the choices are hour, day, week, month and year", o.Period)
	}
	return nil
}

func (o *Options) nameOf(call *call, by []Dimension) (name string) {
	for i, d := range by {
		var part string
		switch d {
		case ByWSP:
			part = call.WSP
		case ByPSAP:
			part = o.label(call.PSAP)
		case ByArea:
			part = o.label(call.AreaClass)
		case ByArrival:
			part = call.arrival()
		case ByPeriod:
			part = o.periodOf(call.Start.In(o.Zone))
		}
		if i > 0 {
			name += " / "
		}
		name += cmp.Or(part, "(none)")
	}
	return name
}

// label is one spelling for all that look the same, since a journal has each as the ESRD table then did.
func (o *Options) label(stored string) string {
	label, known := o.labels[stored]
	if !known {
		label = esrdtable.Label(stored)
		o.labels[stored] = label
	}
	return label
}

func (o *Options) periodOf(t time.Time) string {
	switch o.Period {
	case Hour:
		return t.Format("2006-01-02 15h")
	case Week:
		year, week := t.ISOWeek()
		return fmt.Sprintf("%d-W%02d", year, week)
	case Month:
		return t.Format("2006-01")
	case Year:
		return t.Format("2006")
	}
	return t.Format(time.DateOnly)
}

type tally struct {
	calls, invited, handset, unavailable int
	under                                []int
	// waits has each location's time, in milliseconds.
	waits  []int32
	errors map[translate.Resid]int
}

// outages are the results that say that the service failed, and not the locating of one caller.
var outages = []translate.Resid{translate.SystemFailure, translate.Unauthorized, translate.Timeout, translate.Congestion}

func (t *tally) add(call *call, radii []int) {
	if t.calls++; t.errors == nil {
		t.errors, t.under = map[translate.Resid]int{}, make([]int, len(radii))
	}
	if call.byInvite != 0 {
		t.invited++
	}
	if !call.Located() {
		t.errors[call.Resid]++
		if slices.Contains(outages, call.Resid) {
			t.unavailable++
		}
		return
	}
	t.waits = append(t.waits, int32(call.Elapsed.Milliseconds()))
	if call.Source == translate.FromHandset {
		t.handset++
	}
	for i, radius := range radii {
		if call.Radius > 0 && call.Radius < radius { // 0 is no size
			t.under[i]++
		}
	}
}

func (t *tally) row(name string, radii []int) Row {
	located := len(t.waits)
	row := Row{
		Name: name, Calls: t.calls, Invited: t.invited, Located: located, Yield: share(located, t.calls), Availability: share(t.calls-t.unavailable, t.calls),
		Handset: share(t.handset, located), Under: make([]float64, len(radii)), Errors: map[translate.Resid]int{},
	}
	maps.Copy(row.Errors, t.errors)
	for i, count := range t.under {
		row.Under[i] = share(count, located)
	}
	if slices.Sort(t.waits); located > 0 { // by nearest rank
		row.Median, row.P95 = int64(t.waits[(located*50+99)/100-1]), int64(t.waits[(located*95+99)/100-1])
	}
	return row
}

// share is rounded down to the place that five nines needs, so that 100 means all.
func share(part, whole int) float64 {
	if whole == 0 {
		return 0
	}
	return math.Floor(float64(part)*1e5/float64(whole)) / 1e3
}
