package console

import (
	"fmt"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/operator/metrics"
	"github.com/poigate/poigate/internal/operator/signin"
)

// chartHeight is in the units of a chart's viewBox, where a slot is 1 wide.
const chartHeight = 20

// traffic is a quarter of an hour of calls.
type traffic struct {
	Calls, Failed, Peak int
	Yield, Wait         string
	// LocatedBars and FailedBars are SVG path data. Failures hang below the
	// axis, so that they show without colour.
	LocatedBars, FailedBars string
}

func trafficOf(slots [metrics.Slots]metrics.Slot) traffic {
	t := traffic{Wait: "–"}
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
	t.Yield = percent(t.Calls-t.Failed, t.Calls)
	if t.Calls > t.Failed {
		t.Wait = took(waited / time.Duration(t.Calls-t.Failed))
	}
	return t
}

// recent sums the slots of a scope's WSPs.
func (c *Console) recent(scope signin.Scope, now time.Time) (sum [metrics.Slots]metrics.Slot) {
	if scope.All {
		return c.Recent.Of("", now)
	}
	for _, wsp := range scope.WSPs {
		for i, slot := range c.Recent.Of(wsp, now) {
			sum[i].Located, sum[i].Failed, sum[i].Waited = sum[i].Located+slot.Located, sum[i].Failed+slot.Failed, sum[i].Waited+slot.Waited
		}
	}
	return sum
}
