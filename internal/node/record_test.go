package node_test

import (
	"io"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

// BenchmarkRecord is what the log, the metrics and the alarms cost for each call.
func BenchmarkRecord(b *testing.B) {
	text := "journal: {enabled: false}\nlisteners: {listen: '" + kit.Address() + "'}\nalis: {name: east, sources: 127.0.0.1, credentials: {id: e, password: p}}\n" +
		"wsps: {name: north, gmlcs: [{name: a, url: 'http://127.0.0.1:1/'}, {name: b, url: 'http://127.0.0.1:2/'}]}"
	n := kit.Must(node.Start(kit.Must(config.Load(kit.Write(b, b.TempDir(), "p.yaml", text))), node.Options{Log: io.Discard}))
	defer n.Stop()
	found := translate.Answer{Location: &translate.Location{Source: translate.FromNetwork}}
	r := &gateway.Record{
		ID: "abcdefgh-1", Kind: gateway.Call, Client: "east", WSP: "north", Via: gateway.Asked, Request: rig.Initial(), Answer: found, Why: "the first location, from b",
		Computer: gateway.Computer{Addr: netip.MustParseAddr("127.0.0.1"), ServiceID: "primary"}, Elapsed: time.Second, Taken: true,
		Legs: []gateway.Leg{
			{WSP: "north", GMLC: "a", Outcome: gateway.Errored, Answer: translate.Answer{Failure: &translate.Failure{Resid: 4}}},
			{WSP: "north", GMLC: "b", Outcome: gateway.Located, Answer: found},
		},
	}
	emergencies := make([]string, 1<<16)
	for i := range emergencies {
		emergencies[i] = "abcdefgh-" + strconv.Itoa(i)
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		r.Start, r.Emergency = time.Now(), emergencies[i%len(emergencies)]
		n.Record(r)
	}
}
