package policy

import (
	"net/netip"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
	"github.com/poigate/poigate/translate/mlp"
)

// BenchmarkCall times each step that one call takes through this package.
func BenchmarkCall(b *testing.B) {
	site, now := geo.Point{Lat: 45.419, Lon: -75.701}, time.Now()
	peer := Peer{Addr: netip.MustParseAddr("192.0.2.7"), Login: translate.Login{ID: "ali-east", Password: "secret"}}
	ali := &ALI{Gate: Gate{Sources: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}, Credentials: []Credential{NewCredential(peer.Login)}}}
	w := &WSP{CountryCode: "1"}
	p := &Policy{ALIs: []*ALI{ali}, WSPs: []*WSP{w}, Cells: NewCells(1)}
	p.Cells.Add(6135110001, Cell{Labels: Labels{WSP: w}, Sector: geo.Arc{Centre: site, Outer: 2500, Span: 120}})
	r := translate.Request{MSID: translate.MSID{Type: translate.MSISDN, Value: "6135550142"}, ESRD: "6135110001"}
	position := translate.Position{Shape: geo.Circle{Centre: geo.Travel(site, 60, 900), Radius: 50}, Confidence: 90, Time: now}
	result := &mlp.Result{Entries: []mlp.Entry{{MSIDs: []translate.MSID{r.MSID}, ESRD: r.ESRD, Position: &position}}}
	cell := p.Cells.Of(w, r.ESRD)
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"admit", func() { p.Admit(peer, now) }},
		{"route", func() { _, _ = p.Route("", Pass{ALI: ali}, &r); p.Cells.Of(w, r.ESRD) }},
		{"rewrite", func() { _ = w.Unaskable(&r); w.Rewrite(r, cell) }},
		{"check", func() { kit.Must(w.Check(&r, result, cell)) }},
	} {
		b.Run(step.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				step.run()
			}
		})
	}
}
