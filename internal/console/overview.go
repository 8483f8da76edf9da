package console

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/alarm"
	"github.com/poigate/poigate/internal/metrics"
	"github.com/poigate/poigate/internal/status"
)

// chartHeight is in the units of a chart's viewBox, where a slot is 1 wide.
const chartHeight = 20

type overview struct {
	frame
	status.Node
	Now     time.Time
	Open    int
	Traffic traffic
	WSPs    []wspView
}

type wspView struct {
	gateway.WSPStatus
	Down    int
	Traffic traffic
}

// traffic is a quarter of an hour of calls.
type traffic struct {
	Calls, Failed, Peak int
	Yield, Wait         string
	// LocatedBars and FailedBars are SVG path data. Failures hang below the
	// axis, so that they show without colour.
	LocatedBars, FailedBars string
}

func trafficOf(slots [metrics.Slots]metrics.Slot) traffic {
	t := traffic{Yield: "–", Wait: "–"}
	var waited time.Duration
	for _, slot := range slots {
		t.Calls, t.Failed, t.Peak = t.Calls+slot.Located+slot.Failed, t.Failed+slot.Failed, max(t.Peak, slot.Located+slot.Failed)
		waited += slot.Waited
	}
	var located, failed strings.Builder
	bar := func(into *strings.Builder, at, count int, height float64) {
		if count > 0 {
			fmt.Fprintf(into, "M%d %dh.8v%.2fh-.8z", at, chartHeight, height*max(0.08, float64(count)/float64(t.Peak)))
		}
	}
	for i, slot := range slots {
		bar(&located, i, slot.Located, -chartHeight)
		bar(&failed, i, slot.Failed, chartHeight/2)
	}
	t.LocatedBars, t.FailedBars = located.String(), failed.String()
	if t.Calls > 0 {
		t.Yield = fmt.Sprintf("%.1f%%", float64(1000*(t.Calls-t.Failed)/t.Calls)/10)
	}
	if t.Calls > t.Failed {
		t.Wait = took(waited / time.Duration(t.Calls-t.Failed))
	}
	return t
}

// overview shows no caller. Where no users are configured it is as open as /metrics.
func (c *Console) overview(w http.ResponseWriter, r *http.Request) {
	user := c.userOf(r)
	if user == nil && len(c.Users) > 0 {
		http.Redirect(w, r, "/login", http.StatusSeeOther)
		return
	}
	view, only := overview{frame: frame{Title: "Overview", User: user}, Node: c.State(), Now: time.Now()}, ""
	if user != nil && user.WSP != "" {
		only = user.WSP
		view.Alarms = slices.DeleteFunc(view.Alarms, func(a alarm.Open) bool { return a.WSP != only })
		view.Tunnels, view.Certificates, view.Cluster, view.Handset, view.Journal = nil, nil, nil, nil, nil
	}
	view.Traffic = trafficOf(c.Recent.Of(only, view.Now))
	for _, wsp := range view.Gateway.WSPs {
		if only == "" || wsp.Name == only {
			row := wspView{WSPStatus: wsp, Traffic: trafficOf(c.Recent.Of(wsp.Name, view.Now))}
			for _, gmlc := range wsp.GMLCs {
				row.Down += min(1, len(gmlc.Fault))
			}
			view.WSPs, view.Open = append(view.WSPs, row), view.Open+wsp.Transactions
		}
	}
	slices.SortStableFunc(view.WSPs, func(a, b wspView) int { return b.Down*len(a.GMLCs) - a.Down*len(b.GMLCs) })
	render(w, http.StatusOK, "overview.html", view)
}
