package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

// ESP runs in user space, so that the test needs nothing of the kernel but TUN.
const charonConfig = `charon {
	load = random nonce openssl pem pkcs1 pkcs8 x509 pubkey hmac kdf kernel-libipsec kernel-netlink socket-default vici
	plugins { vici { socket = unix://%s } }
	filelog { stderr { default = 1 } }
}
`

const farEndConfig = `connections { far {
	version = 2
	local_addrs = 192.0.2.2
	local { id = far.example
		auth = %[1]s
		%[2]s
	}
	remote { id = gateway.example
		auth = %[1]s
		%[3]s
	}
	children { far { local_ts = 203.0.113.0/29
		remote_ts = 198.51.100.1
	} }
} }
secrets { ike { secret = "a long shared key" } }
`

// host is a network namespace.
type host struct {
	*rig.Rig
	name string
}

func newHost(r *rig.Rig, name string) host {
	h := host{r, fmt.Sprintf("poigate-%d-%s-%s", os.Getpid(), filepath.Base(r.T.Name()), name)}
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

func (h host) vici() string {
	return filepath.Join(h.Dir, h.name[strings.LastIndex(h.name, "-")+1:]+".vici")
}

// charon gets a /run of its own: ip netns exec has already unshared the mounts.
func (h host) charon(program string) *kit.Process {
	_ = os.Remove(h.vici())
	conf := h.Write(h.name+".conf", strings.NewReplacer("{ ", "{\n", " }", "\n}").Replace(fmt.Sprintf(charonConfig, h.vici())))
	p := h.start([]string{"STRONGSWAN_CONF=" + conf}, "sh", "-c", `mount -t tmpfs tmpfs /run && exec "$0"`, program)
	awaitOutput(h.T, p, "worker threads")
	return p
}

func TestLocateCrossesStrongSwanAndNothingLeavesInPlainText(t *testing.T) {
	kit.Root(t)
	charon := kit.Program(t, "/usr/lib/ipsec/charon")
	for _, program := range []string{"ip", "swanctl", "tcpdump"} {
		kit.Program(t, program)
	}
	for _, auth := range []string{"psk", "pubkey"} {
		t.Run(auth, func(t *testing.T) {
			t.Parallel()
			locateAcrossIPsec(rig.New(t), charon, auth)
		})
	}
}

func locateAcrossIPsec(r *rig.Rig, charon, auth string) {
	t, near, far := r.T, newHost(r, "near"), newHost(r, "far")
	// The default routes are a way for plain text to get through, if any were sent.
	near.ip("link add wire type veth peer name wire netns "+far.name, "addr add 192.0.2.1/24 dev wire", "addr add 198.51.100.1/32 dev lo", "link set wire up")
	far.ip("addr add 192.0.2.2/24 dev wire", "addr add 203.0.113.1/32 dev lo", "link set wire up", "route add default via 192.0.2.1")
	near.ip("route add default via 192.0.2.2")
	capture := filepath.Join(r.Dir, "wire.pcap")
	tcpdump := far.start(nil, "tcpdump", "-Z", "root", "--immediate-mode", "-U", "-n", "-i", "wire", "-w", capture, "ip")
	awaitOutput(t, tcpdump, "listening on")

	secret, local, remote := "psk: a long shared key", "", ""
	if auth == "pubkey" {
		r.Issue(time.Hour, "gateway.example")
		spec := r.Issue(time.Hour, "far.example")
		kit.Check(t, os.Mkdir(filepath.Join(r.Dir, "private"), 0o700))
		r.Write("private/far.key", kit.Read(spec.Key))
		secret, local, remote = "ca: ca.pem, cert: gateway.example.pem, key: gateway.example.key", "certs = "+spec.Cert, "cacerts = "+spec.CA
	}
	startFarEnd := func() *kit.Process {
		p := far.charon(charon)
		conf := r.Write("swanctl.conf", strings.NewReplacer("{ ", "{\n", " }", "\n}").Replace(fmt.Sprintf(farEndConfig, auth, local, remote)))
		kit.Has(t, far.run("env", "SWANCTL_DIR="+r.Dir, "swanctl", "--load-all", "--file", conf, "--uri", "unix://"+far.vici()), "loaded connection 'far'")
		return p
	}
	gmlc := far.start(nil, binary, "simulate", "--listen", "203.0.113.1:9210")
	awaitOutput(t, gmlc, "listening")
	gateway := near.start(nil, binary, "serve", "--config", r.Write("poigate.yaml", rig.Config{
		Top: "timers: {connect: 1s}\nipsec: {name: north, socket: " + near.vici() + ", local: 192.0.2.1, remote: 192.0.2.2, local_id: gateway.example, remote_id: far.example, " +
			"source: 198.51.100.1, subnets: 203.0.113.0/29, interface: ipsec0, " + secret + "}",
		GMLCs: "{name: a, url: 'http://203.0.113.1:9210/', ipsec: north}",
	}.Text()))
	awaitOutput(t, gateway, `"ready"`)
	locate := func() string {
		return near.run(binary, "locate", r.Expand("http://${mlp}/"), string(rig.Number), "--esrd", rig.ESRD, "--rebid", "--timer", "2s", "--id", "ali-east", "--password", "east-secret")
	}
	awaitLocate := func(outcome string) {
		kit.Eventually(t, outcome, func() bool { return strings.Contains(locate(), outcome) })
	}

	kit.Has(t, locate(), "tunnel down")
	farEnd := startFarEnd()
	nearEnd := near.charon(charon)
	awaitLocate("circle of 50.0 m")

	farEnd.Signal(syscall.SIGTERM) // it deletes the association as it goes
	_ = farEnd.Ended()
	awaitLocate("tunnel down")
	startFarEnd()
	awaitLocate("circle of 50.0 m")

	nearEnd.Signal(syscall.SIGKILL)
	awaitLocate("tunnel down")
	near.charon(charon)
	awaitLocate("circle of 50.0 m")

	tcpdump.Signal(syscall.SIGINT)
	kit.Check(t, tcpdump.Ended())
	kit.Has(t, kit.Run(t, "tcpdump", "-Z", "root", "-n", "-r", capture), "ESP(spi=")
	kit.Lacks(t, kit.Run(t, "tcpdump", "-Z", "root", "-n", "-r", capture, "tcp and src host 198.51.100.1"), "Flags")
	kit.Lacks(t, kit.Read(capture), string(rig.Number), "svc_init", "svc_result")
}
