package console

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/limits/throttle"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/translate"
)

const (
	maxLooksShown = 200
	// An export is gathered a batch at a time, each of which fits a message between nodes.
	looksBatch, maxLooksExported = 2000, 200_000
)

func (c *Console) recordLook(v visit, wsp string, number translate.Number, what string) {
	look := journal.Look{Time: time.Now(), Person: v.person.Name, WSP: wsp, From: throttle.From(v.Request), Number: number, What: what}
	c.Recorder.Record(look.Record(c.Gateway.NewID()))
}

type auditView struct {
	frame
	choice
	Who, Number, From, To string
	Looks                 []journal.Look
	More                  bool
	// Partial is the export that was refused because a node is missing.
	Partial string
}

// audit lists or exports who looked at which caller.
func (c *Console) audit(w http.ResponseWriter, v visit) {
	view := auditView{frame: v.frame("Audit"), Who: v.field("person"), Number: v.field("number"), From: v.field("from"), To: v.field("to")}
	q := question{Want: wantLooks, Filter: journal.Filter{Client: view.Who, Number: translate.Number(view.Number)}, Limit: maxLooksShown + 1}
	view.choice, q.Scope = c.choose(v)
	var err error
	if q.Filter.From, q.Filter.To, err = journal.ParsePeriod(view.From, view.To, time.Now()); err != nil {
		view.Problem = err.Error()
		render(w, http.StatusBadRequest, "audit.html", view)
		return
	}
	if format, partial := strings.CutSuffix(v.field("export"), " partial"); format != "" {
		found, err := c.Archive.allLooks(v.Context(), q)
		if view.Gaps = found.gaps; err == nil && len(found.gaps) > 0 && !partial {
			view.Partial, err = format, errors.New("the export would be incomplete")
		}
		if err == nil {
			err = export(w, format, found.Looks)
		}
		if err != nil {
			view.Problem = "Nothing was exported: " + err.Error() + "."
			render(w, http.StatusConflict, "audit.html", view)
			return
		}
		c.recordReading(v, "exported the audit", found.Looks)
		return
	}
	found := c.Archive.askAll(v.Context(), q)
	view.Looks, view.More, view.Gaps = found.Looks[:min(maxLooksShown, len(found.Looks))], len(found.Looks) > maxLooksShown, found.gaps
	c.recordReading(v, "read the audit", view.Looks)
	render(w, http.StatusOK, "audit.html", view)
}

// recordReading records, for each WSP, that its callers' numbers were seen in the audit itself.
func (c *Console) recordReading(v visit, what string, looks []journal.Look) {
	numbered := map[string]int{}
	for _, l := range looks {
		if l.Number != "" {
			numbered[l.WSP]++
		}
	}
	for wsp, count := range numbered {
		c.recordLook(v, wsp, "", fmt.Sprintf("%s; rows with a number: %d", what, count))
	}
}

// allLooks gathers every look that a question picks.
func (a *Archive) allLooks(ctx context.Context, q question) (all findings, err error) {
	for q.Limit = looksBatch; len(all.Looks) < maxLooksExported; {
		found := a.askAll(ctx, q)
		all.gaps = slices.Compact(slices.Sorted(slices.Values(append(all.gaps, found.gaps...))))
		if len(found.Looks) < looksBatch {
			all.Looks = append(all.Looks, found.Looks...)
			return all, nil
		}
		// The batch may end within a millisecond, so the next one takes all of that.
		oldest := found.Looks[looksBatch-1].Time
		whole := slices.IndexFunc(found.Looks, func(l journal.Look) bool { return l.Time.Equal(oldest) })
		if whole == 0 {
			break
		}
		all.Looks, q.Filter.To = append(all.Looks, found.Looks[:whole]...), oldest.Add(time.Millisecond)
	}
	return all, fmt.Errorf("there are over %d looks; choose fewer days, or use poigate audit", maxLooksExported)
}

func export(w http.ResponseWriter, format string, looks []journal.Look) error {
	write, contentType := journal.WriteLooksCSV, "text/csv"
	if format == "json" {
		write, contentType = journal.WriteLooksJSON, "application/json"
	} else if format != "csv" {
		return fmt.Errorf("%q is neither csv nor json", format)
	}
	var out bytes.Buffer
	if err := write(&out, looks); err != nil {
		return err
	}
	w.Header().Set("Content-Type", contentType+"; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="poigate-audit.`+format+`"`)
	_, _ = w.Write(out.Bytes())
	return nil
}
