package gateway_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/policy"
	"github.com/poigate/poigate/tunnels"
)

// Version 1 of what nodes tell each other. A later release must go on reading it.
const holding = `{"node":"peer","key":"north\u00006135550142\u0000east\u00006135110001\u0000\u0000INITIAL\u0000\u0000\u0000","id":"peer-1",
"location":{"native":{"confidence":90,"time":"2026-06-01T12:00:00Z","shape":{"circle":{"centre":{"lat":45.4215,"lon":-75.6972},"radius":50}}},
"circle":{"centre":{"lat":45.4215,"lon":-75.6972},"radius":50},"confidence":90,"source":"network"},"age":1000000000,"took":1,"hold":60000000000}`

func TestMisbehavingPeerIsIgnored(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(77))
	g := bare(r, nil, nil)
	learn := func(text string, delay time.Duration) {
		var news gateway.Holding
		if json.Unmarshal([]byte(text), &news) == nil {
			g.Learn(news, delay)
		}
	}
	for _, edit := range [][2]string{
		{`"radius":50},"conf`, `"radius":-1},"conf`}, {"45.4215", "145.4215"}, {`"age":1`, `"age":-1`}, {`"age":1`, `"age":100`}, {`\u0000east`, ""},
		{`"circle":{"centre":{"lat":45.4215,"lon":-75.6972},"radius":50}}}`, `"polygon":{}}}`}, {`"network"`, `"handset","validation":"unvalidated"`},
	} {
		learn(strings.ReplaceAll(holding, edit[0], edit[1]), 0)
	}
	learn(strings.Replace(holding, `"hold":6`, `"hold":6000`, 1), 2*time.Minute)
	kit.Equal(t, "rows", g.Status().Rows, 0)
	learn(holding, 0)
	r.ALI("").Standby().Ask(rig.Initial()).Circle(50).Has(">20260601120000<")
}

// asVersion1 reads what this version shares as the released one would, and passes that on.
func asVersion1(news gateway.Holding) (old gateway.Holding) {
	kit.Must(0, json.Unmarshal(kit.Must(json.Marshal(news)), &old))
	old.Version, old.Keeping, old.Ending, old.Opening, old.Sighting = 0, nil, nil, nil, nil
	return old
}

func TestWhatANodeSharesIsUnderstoodInEitherVersion(t *testing.T) {
	for name, carry := range map[string]func(gateway.Holding) gateway.Holding{"1": asVersion1, "2": func(news gateway.Holding) (read gateway.Holding) {
		kit.Must(0, json.Unmarshal(kit.Must(json.Marshal(news)), &read))
		return read
	}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, shared, release := rig.New(t), make(sharing, 16), make(chan struct{})
			a := r.GMLC("a", sim.Near(50).When(release))
			p := kit.Must(config.Load(r.Write("bare.yaml", rig.Config{}.Text()))).Policy
			serveBare(r, gateway.Options{Peers: shared}, gateway.Setup{Policy: p, Dialers: map[*policy.Endpoint]tunnels.Dialer{
				p.WSPs[0].GMLCs[0]: tunnels.TCP{Address: r.Address("a")},
			}})
			pending := r.ALI("").Send(rig.Initial())
			r.AwaitCalls(a, 1)
			pending.Vanish()
			close(release)

			other := rig.New(t)
			other.GMLC("a", sim.Near(77))
			peer := bare(other, nil, nil)
			offered, missed := <-shared, <-shared
			kit.Equal(t, "key", missed.Key, "north\x006135550142\x00east\x006135110001\x00\x00INITIAL\x00\x00\x00")
			peer.Learn(carry(offered), 0)
			peer.Learn(carry(missed), 0)
			other.ALI("").Standby().Ask(rig.Initial()).Circle(50)
			other.ALI("").Standby().Ask(rig.Initial()).Circle(77)
		})
	}
}

// sharing is a peer that hears all, and says nothing by itself.
type sharing chan gateway.Holding

func (s sharing) Share(h gateway.Holding) { s <- h }
func (sharing) HeardUpTo(time.Time) bool  { return true }

func TestLocationIsPushedWhenThePeersTwinFailsToo(t *testing.T) {
	t.Parallel()
	r, shared := rig.New(t), make(sharing, 16)
	a, push := r.GMLC("a", sim.Silence), r.GMLC("push", func(sim.Seen) []byte { return sim.OK("") })
	p := kit.Must(config.Load(r.Write("bare.yaml", rig.Config{ALI: `push_url: "http://${push}/"`}.Text()))).Policy
	g := serveBare(r, gateway.Options{Peers: shared}, gateway.Setup{Policy: p, Dialers: map[*policy.Endpoint]tunnels.Dialer{
		p.WSPs[0].GMLCs[0]: tunnels.TCP{Address: r.Address("a")}, p.ALIs[0].Push.Endpoints[0]: tunnels.TCP{Address: r.Address("push")},
	}})
	pending := r.ALI("").Send(rig.Initial())
	r.AwaitCalls(a, 1)
	pending.Vanish()

	var twin gateway.Holding
	kit.Check(t, json.Unmarshal([]byte(holding), &twin))
	twin.Location.Native.Time = time.Now()
	twin.Age, twin.Takers = 0, []gateway.Taker{{Node: "peer", Transaction: "peer-1"}}
	g.Learn(twin, 0)
	kit.Equal(t, "takers while both are answering", len((<-shared).Takers), 2)
	kit.Equal(t, "takers once this node has failed", len((<-shared).Takers), 1)
	twin.Takers = nil
	g.Learn(twin, 0)
	kit.Has(t, string(r.AwaitCalls(push, 1).Body), "<radius>50<")
}
