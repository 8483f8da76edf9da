package policy

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

func TestRangePatterns(t *testing.T) {
	for text, want := range map[string]Range{
		"613511*": {6135110000, 6135119999}, "613-511-*": {6135110000, 6135119999}, "0135110001": {135110001, 135110001}, "*": {0, notESRD},
		"613-511-0001": {6135110001, 6135110001}, "613-511-0001 - 613-511-0009": {6135110001, 6135110009},
		"613511": {}, "6135110009-6135110001": {}, "61*3": {}, "6.13511E+09": {},
	} {
		var got Range
		kit.Equal(t, text+" is refused", got.UnmarshalText([]byte(text)) != nil, want == Range{})
		kit.Equal(t, text, got, want)
	}
}

func TestNarrowestRangeWins(t *testing.T) {
	random := rand.New(rand.NewPCG(511, 1))
	for range 100 {
		claims := make([]Claim[int], 12)
		for i, width := range random.Perm(60)[:len(claims)] {
			low := uint64(random.IntN(100))
			claims[i] = Claim[int]{Range{low, low + uint64(width)}, width + 1}
		}
		ranges, ties := NewRanges(claims)
		kit.Equal(t, "ties", len(ties), 0)
		for esrd := range uint64(170) {
			want := 0
			for _, c := range claims {
				if c.Low <= esrd && esrd <= c.High && (want == 0 || c.Value < want) {
					want = c.Value
				}
			}
			got, _ := ranges.Find(fmt.Sprintf("%010d", esrd))
			kit.Equal(t, "width", got, want)
		}
	}
	_, ties := NewRanges([]Claim[int]{{Range{0, 9}, 1}, {Range{20, 29}, 2}, {Range{9, 18}, 3}})
	kit.Equal(t, "ties", fmt.Sprint(ties), "[[0 2]]")
}

func TestCheckPicksTheCallersNewestPosition(t *testing.T) {
	home, w := geo.Point{Lat: 45.4215, Lon: -75.6972}, &WSP{CountryCode: "1"}
	entry := func(radius float64, age time.Duration, numbers ...translate.Number) mlp.Entry {
		e := mlp.Entry{Position: &translate.Position{Shape: geo.Circle{Centre: home, Radius: radius}, Time: time.Now().Add(-age)}}
		for _, number := range numbers {
			e.MSIDs = append(e.MSIDs, translate.MSID{Type: translate.MSISDN, Value: number})
		}
		return e
	}
	failed := mlp.Entry{MSIDs: entry(0, 0, "6135550142").MSIDs, Failure: &translate.Failure{Resid: 6}}
	request := &translate.Request{MSID: translate.MSID{Type: translate.MDN, Value: "6135550142"}}
	result := &mlp.Result{Entries: []mlp.Entry{
		entry(1, 0, "6135550199"), failed, entry(2, time.Minute, "+16135550142"), entry(3, time.Hour, "6135550142"), entry(4, 0), entry(5, 0, "6135550142", "6135550199"),
	}}
	kit.Equal(t, "radius", kit.Must(w.Check(request, result, Cell{})).Location.Circle.Radius, 2)

	nameless := &mlp.Result{Entries: []mlp.Entry{entry(4, 0), {Failure: failed.Failure}}}
	kit.Equal(t, "an error without an msid", kit.Must(w.Check(request, nameless, Cell{})).Failure.Resid, 6)

	far := Cell{Sector: geo.Arc{Centre: geo.Travel(home, 0, 3000), Outer: 2000, Span: 360}}
	kit.Equal(t, "flag", kit.Must(w.Check(request, result, far)).Location.Validation, translate.OutsideSector)
	w.RefuseOutsideSector = true
	_, err := w.Check(request, result, far)
	kit.Fails(t, err, "outside the serving sector")

	w.RefuseLowConfidence = true
	weak := &mlp.Entry{Position: &translate.Position{Shape: far.Sector, Confidence: 67}}
	kit.Equal(t, "resid", kit.Must(w.Accept(weak, Cell{})).Failure.Resid, translate.QoPNotAttainable)
}
