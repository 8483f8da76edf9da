package held_test

import (
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/held"
)

// BenchmarkQuery times each step that one query takes through this package.
func BenchmarkQuery(b *testing.B) {
	request := held.RequestFor(&translate.Request{MSID: translate.MSID{Type: translate.MSISDN, Value: "6135550142"}})
	response := respond(geo.Circle{Centre: ottawa, Radius: 50}, 90, false)
	asked, answered := request.Write("1"), response.Write()
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"read request", func() { _, _ = held.ReadRequest(asked) }},
		{"write request", func() { request.Write("1") }},
		{"read answer", func() { kit.Must(held.ReadResult(answered, noon)) }},
		{"write answer", func() { response.Write() }},
	} {
		b.Run(step.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				step.run()
			}
		})
	}
}
