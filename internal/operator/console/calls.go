package console

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/operator/drawing"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/translate"
)

// callView is one entry at length, in the story of its call.
type callView struct {
	frame
	journal.Entry
	Call    journal.Call
	Looks   []journal.Entry
	Drawing drawing.Drawing
	Credit  string
	// Others are the number's entries in other calls.
	Others   []journal.Entry
	Timeline []span
	// Answered is where the answer falls on the timeline, in percent.
	Answered float64
}

// span is a leg on the timeline. Its edges are in percent.
type span struct {
	journal.Leg
	Dialled, Length float64
}

const maxOthers = 20

func (c *Console) call(w http.ResponseWriter, v visit) {
	var found findings
	id, err := strconv.ParseInt(v.PathValue("id"), 10, 64)
	if err == nil && id > 0 {
		// Another WSP's call is not found, exactly as if there were none.
		found = c.Archive.ask(v.Context(), v.FormValue("node"), question{Want: wantEntry, Scope: v.person.Calls, Filter: journal.Filter{ID: id}, Limit: 1})
	}
	switch {
	case len(found.gaps) > 0:
		problem(w, http.StatusServiceUnavailable, v.person, "The call cannot be read. "+strings.Join(found.gaps, " "))
		return
	case len(found.Entries) == 0:
		problem(w, http.StatusNotFound, v.person, "There is no such call.")
		return
	}
	view := callView{frame: v.frame("Call"), Entry: found.Entries[0], Credit: c.Tiles.Credit()}
	near := c.Archive.askAll(v.Context(), question{Want: wantNear, Scope: v.person.Calls, Near: view.Entry})
	c.recordLook(v, view.WSP, view.Number, strings.TrimSpace(fmt.Sprintf("opened its call at entry %d %s", id, view.Node)))
	view.Gaps = near.gaps
	view.tell(near.Entries)
	if view.Story != nil {
		view.lay(view.Story)
	}
	if scene := view.scene(); scene.Current != nil {
		if p := c.Gateway.Policy(); p.WSP(view.WSP) != nil {
			scene.Sector = p.Cells.Of(p.WSP(view.WSP), view.ESRD).Sector
		}
		view.Drawing = scene.Draw(c.Tiles)
	}
	render(w, http.StatusOK, "call.html", view)
}

// tell sorts the entries near this one into its call, the looks at that, and other calls.
func (view *callView) tell(near []journal.Entry) {
	whole := journal.CallOf(view.Entry, near)
	for _, e := range whole.Entries {
		if e.Kind == journal.Lookup {
			view.Looks = append(view.Looks, e)
		} else {
			view.Call.Entries = append(view.Call.Entries, e)
		}
	}
	for _, e := range near {
		if len(view.Others) < maxOthers && e.Kind != journal.Lookup && !whole.Has(e) {
			view.Others = append(view.Others, e)
		}
	}
}

// scene is the entry's location among the others of its call.
func (view *callView) scene() (s drawing.Scene) {
	if view.Story == nil {
		return s
	}
	s.Current = view.Story.Location
	for _, e := range view.Call.Entries {
		if e.Story != nil && e.Story.Location != nil {
			s.Track = append(s.Track, e.Story.Location)
		}
	}
	slices.SortStableFunc(s.Track, func(a, b *translate.Location) int { return a.Native.Time.Compare(b.Native.Time) })
	for _, l := range s.Track {
		switch l.Source {
		case translate.FromNetwork:
			s.Network = l
		case translate.FromHandset:
			s.Fix = l
		}
	}
	return s
}

func legend(layer drawing.Layer) string {
	return map[drawing.Layer]string{
		drawing.Sector: "The cell’s sector", drawing.Stated: "The network’s shape, as stated", drawing.Network: "The network’s circle",
		drawing.Fix: "The handset’s fix", drawing.Track: "The call’s track", drawing.Centre: "This answer",
	}[layer]
}

func (view *callView) lay(story *journal.Story) {
	// The journal cuts the answer's time to whole milliseconds, and it is not to be drawn before its cause.
	answered, whole := view.Elapsed, max(view.Elapsed, time.Microsecond)
	for _, leg := range story.Legs {
		if whole = max(whole, leg.Ended); leg.Ended.Truncate(time.Millisecond) == view.Elapsed {
			answered = max(answered, leg.Ended)
		}
	}
	percent := func(d time.Duration) float64 { return float64(995*d/whole) / 10 }
	for _, leg := range story.Legs {
		s := span{leg, percent(leg.Connected), max(0.5, percent(leg.Ended-leg.Connected))}
		if leg.Connected == 0 {
			s.Dialled, s.Length = max(0.5, percent(leg.Ended)), 0
		}
		view.Timeline = append(view.Timeline, s)
	}
	view.Answered = percent(answered)
}
