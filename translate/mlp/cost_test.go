package mlp_test

import (
	"runtime"
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

func usualRequest() translate.Request {
	return translate.Request{
		Login: translate.Login{ID: "ali-east", Password: "secret"}, MSID: translate.MSID{Type: translate.MSISDN, Value: "6135550142"},
		ESRD: "6135110001", LocType: translate.Initial, QoP: translate.QoP{Timer: translate.Some(30 * time.Second)},
	}
}

// BenchmarkCall times each step that one call takes through this package.
func BenchmarkCall(b *testing.B) {
	request, position := usualRequest(), translate.Position{Shape: geo.Ellipse{Centre: ottawa, SemiMajor: 80, SemiMinor: 35, Angle: 40}, Confidence: 68, Time: noon}
	found := translate.Answer{Location: kit.Must(translate.Conversion{}.Convert(position, translate.FromNetwork))}
	elir, ellipse := mlp.Dialect{}.Request(&request, nil), mlp.Dialect{NativeShapes: true}.Answer(&request, found, noon)
	unknown := mlp.Dialect{}.Answer(&request, translate.Answer{Failure: &translate.Failure{Resid: translate.UnknownSubscriber}}, noon)
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"read request", func() { _, _ = kit.Must(mlp.Parse(elir)).Request() }},
		{"write request", func() { mlp.Dialect{}.Request(&request, nil) }},
		{"read ellipse", func() { kit.Must(kit.Must(mlp.Parse(ellipse)).Result(mlp.Codings{})) }},
		{"read resid 4", func() { kit.Must(kit.Must(mlp.Parse(unknown)).Result(mlp.Codings{})) }},
		{"convert", func() { kit.Must(translate.Conversion{}.Convert(position, translate.FromNetwork)) }},
		{"convert tight", func() { kit.Must(translate.Conversion{Tight: true}.Convert(position, translate.FromNetwork)) }},
		{"write answer", func() { mlp.Dialect{}.Answer(&request, found, noon) }},
	} {
		b.Run(step.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				step.run()
			}
		})
	}
}

func TestReleasedMessageShowsNothingOfTheNext(t *testing.T) {
	first, second := usualRequest(), usualRequest()
	second.MSID.Value = "6135550199"
	message := kit.Must(mlp.Parse(mlp.Dialect{}.Request(&first, nil)))
	before, _ := message.Request()
	message.Release()
	message.Release()
	next, other := kit.Must(mlp.Parse(mlp.Dialect{}.Request(&second, nil))), kit.Must(mlp.Parse(mlp.Dialect{}.Request(&first, nil)))
	after, refusal := message.Request()
	read, _ := next.Request()
	kit.Equal(t, "numbers", [3]translate.Number{before.MSID.Value, after.MSID.Value, read.MSID.Value}, [3]translate.Number{first.MSID.Value, "", second.MSID.Value})
	kit.Equal(t, "refused", refusal != nil, true)
	runtime.KeepAlive(other)
}

func TestWhatIsKeptDoesNotKeepItsMessage(t *testing.T) {
	const messages, padding = 20, 200 << 10
	request := fullRequest()
	request.Login = usualRequest().Login
	pad := func(document []byte) *mlp.Message {
		return kit.Must(mlp.Parse([]byte(strings.Replace(string(document), "<eme_", strings.Repeat(" ", padding)+"<eme_", 1))))
	}
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	var requests []translate.Request
	var results []*mlp.Result
	before := heap()
	for range messages {
		read, _ := pad(mlp.Dialect{}.Request(&request, nil)).Request()
		refused, _ := pad([]byte(strings.Replace(string(mlp.Dialect{}.Request(&request, nil)), "CURRENT_OR", "NEXT", 1))).Request()
		requests = append(requests, read, refused)
		results = append(results, kit.Must(pad(mlp.Dialect{}.Report(nil, mlp.Originated, &request, located(ottawa), noon)).Result(mlp.Codings{})))
	}
	if kept := heap() - before; kept > messages*padding/2 {
		t.Errorf("%d requests and %d results keep %d KiB", len(requests), len(results), kept>>10)
	}
	runtime.KeepAlive(requests)
	runtime.KeepAlive(results)
}
