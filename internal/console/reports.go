package console

import (
	"bytes"
	"cmp"
	"net/http"
	"time"

	"github.com/poigate/poigate/internal/journal"
	"github.com/poigate/poigate/internal/report"
)

func (c *Console) reportForm(w http.ResponseWriter, v visit) {
	render(w, http.StatusOK, "reports.html", frame{Title: "Reports", User: v.user})
}

var reportTypes = map[report.Format]string{report.HTML: "text/html", report.CSV: "text/csv", report.JSON: "application/json", report.Text: "text/plain"}

func (c *Console) report(w http.ResponseWriter, v visit) {
	format, now := report.Format(cmp.Or(v.FormValue("format"), string(report.HTML))), time.Now()
	options := report.Options{WSP: v.user.WSP, Period: report.Period(v.FormValue("period")), Zone: time.Local}
	err := format.Valid()
	if from := v.FormValue("from"); from != "" && err == nil {
		options.From, _, err = journal.ParseTime(from, now)
	}
	if to := v.FormValue("to"); to != "" && err == nil {
		_, options.To, err = journal.ParseTime(to, now)
	}
	var figures *report.Report
	if err == nil {
		figures, err = report.Build(v.Context(), []*journal.Reader{v.journal}, options)
	}
	var out bytes.Buffer
	if err == nil {
		err = figures.Write(&out, format)
	}
	if err != nil {
		render(w, http.StatusBadRequest, "reports.html", frame{Title: "Reports", User: v.user, Problem: err.Error()})
		return
	}
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'") // the page stands alone
	w.Header().Set("Content-Type", reportTypes[format]+"; charset=utf-8")
	if format == report.CSV {
		w.Header().Set("Content-Disposition", `attachment; filename="poigate-report.csv"`)
	}
	_, _ = w.Write(out.Bytes())
}
