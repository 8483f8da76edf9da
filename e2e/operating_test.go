package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

func awaitCommand(r *rig.Rig, line, text string) {
	r.T.Helper()
	kit.Eventually(r.T, text+" from "+line, func() bool { return strings.Contains(poigate(r, line), text) })
}

func TestChangingARunningGateway(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(20))
	// The folder is too deep for a socket's address.
	top := "journal: {enabled: true}\nstate_dir: " + strings.Repeat("deep/", 25)
	r.Write("poigate.yaml", rig.Config{Top: top}.Text())
	kit.Has(t, poigate(r, "reload"), "no node is running", "exit 1")
	p := serve(r, rig.Config{Top: top})
	awaitCommand(r, "alarms", "No alarm is open.\nexit 0")

	next := rig.Config{Top: top, WSP: "uncertainty: k_code"}.Text()
	r.Write("next.yaml", next)
	const change = "  wsps.north.uncertainty changes from metres (the default) to k_code\n"
	kit.Has(t, poigate(r, "check next.yaml --against poigate.yaml"), change+"A reload can apply this.\nexit 0")
	kit.Has(t, poigate(r, "check "+kit.Write(t, t.TempDir(), "p.yaml", r.Expand(next))+" --against poigate.yaml"), ":\n"+change+"A reload can apply this.")
	r.Write("moved.yaml", rig.Config{}.Text())
	kit.Has(t, poigate(r, "check moved.yaml --against poigate.yaml"), "journal.enabled changes from true (the default) to false", "needs a restart")
	kit.Has(t, poigate(r, "reload --config next.yaml"), "was started with", "exit 1")
	r.Write("poigate.yaml", next)
	kit.Equal(t, "reload", poigate(r, "reload"), "reloaded:\n"+change+"exit 0")
	r.ALI("").Ask(rig.Initial()).Circle(58)

	for _, typo := range [][2]string{{"uncertainty", "uncertanty"}, {"alis: [", "alis: [["}, {"admin: {listen", "admin: {listn"}} {
		r.Write("poigate.yaml", strings.Replace(next, typo[0], typo[1], 1))
		kit.Has(t, poigate(r, "reload"), "poigate.yaml: line ", "the configuration in force stays\nexit 1")
		kit.Equal(t, "health", poigate(r, "health"), "ready\nexit 0")
		awaitCommand(r, "trace 0142", "58 m")
		kit.Has(t, poigate(r, "report"), "north", "exit 0")
	}
	kit.Has(t, poigate(r, "alarms"), "Open, since:", "warning  reload_failed  configuration")
	kit.Has(t, poigate(r, "alarms --test"), "log and history: written", "exit 0")

	p.Signal(syscall.SIGTERM)
	kit.Check(t, p.Ended())
	kit.Has(t, poigate(r, "health"), "exit 1")
	kit.Has(t, poigate(r, "alarms --format json"), `"running":false`, `"state":"cleared","alarm":"test"`, "no node is running", "exit 1")
}

func TestRebootWithABrokenFileIsNoOutage(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(20))
	good := rig.Config{WSP: "uncertainty: k_code"}
	r.Write("poigate.yaml", "wsps: [")
	kit.Has(t, poigate(r, "serve --last-good"), "not valid YAML", "no copy has been kept", "exit 1")
	p := serve(r, good)
	for _, broken := range []string{"wsps: [", rig.Config{Top: "listeners: {listen: '${a}'}"}.Text()} {
		p.Signal(syscall.SIGTERM)
		kit.Check(t, p.Ended())
		path := r.Write("poigate.yaml", broken)
		kit.Has(t, poigate(r, "serve"), "exit 1")
		p = kit.Background(t, nil, binary, "serve", "--last-good", "--config", path)
		awaitMetric(r, `poigate_alarm{alarm="last_good_config",severity="warning",subject="configuration"} 1`)
		r.ALI("").Ask(rig.Rebid()).Circle(58)
	}
	r.Write("poigate.yaml", good.Text())
	awaitCommand(r, "reload", "reloaded: nothing changed")
	kit.Has(t, poigate(r, "alarms"), "No alarm is open.", "cleared  last_good_config", "address already in use")
	for _, name := range []string{"last-good.json", "control.sock"} {
		kit.Equal(t, name, kit.Must(os.Stat(filepath.Join(r.Dir, "state", name))).Mode().Perm(), 0o600)
	}
}

func TestReloadHandsOverSecretsFromTheEnvironment(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := r.GMLC("a", sim.Near(20))
	path := r.Write("poigate.yaml", rig.Config{WSP: "credentials: {id: gw, password: {env: NORTH_PASSWORD}}"}.Text())
	kit.Background(t, []string{"NORTH_PASSWORD=first-secret"}, binary, "serve", "--config", path)
	awaitCommand(r, "reload", "nothing changed")
	kit.Has(t, poigate(r, "reload --env"), "NORTH_PASSWORD is not set", "exit 1")
	kit.Has(t, poigate(r, "reload"), "nothing changed")
	out := kit.Run(t, "env", "NORTH_PASSWORD=second-secret", binary, "reload", "--env", "--config", path)
	kit.Equal(t, "reload", out, "reloaded:\n  wsps.north.credentials.gw.password changes to another secret\n")
	r.ALI("").Ask(rig.Initial()).Circle(20)
	kit.Has(t, string(r.AwaitCalls(a, 1).Body), "second-secret")
}

func TestEdgeReloadsAndFallsBack(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "edge")
	const edge = "admin: {listen: '${admin}'}\ntunnels: {name: t, listen: '${edge}', peers: gateway, tls: {ca: ca.pem, cert: edge.pem, key: edge.key}}\ngmlcs: "
	run := func(flags ...string) *kit.Process {
		p := kit.Background(t, []string{"STATE_DIRECTORY=" + filepath.Join(r.Dir, "systemd")}, binary, append([]string{"edge", "--config", filepath.Join(r.Dir, "poigate.yaml")}, flags...)...)
		awaitMetric(r, "poigate_ready 1")
		return p
	}
	end := func(p *kit.Process) {
		p.Signal(syscall.SIGTERM)
		kit.Check(t, p.Ended())
	}
	r.Write("poigate.yaml", edge+"'${a}'")
	p := run()
	r.Write("poigate.yaml", edge+"['${a}', '${b}']")
	awaitCommand(r, "reload", r.Expand("gmlcs gains ${b}"))
	end(p)
	r.Write("poigate.yaml", edge+"[")
	p = run("--last-good")
	awaitCommand(r, "alarms", "last_good_config")
	end(p)

	// Its state_dir cannot be made, as under the systemd unit where none is set.
	path := r.Write("poigate.yaml", edge+"'${a}'\nstate_dir: edge.pem/state")
	awaitOutput(t, run(), "no copy of this configuration is kept")
	kit.Has(t, kit.Run(t, "env", "STATE_DIRECTORY="+filepath.Join(r.Dir, "systemd"), binary, "reload", "--config", path), "reloaded")
}

func TestVersionAndHelp(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	kit.Equal(t, "--version", poigate(r, "--version"), poigate(r, "version"))
	_, ungrouped, _ := strings.Cut(poigate(r, "--help"), "Additional Commands:\n")
	ungrouped, _, _ = strings.Cut(ungrouped, "\n\n")
	for line := range strings.Lines(ungrouped) {
		kit.Has(t, "version help completion", strings.Fields(line)[0])
	}
}
