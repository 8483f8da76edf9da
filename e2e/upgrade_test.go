package e2e

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

func released(t *testing.T) string {
	program, err := proc.Released(t.Context())
	if errors.Is(err, proc.ErrNoHistory) {
		t.Skipf("needs %v", err)
	}
	kit.Check(t, err)
	return program
}

func serveAs(r *rig.Rig, program string, c rig.Config) *kit.Process {
	r.T.Helper()
	p := kit.Background(r.T, nil, program, "serve", "--config", r.Write("poigate"+c.Node+".yaml", c.Text()))
	kit.Check(r.T, proc.AwaitMetric(r.T.Context(), r.Address("admin"+c.Node), "poigate_ready 1"))
	return p
}

func TestPairOfTwoReleases(t *testing.T) {
	t.Parallel()
	for name, first := range map[string]int{"from the released node": 0, "from the new node": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, programs := rig.New(t), [2]string{released(t), binary}
			a, pushed := r.GMLC("a", sim.Near(50)), r.GMLC("pushed", func(sim.Seen) []byte { return sim.OK("") })
			var nodes [2]*kit.Process
			for i, program := range []string{programs[first], programs[1-first]} {
				nodes[i] = serveAs(r, program, rig.Config{
					Node: fmt.Sprint(i), ALI: "push_url: 'http://${pushed}/'", GMLCs: "{name: a, url: 'http://${a}/'}",
					Top: fmt.Sprintf("cluster: {secret: a-long-shared-secret, listen: '${nats%d}', peers: '${nats%d}'}", i, 1-i),
				})
			}
			for i := range nodes {
				kit.Check(t, proc.AwaitMetric(t.Context(), r.Address(fmt.Sprint("admin", i)), "poigate_cluster_peers 1"))
			}
			one, other, callers := r.ALI("0"), r.ALI("1"), 0
			next := func() translate.Request {
				callers++
				return sim.Call(proc.Caller(100+callers), rig.ESRD, translate.Initial)
			}
			// The primary vanishes while the GMLC is at work, and its node finds the caller within 50 m.
			switchOver := func(request translate.Request) {
				found, asked := make(chan struct{}), len(a.Calls())
				a.Play(sim.Near(50).When(found))
				pending := one.Send(request)
				r.AwaitCalls(a, asked+1)
				pending.Vanish()
				close(found)
				a.Play(sim.Near(77))
			}
			pushesOf := func(request translate.Request) (n int) {
				for _, seen := range pushed.Calls() {
					n += strings.Count(string(seen.Body), ">"+string(request.MSID.Value)+"<")
				}
				return n
			}

			// The node waits a moment before it pushes, so by then its peer has heard.
			lost := next()
			switchOver(lost)
			kit.Eventually(t, "the push", func() bool { return pushesOf(lost) > 0 })
			other.Standby().Ask(lost).Circle(50)
			other.Standby().Ask(sim.Call(lost.MSID.Value, rig.ESRD, translate.Current)).Circle(77)

			taken := next()
			a.Play(sim.Near(50))
			one.Ask(taken).Circle(50)
			last := next()
			switchOver(last)
			kit.Eventually(t, "the push", func() bool { return pushesOf(last) > 0 })
			other.Ask(taken).Circle(77) // a second call

			nodes[0].Signal(syscall.SIGTERM)
			kit.Check(t, nodes[0].Ended())
			other.Standby().Ask(last).Circle(50)
			kit.Equal(t, "pushes of the lost location, and of the one that was taken", fmt.Sprint(pushesOf(lost), pushesOf(taken)), "1 0")
			kit.Lacks(t, nodes[0].Output()+nodes[1].Output(), "panic", "config_differs")
		})
	}
}

func TestJournalOutlivesAnUpgradeAndARollback(t *testing.T) {
	t.Parallel()
	r, old := rig.New(t), released(t)
	r.GMLC("a", sim.Near(50))
	start := func(program, journal string) (stop func()) {
		gateway := serveAs(r, program, rig.Config{Top: "journal: {" + journal + "}", GMLCs: "{name: a, url: 'http://${a}/'}"})
		return func() {
			gateway.Signal(syscall.SIGTERM)
			kit.Check(t, gateway.Ended())
			kit.Lacks(t, gateway.Output(), "journal_dropping")
		}
	}
	for _, program := range []string{old, binary, old, binary} {
		stop := start(program, "")
		r.ALI("").Ask(rig.Rebid()).Circle(50)
		stop()
	}
	config := r.Dir + "/poigate.yaml"
	for _, program := range []string{old, binary} {
		kit.Equal(t, "stories", strings.Count(kit.Run(t, program, "trace", "--config", config, string(rig.Number)), "within 50 m"), 4)
	}
	report := func(program string) string {
		return kit.Run(t, program, "report", "--config", config, "--format", "json")
	}
	kit.Equal(t, "the report", report(binary), report(old))

	defer start(old, "erase_after: 1s")()
	r.ALI("").Ask(rig.Rebid()).Circle(50)
	awaitMetric(r, "poigate_journal_written_total 1")
	kit.Eventually(t, "the released build to erase what both wrote", func() bool {
		return !strings.Contains(kit.Read(r.Dir+"/state/journal.db")+kit.Read(r.Dir+"/state/journal.db-wal"), string(rig.Number))
	})
}

func TestTraceAndAuditOfTheReleasedJournal(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	kit.Write(t, r.Dir, "old.db", kit.Read(kit.Project("internal", "records", "journal", "testdata", "released.db")))
	kit.Has(t, poigate(r, "trace --journal old.db 0102"), "6135550102, WSP north", "1 request, 1 look", "look by noc", "within 171 m", "exit 0")
	kit.Has(t, poigate(r, "audit --journal old.db --person NOC --wsp north 613 555 0102"), "noc", "opened entry 2", "exit 0")
	kit.Lacks(t, poigate(r, "audit --journal old.db --wsp south --format csv"), "noc", "exit 1")
	kit.Has(t, poigate(r, "audit --journal old.db --to 2020-01 --format json"), `"looks": []`)
	kit.Has(t, poigate(r, "audit --journal old.db --format xml"), "the choices are", "exit 1")
}
