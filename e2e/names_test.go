package e2e

import (
	"syscall"
	"testing"

	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
)

func TestCallsGoOnWhenDNSFails(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	h := newHost(r, "names")
	nameserver := func(address string) *kit.Process {
		p := h.start(nil, kit.Program(t, "dnsmasq"), "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/#/",
			"--bind-interfaces", "--listen-address=127.0.0.1", "--host-record=gmlc.example,"+address)
		awaitOutput(t, p, "started")
		return p
	}
	gmlc := func(address string) *kit.Process {
		p := h.start(nil, binary, "simulate", "--listen", address+":9210")
		awaitOutput(t, p, "listening")
		return p
	}
	dns, first := nameserver("127.0.0.2"), gmlc("127.0.0.2")
	gateway := h.start(nil, "sh", "-c", `mount --bind "$1" /etc/resolv.conf && exec "$0" serve --config "$2"`, binary, r.Write("resolv.conf", "nameserver 127.0.0.1\n"),
		r.Write("poigate.yaml", rig.Config{Top: "timers: {connect: 500ms}", GMLCs: "{name: a, url: 'http://gmlc.example:9210/'}"}.Text()))
	h.awaitLocate(located)

	dns.Signal(syscall.SIGKILL)
	first.Signal(syscall.SIGKILL) // a failed dial has the name looked up now
	_, _ = dns.Ended(), first.Ended()
	kit.Has(t, h.locate(), "connection refused")
	first = gmlc("127.0.0.2")
	awaitOutput(t, gateway, `"alarm raised","alarm":"name_unresolved","subject":"gmlc.example","severity":"warning"`)
	kit.Has(t, h.locate(), located)

	first.Signal(syscall.SIGKILL)
	gmlc("127.0.0.3")
	nameserver("127.0.0.3")
	awaitOutput(t, gateway, `"alarm cleared","alarm":"name_unresolved"`)
	kit.Has(t, h.locate(), located)
}
