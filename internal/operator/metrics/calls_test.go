package metrics

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/status"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
)

var (
	found  = translate.Answer{Location: &translate.Location{Source: translate.FromNetwork}}
	sector = translate.Answer{Location: &translate.Location{Source: translate.FromSector}}
	failed = translate.Answer{Failure: &translate.Failure{Resid: 6}}
	start  = time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)
)

func newMetrics() *Metrics { return New(func() status.Node { return status.Node{} }) }

func scrape(m *Metrics) string {
	response := httptest.NewRecorder()
	m.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	return response.Body.String()
}

func record(kind gateway.Kind, emergency string, locType translate.LocType, at, elapsed time.Duration, answer translate.Answer) *gateway.Record {
	return &gateway.Record{
		Kind: kind, Emergency: emergency, Client: "c", WSP: "north", Via: gateway.Asked, Start: start.Add(at), Elapsed: elapsed, Answer: answer,
		Request: translate.Request{MSID: translate.MSID{Type: translate.MDN, Value: "6135550142"}, LocType: locType},
	}
}

func TestCallCountsOnceWhateverDoorsItComesBy(t *testing.T) {
	m, s := newMetrics(), time.Second
	unlocatable := record(gateway.Call, "", translate.Initial, 0, 0, failed)
	unlocatable.Request.MSID.Value = "6139110142"
	for _, r := range []*gateway.Record{
		record(gateway.Invite, "both", translate.Initial, 0, s, found),
		record(gateway.Call, "both", translate.Initial, 2*s, s, found),
		record(gateway.Refresh, "both", translate.Current, 9*s, s, failed),
		record(gateway.Call, "ali first", translate.Initial, 0, s, found),
		record(gateway.Invite, "ali first", translate.Initial, 0, s, found),
		record(gateway.Invite, "late", translate.Initial, 0, s, failed),
		record(gateway.Refresh, "late", translate.Current, 9*s, s, found),
		record(gateway.Call, "rebids", translate.Initial, 0, s, sector),
		record(gateway.Call, "rebids", translate.Current, 5*s, s, sector),
		record(gateway.Call, "ali first", translate.Initial, 8*s, s, failed),
		record(gateway.Query, "no call", translate.Current, 0, s, failed),
		unlocatable,
	} {
		m.Record(r)
	}
	kit.Has(t, scrape(m), `poigate_emergencies_total{first="call",wsp="north"} 2`, `poigate_emergencies_total{first="invite",wsp="north"} 2`,
		`poigate_invites_total{peer="c",result="location",wsp="north"} 2`, `poigate_refreshes_total{result="6",wsp="north"} 1`)
	kit.Equal(t, "latest", m.Calls.Latest("north"), Latest{5, 3, "resid 6, POSITION METHOD FAILURE", 1})
	hour := m.Calls.Yield("north", start).Hour
	kit.Equal(t, "the hour", fmt.Sprint(hour.Calls, hour.Located), "4 3")
	kit.Equal(t, "times", hour.Median >= s && hour.Median <= 12*s/10 && hour.P95 >= 10*s && hour.P95 <= 12*s, true)
	requests := m.Recent.Of("north", start.Add(time.Second))[Slots-1]
	kit.Equal(t, "the chart, which shows rebids too", requests.Located+requests.Failed, 7)
}

func TestYieldForgetsByTheHourAndTheDay(t *testing.T) {
	m := newMetrics()
	for i := range 3 * remembered {
		m.Record(record(gateway.Call, fmt.Sprint(i), translate.Initial, time.Duration(i%48)*time.Hour/2, time.Second, found))
	}
	for later, want := range map[time.Duration][2]int{0: {2, 48}, 2 * time.Hour: {0, 44}, 25 * time.Hour: {0, 0}} {
		yield := m.Calls.Yield("north", start.Add(23*time.Hour+45*time.Minute+later))
		kit.Equal(t, fmt.Sprint("half hours after ", later), [2]int{yield.Hour.Calls / 1024, yield.Day.Calls / 1024}, want)
	}
	kit.Equal(t, "remembered", len(m.Calls.newer)+len(m.Calls.older) <= 2*remembered, true)
}

func TestClockErrorOfEachGMLC(t *testing.T) {
	m, r := newMetrics(), record(gateway.Call, "a", translate.Initial, 0, 0, found)
	undated := translate.Answer{Location: &translate.Location{Native: translate.Position{Undated: true}}}
	r.Legs = []gateway.Leg{{WSP: "north", GMLC: "fast", Answer: found, Ahead: time.Hour}, {WSP: "north", GMLC: "right", Answer: found}, {WSP: "north", GMLC: "undated", Answer: undated}}
	m.Record(r)
	text := scrape(m)
	kit.Has(t, text, `poigate_gmlc_clock_ahead_seconds{gmlc="fast",wsp="north"} 3600`, `poigate_gmlc_clock_ahead_seconds{gmlc="right",wsp="north"} 0`, `poigate_gmlc_misdated_total{gmlc="fast",wsp="north"} 1`)
	kit.Lacks(t, text, `seconds{gmlc="undated"`, `misdated_total{gmlc="right"`)
}
