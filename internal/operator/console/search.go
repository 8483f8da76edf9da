package console

import (
	"fmt"
	"net/http"
	"time"

	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/translate"
)

const maxFound = 100

type searchView struct {
	frame
	choice
	Number, When string
	Failed       bool
	Found        []journal.Entry
	More         bool
}

// search takes its terms by POST, so that no number lands in a browser's history.
func (c *Console) search(w http.ResponseWriter, v visit) {
	view := searchView{frame: v.frame("Calls"), Number: v.field("number"), When: v.field("when"), Failed: v.field("failed") != ""}
	q := question{Want: wantEntries, Filter: journal.Filter{Number: translate.Number(view.Number), Failed: view.Failed}, Limit: maxFound + 1}
	view.choice, q.Scope = c.choose(v)
	if view.When != "" {
		if err := q.Filter.At(view.When, time.Now()); err != nil {
			view.Problem = err.Error()
			render(w, http.StatusOK, "calls.html", view)
			return
		}
	}
	found := c.Archive.askAll(v.Context(), q)
	view.Found, view.More, view.Gaps = found.Entries[:min(maxFound, len(found.Entries))], len(found.Entries) > maxFound, found.gaps
	c.recordSearch(v, q.Filter.Number, view.Found)
	render(w, http.StatusOK, "calls.html", view)
}

// recordSearch records a look at each caller in a list.
func (c *Console) recordSearch(v visit, sought translate.Number, shown []journal.Entry) {
	type caller struct {
		wsp    string
		number translate.Number
	}
	seen := map[caller]bool{}
	for _, e := range shown {
		if who := (caller{e.WSP, e.Number}); e.Number != "" && !seen[who] {
			seen[who] = true
			c.recordLook(v, e.WSP, e.Number, "saw it in a list of calls")
		}
	}
	if len(seen) == 0 && sought != "" { // under no WSP, since the number may be another's caller
		c.recordLook(v, "", sought, fmt.Sprintf("searched the console, and was shown %d", len(shown)))
	}
}
