package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

var hostsMade atomic.Int32

// host is a network namespace.
type host struct {
	*rig.Rig
	name string
}

func newHost(r *rig.Rig, name string) host {
	kit.Root(r.T)
	kit.Program(r.T, "ip")
	h := host{r, fmt.Sprintf("poigate-%d-%d-%s", os.Getpid(), hostsMade.Add(1), name)}
	kit.Run(r.T, "ip", "netns", "add", h.name)
	r.T.Cleanup(func() { kit.Run(r.T, "ip", "netns", "delete", h.name) })
	h.ip("link set lo up")
	return h
}

func (h host) ip(commands ...string) {
	for _, command := range commands {
		kit.Run(h.T, "ip", append([]string{"-n", h.name}, strings.Fields(command)...)...)
	}
}

func (h host) start(env []string, command ...string) *kit.Process {
	return kit.Background(h.T, env, "ip", append([]string{"netns", "exec", h.name}, command...)...)
}

func (h host) run(command ...string) string {
	out, _ := exec.CommandContext(h.T.Context(), "ip", append([]string{"netns", "exec", h.name}, command...)...).CombinedOutput()
	return string(out)
}

// locate asks the gateway on this host, as an ALI would.
func (h host) locate() string {
	return h.run(binary, "locate", h.Expand("http://${mlp}/"), string(rig.Number), "--esrd", rig.ESRD, "--rebid", "--timer", "20s", "--id", "ali-east", "--password", "east-secret")
}

// located is what locate prints of the simulator's answer.
const located = "circle of 50.0 m"

func (h host) awaitLocate(outcome string) {
	h.T.Helper()
	kit.Eventually(h.T, outcome, func() bool { return strings.Contains(h.locate(), outcome) })
}
