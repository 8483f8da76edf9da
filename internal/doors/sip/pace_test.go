package sip

import (
	"fmt"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

func TestGapsBetweenNotifications(t *testing.T) {
	start := time.Unix(1e9, 0)
	for event, want := range map[string][2]time.Duration{
		"presence":                         {0, longestGap},
		"presence;max-rate=0.5":            {2 * time.Second, longestGap},
		"presence; MIN-RATE = 2":           {0, 500 * time.Millisecond},
		"presence;min-rate=4;max-rate=2":   {500 * time.Millisecond, 500 * time.Millisecond},
		"presence;adaptive-min-rate=10":    {0, 100 * time.Millisecond},
		"presence;max-rate=0.0000000001":   {longestGap, longestGap},
		"presence;adaptive-min-rate=99.99": {0, 100 * time.Millisecond},
	} {
		p := pace{rates: kit.Must(readRates(event))}
		for at, n := start, 0; n < 30; at, n = p.latest(), n+1 {
			p.sent(at)
			kit.Equal(t, event, [2]time.Duration{p.earliest().Sub(at), p.latest().Sub(at)}, want)
		}
	}
}

func TestAdaptiveRateSlowsAfterABurstAndRecovers(t *testing.T) {
	p, at := pace{rates: rates{adaptive: 1}}, time.Unix(1e9, 0)
	for range 11 {
		p.sent(at)
	}
	kit.Equal(t, "after twice the period's share", p.latest().Sub(at), 2*time.Second)
	for range 200 {
		at = p.latest()
		p.sent(at)
	}
	kit.Equal(t, "in the end", p.latest().Sub(at).Round(500*time.Millisecond), time.Second)
}

func TestRefreshesOfAllCallersShareTheWSPsRate(t *testing.T) {
	var r refresher
	now, limits, granted := time.Now(), Carrier{RefreshEvery: time.Minute, RefreshRate: 5}, map[string]int{}
	for _, wsp := range []string{"north", "south"} {
		for i := range 50 {
			if ok, _ := r.take(callerNumbered(wsp, i), limits, time.Time{}, now); ok {
				granted[wsp]++
			}
		}
	}
	kit.Equal(t, "granted at once", [2]int{granted["north"], granted["south"]}, [2]int{5, 5})
	respelt := callerNumbered("north", 0)
	respelt.MSID.Value, respelt.ESRD = "+1"+respelt.MSID.Value, "6135110002"
	ok, next := r.take(respelt, limits, time.Time{}, now.Add(30*time.Second))
	kit.Equal(t, "the same caller, spelt otherwise", !ok && next.Equal(now.Add(time.Minute)), true)
}

func callerNumbered(wsp string, n int) gateway.Caller {
	return gateway.Caller{WSP: wsp, MSID: translate.MSID{Type: translate.MDN, Value: translate.Number(fmt.Sprintf("61355501%02d", n))}}
}
