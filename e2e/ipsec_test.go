package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/status"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

const charonConfig = `charon {
	load = random nonce openssl pem pkcs1 pkcs8 x509 pubkey hmac kdf %s kernel-netlink socket-default vici
	plugins {
		vici {
			socket = unix://%s
		}
	}
	filelog {
		stderr {
			default = 1
		}
	}
}
`

// userSpaceESP needs nothing of the kernel but TUN.
const userSpaceESP = "kernel-libipsec"

func (h host) vici() string {
	return filepath.Join(h.Dir, h.name[strings.LastIndex(h.name, "-")+1:]+".vici")
}

// charon gets a /run of its own: ip netns exec has already unshared the mounts.
func (h host) charon(plugins string) *kit.Process {
	_ = os.Remove(h.vici())
	conf := h.Write(h.name+".conf", fmt.Sprintf(charonConfig, plugins, h.vici()))
	p := h.start([]string{"STRONGSWAN_CONF=" + conf}, "sh", "-c", `mount -t tmpfs tmpfs /run && exec "$0"`, kit.Program(h.T, "/usr/lib/ipsec/charon"))
	awaitOutput(h.T, p, "worker threads")
	return p
}

func (h host) swanctl(args ...string) string {
	return h.run(append(append([]string{"env", "SWANCTL_DIR=" + h.Dir, kit.Program(h.T, "swanctl")}, args...), "--uri", "unix://"+h.vici())...)
}

// ipsecWorld is a gateway and a GMLC, each on a host with a charon. The far
// end is set up from the sheet that the gateway prints.
type ipsecWorld struct {
	*rig.Rig
	near, far host
	gateway   *kit.Process
}

func newIPsecWorld(t *testing.T) *ipsecWorld {
	t.Parallel()
	r := rig.New(t)
	w := &ipsecWorld{Rig: r, near: newHost(r, "near"), far: newHost(r, "far")}
	// The default routes are a way for plain text to get through, if any were sent.
	w.near.ip("link add wire type veth peer name wire netns "+w.far.name, "addr add 192.0.2.1/24 dev wire", "addr add 198.51.100.1/32 dev lo", "link set wire up")
	w.far.ip("addr add 192.0.2.2/24 dev wire", "addr add 203.0.113.1/32 dev lo", "link set wire up", "route add default via 192.0.2.1")
	w.near.ip("route add default via 192.0.2.2")
	awaitOutput(t, w.far.start(nil, binary, "simulate", "--listen", "203.0.113.1:9210"), "listening")
	return w
}

func (w *ipsecWorld) configure(keys string) string {
	return w.Write("poigate.yaml", rig.Config{
		Top: "timers: {connect: 1s}\nipsec: {name: north, socket: " + w.near.vici() + ", local: 192.0.2.1, remote: 192.0.2.2, local_id: gateway.example, remote_id: far.example, " +
			"source: 198.51.100.1, subnets: 203.0.113.0/29, " + keys + "}",
		GMLCs: "{name: a, url: 'http://203.0.113.1:9210/', ipsec: north}",
	}.Text())
}

func (w *ipsecWorld) serve(keys string) {
	if w.gateway != nil {
		w.gateway.Signal(syscall.SIGTERM)
		kit.Check(w.T, w.gateway.Ended())
	}
	w.gateway = w.near.start(nil, binary, "serve", "--config", w.configure(keys))
	awaitOutput(w.T, w.gateway, `"ready"`)
}

func (w *ipsecWorld) loadFarEnd(key string) {
	sheet := kit.Run(w.T, binary, "ipsec-sheet", "--format", "swanctl", "--config", filepath.Join(w.Dir, "poigate.yaml"))
	conf := w.Write("swanctl.conf", regexp.MustCompile(`# secret = .*`).ReplaceAllString(sheet, "secret = "+key))
	kit.Has(w.T, w.far.swanctl("--load-all", "--clear", "--file", conf), "loaded connection 'poigate'")
}

func (w *ipsecWorld) startFarEnd(key string) *kit.Process {
	p := w.far.charon(userSpaceESP)
	w.loadFarEnd(key)
	return p
}

// stopFarEnd first lets that host's connections end. Nothing guards its side of
// the wire, so it would repeat an unacknowledged answer in plain text.
func (w *ipsecWorld) stopFarEnd(charon *kit.Process, signal syscall.Signal) {
	w.T.Helper()
	kit.Eventually(w.T, "the far end's connections to end", func() bool {
		return w.far.run(kit.Program(w.T, "ss"), "-Htn", "state", "connected", "exclude", "time-wait") == ""
	})
	charon.Signal(signal)
	_ = charon.Ended()
}

var established = regexp.MustCompile(`poigate-north: #\d+, ESTABLISHED`)

// association waits until the gateway's charon has just one, and returns its number.
func (w *ipsecWorld) association() string {
	w.T.Helper()
	var found []string
	kit.Eventually(w.T, "one association", func() bool {
		found = established.FindAllString(w.near.swanctl("--list-sas"), -1)
		return len(found) == 1
	})
	return found[0]
}

func (w *ipsecWorld) awaitRefusedAlarm(state string) {
	w.T.Helper()
	awaitOutput(w.T, w.gateway, fmt.Sprintf(`"alarm %s","alarm":"ipsec_refused"`, state))
}

// The same bytes, of which one is 0, as the two ends write them.
const (
	hexKey    = "0x00ff1020304050607080e0f0aabbccdd"
	base64Key = "0sAP8QIDBAUGBwgODwqrvM3Q=="

	withKey = "interface: ipsec0, psk: "
)

func TestIPsecOutlastsCrashesAndNothingLeavesInPlainText(t *testing.T) {
	w := newIPsecWorld(t)
	capture := filepath.Join(w.Dir, "wire.pcap")
	tcpdump := w.far.start(nil, kit.Program(t, "tcpdump"), "-Z", "root", "--immediate-mode", "-B", "65536", "-U", "-n", "-i", "wire", "-w", capture, "ip")
	awaitOutput(t, tcpdump, "listening on")

	w.serve(withKey + base64Key)
	kit.Has(t, w.near.locate(), "tunnel down")
	farEnd, nearEnd := w.startFarEnd(hexKey), w.near.charon(userSpaceESP)
	w.near.awaitLocate(located)

	w.stopFarEnd(farEnd, syscall.SIGKILL) // left to itself, charon would wait for it for 165 s
	farEnd = w.startFarEnd(hexKey)
	back := time.Now()
	w.near.awaitLocate(located)
	t.Logf("located %v after the far end came back from kill -9", time.Since(back))

	w.stopFarEnd(farEnd, syscall.SIGTERM) // it deletes the association as it goes
	w.near.awaitLocate("tunnel down")
	w.startFarEnd(hexKey)
	w.near.awaitLocate(located)

	nearEnd.Signal(syscall.SIGKILL)
	w.near.awaitLocate("tunnel down")
	w.near.charon(userSpaceESP)
	w.near.awaitLocate(located)

	tcpdump.Signal(syscall.SIGINT)
	kit.Check(t, tcpdump.Ended())
	kit.Has(t, tcpdump.Output(), "\n0 packets dropped by kernel") // or plain text could go unseen
	kit.Has(t, kit.Run(t, "tcpdump", "-Z", "root", "-n", "-r", capture), "ESP(spi=")
	kit.Lacks(t, kit.Run(t, "tcpdump", "-Z", "root", "-n", "-r", capture, "tcp and src host 198.51.100.1"), "Flags")
	kit.Lacks(t, kit.Read(capture), string(rig.Number), "svc_init", "svc_result")
}

// visit opens the configuration's links as preflight does, and closes them again.
func (w *ipsecWorld) visit(keys string) status.Tunnel {
	links := kit.Must(node.OpenLinks(kit.Must(config.Load(w.configure(keys))), nil))
	defer links.Close()
	return links.Await(w.T.Context())[0]
}

func TestChangedIPsecKeyIsTriedAtOnceAndCostsNoCall(t *testing.T) {
	w := newIPsecWorld(t)
	w.configure(withKey + hexKey)
	farEnd := w.startFarEnd(base64Key)
	w.near.charon(userSpaceESP)
	kit.Equal(t, "a visit with no gateway", w.visit(withKey+hexKey).Fault, "")
	kit.Lacks(t, w.near.swanctl("--list-conns")+w.near.swanctl("--list-sas"), "poigate")

	w.serve(withKey + hexKey)
	first := w.association()
	kit.Has(t, w.visit(withKey+"another key").Fault, "other settings")
	w.serve(withKey + hexKey)
	w.near.awaitLocate(located)
	kit.Equal(t, "the association, after a visit and a restart", w.association(), first)

	w.configure(withKey + "the next key")
	changed := time.Now()
	w.gateway.Signal(syscall.SIGHUP)
	w.awaitRefusedAlarm("raised")
	kit.Has(t, w.gateway.Output(), "AUTHENTICATION_FAILED")
	kit.Has(t, w.near.locate(), located)
	kit.Lacks(t, w.gateway.Output(), "tunnel_down", "the next key")

	w.serve(withKey + "the next key") // a restart does not hide it
	w.awaitRefusedAlarm("raised")
	kit.Has(t, w.near.locate(), located)
	logins := strings.Count(farEnd.Output(), "MAC mismatched")
	kit.Equal(t, fmt.Sprint(logins, " failed logins are at most one a second"), logins >= 2 && logins <= 2+int(time.Since(changed).Seconds()), true)

	w.loadFarEnd(`"the next key"`)
	w.awaitRefusedAlarm("cleared")
	kit.Equal(t, "the old association is gone", w.association() != first, true)
	kit.Has(t, w.near.locate(), located)
}

func TestIPsecCertificatesFromTwoCAsAreReread(t *testing.T) {
	w := newIPsecWorld(t)
	for _, folder := range []string{"x509", "x509ca", "private"} {
		kit.Check(t, os.Mkdir(filepath.Join(w.Dir, folder), 0o700))
	}
	issue := func(name string) certs.Spec {
		authority := certs.Authority{Dir: t.TempDir()}
		kit.Must(authority.Create(time.Hour))
		return kit.Must(authority.Issue(time.Hour, name))
	}
	install := func(own certs.Spec) {
		w.Write("own.pem", kit.Read(own.Cert))
		w.Write("own.key", kit.Read(own.Key))
	}
	own, next, far := issue("gateway.example"), issueByIntermediate(t, "gateway.example"), issue("far.example")
	install(own)
	w.Write("both.pem", kit.Read(own.CA)+kit.Read(far.CA)) // the far end's comes second
	w.Write("x509/your-certificate.pem", kit.Read(far.Cert))
	w.Write("private/far.key", kit.Read(far.Key))
	w.Write("x509ca/gateway-ca.pem", kit.Read(own.CA))
	w.serve("interface: ipsec0, ca: both.pem, cert: own.pem, key: own.key")
	w.startFarEnd("")
	w.near.charon(userSpaceESP)
	w.near.awaitLocate(located)
	before := w.association()
	for _, rekey := range []string{"--child", "--ike"} {
		kit.Has(t, w.far.swanctl("--rekey", rekey, "poigate"), "completed successfully")
		kit.Has(t, w.near.locate(), located)
	}
	kit.Eventually(t, "the rekeying", func() bool { return w.association() != before })
	first := w.association()

	install(next) // with no reload, and from a CA that the far end does not know yet
	w.awaitRefusedAlarm("raised")
	kit.Has(t, w.near.locate(), located)
	w.Write("x509ca/gateway-ca.pem", kit.Read(next.CA))
	w.loadFarEnd("")
	w.awaitRefusedAlarm("cleared")
	kit.Equal(t, "the old association is gone", w.association() != first, true)
	kit.Has(t, w.near.locate(), located)
	kit.Lacks(t, w.gateway.Output(), `"up":false`)
}

// issueByIntermediate makes an RSA certificate, in a file that has its issuer after it.
func issueByIntermediate(t *testing.T, name string) certs.Spec {
	dir := t.TempDir()
	path := func(file string) string { return filepath.Join(dir, file) }
	issue := func(subject, issuer string, extensions ...string) {
		args := []string{"req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=" + subject, "-out", path(subject + ".pem"), "-keyout", path(subject + ".key")}
		if issuer != "" {
			args = append(args, "-CA", path(issuer+".pem"), "-CAkey", path(issuer+".key"))
		}
		kit.Run(t, kit.Program(t, "openssl"), append(args, extensions...)...)
	}
	issue("root", "")
	issue("intermediate", "root")
	issue(name, "intermediate", "-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=DNS:"+name)
	chain := kit.Write(t, dir, "chain.pem", kit.Read(path(name+".pem"))+kit.Read(path("intermediate.pem")))
	return certs.Spec{CA: path("root.pem"), Cert: chain, Key: path(name + ".key")}
}

func TestWithoutAnInterfaceTheKernelDropsWhatIPsecDoesNotCarry(t *testing.T) {
	w := newIPsecWorld(t)
	w.near.ip("route add 203.0.113.0/29 via 192.0.2.2 src 198.51.100.1")
	direct := func() string {
		return w.near.run(binary, "locate", "http://203.0.113.1:9210/", string(rig.Number), "--esrd", rig.ESRD, "--timer", "2s")
	}
	kit.Has(t, direct(), located)
	w.near.charon("")
	w.serve("psk: " + hexKey)
	kit.Eventually(t, "the guard", func() bool { return strings.Contains(w.near.run("ip", "xfrm", "policy"), "dir out action block") })
	kit.Has(t, direct(), "not permitted")
}

func TestIPsecSheetHasTheParametersAndNoSecret(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "gateway.example")
	r.Write("poigate.yaml", rig.Config{
		Top: `ipsec:
  - {name: north, local: 192.0.2.1, remote: 192.0.2.2, subnets: 203.0.113.0/29, psk: hush-hush, proposals: aes256-sha256-modp2048}
  - {name: south, local: 192.0.2.1, remote: 192.0.2.3, subnets: 203.0.113.8/29, ca: ca.pem, cert: gateway.example.pem, key: gateway.example.key}`,
		GMLCs: "{name: a, url: 'http://203.0.113.1:9210/', ipsec: north}",
	}.Text())
	north := poigate(r, "ipsec-sheet North")
	kit.Has(t, north, "192.0.2.1/32", "192.0.2.2", "203.0.113.0/29", "203.0.113.1:9210", "aes256-sha256-modp2048", "pre-shared key", "exit 0")
	kit.Lacks(t, north+poigate(r, "ipsec-sheet north --format swanctl"), "hush", "192.0.2.3", "south")
	kit.Has(t, poigate(r, "ipsec-sheet south"), "CN=gateway.example", "SHA-256", "exit 0")
	kit.Has(t, poigate(r, "ipsec-sheet"), "it has north, south", "exit 1")
	r.Write("typo.yaml", strings.Replace(kit.Read(filepath.Join(r.Dir, "poigate.yaml")), "proposals", "proposal", 1))
	kit.Has(t, poigate(r, "ipsec-sheet north --config typo.yaml"), "proposal", "line ", "exit 1")
}
