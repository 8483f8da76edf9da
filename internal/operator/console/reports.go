package console

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/records/report"
)

type reportsView struct {
	frame
	choice
}

func (c *Console) reportForm(w http.ResponseWriter, v visit) {
	wsps, _ := c.choose(v)
	render(w, http.StatusOK, "reports.html", reportsView{v.frame("Reports"), wsps})
}

var reportTypes = map[report.Format]string{report.HTML: "text/html", report.CSV: "text/csv", report.JSON: "application/json", report.Text: "text/plain"}

func (c *Console) report(w http.ResponseWriter, v visit) {
	format := report.Format(cmp.Or(v.FormValue("format"), string(report.HTML)))
	options := report.Options{Period: report.Period(v.FormValue("period")), Zone: time.Local}
	wsps, scope := c.choose(v)
	if !scope.All { // a report is of one WSP, or of all
		options.WSP = scope.WSPs[0]
	}
	err := format.Valid()
	if err == nil {
		options.From, options.To, err = journal.ParsePeriod(v.FormValue("from"), v.FormValue("to"), time.Now())
	}
	var figures *report.Report
	if err == nil {
		figures, err = c.build(v.Context(), options)
	}
	var out bytes.Buffer
	if err == nil {
		err = figures.Write(&out, format)
	}
	if err != nil {
		render(w, http.StatusBadRequest, "reports.html", reportsView{frame{Title: "Reports", Person: v.person, Problem: err.Error()}, wsps})
		return
	}
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'") // the page stands alone
	w.Header().Set("Content-Type", reportTypes[format]+"; charset=utf-8")
	if format == report.CSV {
		w.Header().Set("Content-Disposition", `attachment; filename="poigate-report.csv"`)
	}
	_, _ = w.Write(out.Bytes())
}

func (c *Console) build(ctx context.Context, options report.Options) (*report.Report, error) {
	reader, err := journal.Open(ctx, c.Archive.path)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	return report.Build(ctx, []*journal.Reader{reader}, options)
}
