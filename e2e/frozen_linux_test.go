package e2e

import (
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// The twin waits in the frozen node's queue long after the other node has answered the call.
func TestTwinInAFrozenNodeIsNotHeldForTheNextCall(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Near(50))
	const cluster = "cluster: {secret: a-long-shared-secret, "
	serve(r, rig.Config{Top: cluster + "listen: '${nats}', peers: '${nats2}'}"})
	second := rig.Config{Node: "2", Top: cluster + "listen: '${nats2}', peers: '${nats}'}"}
	frozen := kit.Background(t, nil, binary, "serve", "--config", r.Write("second.yaml", second.Text()))
	kit.Check(t, proc.AwaitMetric(t.Context(), r.Address("admin2"), "poigate_cluster_peers 1"))

	frozen.Signal(syscall.SIGSTOP)
	kit.Must(syscall.Wait4(frozen.Process.Pid, nil, syscall.WUNTRACED, nil))
	twin := r.ALI("2").Send(rig.Initial())
	r.ALI("").Ask(rig.Initial()).Circle(50)
	kit.Check(t, twin.Close())
	time.Sleep(1500 * time.Millisecond) // longer than twins are ever apart
	frozen.Signal(syscall.SIGCONT)
	awaitOutput(t, frozen, `"taken":false`)
	time.Sleep(time.Second) // for the nodes to tell each other

	a.Play(sim.Near(77))
	r.ALI("").Ask(rig.Initial()).Circle(77)
}
