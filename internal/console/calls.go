package console

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/drawing"
	"github.com/poigate/poigate/internal/journal"
	"github.com/poigate/poigate/internal/throttle"
	"github.com/poigate/poigate/translate"
)

const maxFound = 100

type searchView struct {
	frame
	Number, When, WSP string
	Failed            bool
	WSPs              []string
	Found             []journal.Entry
	More              bool
}

// search takes its terms by POST, so that no number lands in a browser's history.
func (c *Console) search(w http.ResponseWriter, v visit) {
	view := searchView{
		frame: frame{Title: "Calls", User: v.user}, Number: strings.TrimSpace(v.PostFormValue("number")), When: strings.TrimSpace(v.PostFormValue("when")),
		WSP: v.PostFormValue("wsp"), Failed: v.PostFormValue("failed") != "",
	}
	if v.user.WSP != "" {
		view.WSP = v.user.WSP
	} else {
		for _, wsp := range c.Gateway.Policy().WSPs {
			view.WSPs = append(view.WSPs, wsp.Name)
		}
	}
	filter := journal.Filter{Number: translate.Number(view.Number), WSP: view.WSP, Failed: view.Failed}
	var err error
	if view.When != "" {
		err = filter.At(view.When, time.Now())
	}
	if err == nil {
		view.Found, err = v.journal.Find(v.Context(), filter, maxFound+1)
	}
	if view.More = len(view.Found) > maxFound; view.More {
		view.Found = view.Found[:maxFound]
	}
	if err != nil {
		view.Problem = err.Error()
	}
	c.recordLookup(v, filter.Number, filter.WSP, fmt.Sprintf("searched the console, and was shown %d", len(view.Found)))
	render(w, http.StatusOK, "calls.html", view)
}

func (c *Console) recordLookup(v visit, number translate.Number, wsp, what string) {
	c.Recorder.Record(&gateway.Record{
		ID: c.Gateway.NewID(), Kind: journal.Lookup, Start: time.Now(), Client: v.user.Name, Computer: gateway.Computer{Addr: throttle.From(v.Request)},
		WSP: wsp, Request: translate.Request{MSID: translate.MSID{Value: number}}, Why: what, Taken: true,
	})
}

type callView struct {
	frame
	journal.Entry
	Drawing  drawing.Drawing
	Timeline []span
	// Answered is where the answer falls on the timeline, in percent.
	Answered float64
	Related  []journal.Entry
}

// span is a leg on the timeline. Its edges are in percent.
type span struct {
	journal.Leg
	Dialled, Length float64
}

func (c *Console) call(w http.ResponseWriter, v visit) {
	var found []journal.Entry
	id, err := strconv.ParseInt(v.PathValue("id"), 10, 64)
	if err == nil && id > 0 {
		// Another WSP's call is not found, exactly as if there were none.
		if found, err = v.journal.Find(v.Context(), journal.Filter{ID: id, WSP: v.user.WSP}, 1); err != nil {
			problem(w, http.StatusInternalServerError, v.user, err.Error())
			return
		}
	}
	if len(found) == 0 {
		problem(w, http.StatusNotFound, v.user, "There is no such call.")
		return
	}
	view := callView{frame: frame{Title: "Call", User: v.user}, Entry: found[0]}
	c.recordLookup(v, view.Number, view.WSP, fmt.Sprintf("opened entry %d in the console", id))
	if view.Story != nil {
		view.lay(view.Story)
	}
	if len(view.Number) > 4 {
		near := journal.Filter{Number: view.Number, WSP: v.user.WSP, From: view.Start.Add(-30 * time.Minute), To: view.Start.Add(30 * time.Minute)}
		if view.Related, err = v.journal.Find(v.Context(), near, 20); err != nil {
			view.Problem = err.Error()
		}
	}
	render(w, http.StatusOK, "call.html", view)
}

func (view *callView) lay(story *journal.Story) {
	if story.Location != nil {
		view.Drawing = drawing.Of(story.Location)
	}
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
