// Package e2e tests the built binary, and the outside programs that it works with.
package e2e

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/poigate/poigate/e2e/internal/proc"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

var binary string

func TestMain(m *testing.M) {
	binary = kit.Must(proc.Current(context.Background()))
	m.Run()
}

// poigate runs a command in the rig's folder, and returns its output, then "exit N".
func poigate(r *rig.Rig, line string, stdin ...string) string {
	cmd := exec.CommandContext(r.T.Context(), binary, strings.Fields(r.Expand(line))...)
	cmd.Dir, cmd.Stdin = r.Dir, strings.NewReader(strings.Join(stdin, ""))
	out, _ := cmd.CombinedOutput()
	return fmt.Sprintf("%sexit %d", out, cmd.ProcessState.ExitCode())
}

func awaitMetric(r *rig.Rig, line string) {
	r.T.Helper()
	kit.Check(r.T, proc.AwaitMetric(r.T.Context(), r.Address("admin"), line))
}

func serve(r *rig.Rig, c rig.Config) *kit.Process {
	r.T.Helper()
	p := kit.Background(r.T, nil, binary, "serve", "--config", r.Write("poigate.yaml", c.Text()))
	awaitMetric(r, "poigate_ready 1")
	return p
}

func awaitOutput(t *testing.T, p *kit.Process, text string) {
	t.Helper()
	kit.Eventually(t, text, func() bool { return strings.Contains(p.Output(), text) })
}
