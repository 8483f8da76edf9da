package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// unit stands in for systemd, which cannot run in a test: it runs a shipped
// unit's own commands, with the rig's folder for /etc/poigate.
type unit struct {
	*rig.Rig
	text string
}

func newUnit(r *rig.Rig, name string) unit {
	return unit{r, strings.NewReplacer("/usr/bin/poigate", binary, "/etc/poigate", r.Dir).Replace(kit.Read(kit.Project("configs", "systemd", name)))}
}

func (u unit) values(key string) (all []string) {
	for _, line := range regexp.MustCompile(`(?m)^`+key+`=(.*)$`).FindAllStringSubmatch(u.text, -1) {
		all = append(all, line[1])
	}
	return all
}

// environment is read anew for each command.
func (u unit) environment() []string {
	return strings.Fields(kit.Read(strings.TrimPrefix(u.values("EnvironmentFile")[0], "-")))
}

func (u unit) start() {
	command := strings.Fields(u.values("ExecStart")[0])
	kit.Background(u.T, u.environment(), command[0], command[1:]...)
}

// reload fails for a program other than poigate: the package depends on none.
func (u unit) reload() (output string, err error) {
	for _, line := range u.values("ExecReload") {
		command := strings.Fields(line)
		kit.Equal(u.T, "the program", command[0], binary)
		cmd := exec.CommandContext(u.T.Context(), command[0], command[1:]...)
		cmd.Env = append(os.Environ(), u.environment()...)
		out, err := cmd.CombinedOutput()
		if output += string(out); err != nil {
			return output, err
		}
	}
	return output, nil
}

func (u unit) awaitReload() {
	kit.Eventually(u.T, "a reload", func() bool {
		_, err := u.reload()
		return err == nil
	})
}

// confined gives a command only the capabilities that the unit's user would have.
func (u unit) confined(command string) []string {
	set := func(key string) string {
		return "-all" + strings.ReplaceAll(strings.ToLower(strings.Join(strings.Fields(strings.Join(u.values(key), " ")), "")), "cap_", ",+")
	}
	return append([]string{
		kit.Program(u.T, "setpriv"), "--securebits=+noroot", "--no-new-privs", "--bounding-set=" + set("CapabilityBoundingSet"),
		"--inh-caps=" + set("AmbientCapabilities"), "--ambient-caps=" + set("AmbientCapabilities"),
	}, strings.Fields(command)...)
}

func TestUnitsReloadTakesNewSecrets(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	u, a := newUnit(r, "poigate.service"), r.GMLC("a", sim.Near(50))
	r.Write("poigate.yaml", rig.Config{WSP: "credentials: {id: gw, password: {env: NORTH_PASSWORD}}"}.Text())
	r.Write("secrets.env", "NORTH_PASSWORD=first-secret")
	u.start()
	u.awaitReload()

	r.Write("secrets.env", "NORTH_PASSWORD=second-secret")
	kit.Lacks(t, kit.Must(u.reload()), "-secret")
	r.ALI("").Ask(rig.Rebid()).Circle(50)
	kit.Equal(t, "password", r.AwaitCalls(a, 1).Login.Password, "second-secret")

	r.Write("secrets.env", "")
	output, err := u.reload()
	kit.Fails(t, err)
	kit.Has(t, output, "NORTH_PASSWORD is not set")
}

func TestEdgeUnitReloads(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	u := newUnit(r, "poigate-edge.service")
	r.Issue(time.Hour, "edge")
	const edge = "tunnels: {name: t, listen: '${edge}', peers: gateway, tls: {ca: ca.pem, cert: edge.pem, key: edge.key}}\ngmlcs: "
	r.Write("edge.yaml", edge+"'${a}'")
	r.Write("secrets.env", "")
	u.start()
	u.awaitReload()
	r.Write("edge.yaml", edge+"'${b}'")
	kit.Has(t, kit.Must(u.reload()), r.Address("b"))
}

func TestUnitLetsACMEAnswerOnPort80(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	pebble, h, u := kit.Program(t, "pebble"), newHost(r, "acme"), newUnit(r, "poigate.service")
	kit.Equal(t, "the edge's capabilities", fmt.Sprint(newUnit(r, "poigate-edge.service").confined("")), fmt.Sprint(u.confined("")))
	server := r.Issue(time.Hour, "127.0.0.1")
	ca := h.start([]string{"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0"}, pebble, "-config", r.Write("pebble.json", fmt.Sprintf(
		`{"pebble": {"listenAddress": "127.0.0.1:14000", "certificate": %q, "privateKey": %q, "httpPort": 80, "retryAfter": {"authz": 1, "order": 1}}}`, server.Cert, server.Key)))
	awaitOutput(t, ca, "ACME directory available")
	r.Write("poigate.yaml", rig.Config{Top: "acme: {directory: 'https://127.0.0.1:14000/dir', ca: ca.pem}\nlisteners: {listen: '${mlp}', tls: {acme: 127.0.0.1}}"}.Text())

	bare := unit{Rig: r}
	refused := h.start(nil, bare.confined(u.values("ExecStart")[0])...)
	awaitOutput(t, refused, "permission denied")
	refused.Signal(syscall.SIGTERM)
	kit.Check(t, refused.Ended())

	h.start(nil, u.confined(u.values("ExecStart")[0])...)
	awaitOutput(t, ca, "Issued certificate")
}
