package e2e

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/internal/trial/tape"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

// tcpdump captures the traffic of the GMLCs a and b, and of nothing else.
//
// Until its filter is in place, its ring takes in every other test's packets,
// and they are still there when it says that it listens. So the ring must be
// large, and not that of --immediate-mode, which gives each packet room for the
// whole snap length: on "any", 64 MiB then hold only 256.
func tcpdump(r *rig.Rig, to io.Writer, args ...string) (stop func()) {
	kit.Root(r.T)
	var ends []string
	for _, name := range []string{"a", "b"} {
		host, port, _ := strings.Cut(r.Address(name), ":")
		ends = append(ends, fmt.Sprintf("(host %s and tcp port %s)", host, port))
	}
	cmd := exec.CommandContext(r.T.Context(), kit.Program(r.T, "tcpdump"), append(args, "-U", "-B", "65536", "-w", "-", strings.Join(ends, " or "))...)
	log := &rig.Log{}
	cmd.Stdout, cmd.Stderr = to, log
	kit.Check(r.T, cmd.Start())
	stop = sync.OnceFunc(func() { _, _ = cmd.Process.Signal(syscall.SIGINT), cmd.Wait() })
	r.T.Cleanup(func() {
		if stop(); r.T.Failed() {
			r.T.Log(log.String()) // it ends with the count of dropped packets
		}
	})
	kit.Eventually(r.T, "tcpdump to listen", func() bool { return strings.Contains(log.String(), "listening on") })
	return stop
}

// directCalls are an ALI's with no gateway: a circle, an ellipse, and a heartbeat.
func directCalls(r *rig.Rig) {
	a, b := r.GMLC("a", sim.Error(504)), r.GMLC("b", sim.Near(50))
	ask := func(request translate.Request) {
		var twins []*sim.Pending
		for _, g := range []*sim.GMLC{a, b} {
			ali := r.ALI("").ALI
			ali.Dialer = tunnels.TCP{Address: g.Address}
			twins = append(twins, kit.Must(ali.Send(r.T.Context(), request)))
		}
		for _, twin := range twins {
			kit.Must(twin.Wait())
		}
	}
	a.OnHeartbeat(sim.Error(504))
	ask(sim.Call("6135550101", rig.ESRD, translate.Initial))
	b.Play(sim.Fix(sim.Ellipse(sim.Home, 120, 40, 30), 90))
	ask(sim.Call("6135550102", rig.ESRD, translate.Initial))
	ask(translate.Heartbeat(translate.MSISDN))
}

const directTally = "2 calls: 0 worse, 1 better, 0 changed, 1 the same"

func TestFromARealCaptureToAPreflight(t *testing.T) {
	t.Parallel()
	for _, device := range []string{"lo", "any"} {
		t.Run(device, func(t *testing.T) {
			t.Parallel()
			r, captured := rig.New(t), &rig.Log{}
			stop := tcpdump(r, captured, "-i", device)
			directCalls(r)
			kit.Eventually(t, "the last answer to be captured", func() bool { return strings.Count(captured.String(), "</svc_result>") >= 6 })
			stop()
			kit.Write(t, r.Dir, "ali.pcap", captured.String())

			kit.Has(t, poigate(r, "replay ali.pcap"), "init --from", "exit 1")
			kit.Has(t, poigate(r, "init --from ali.pcap"), "2 calls and 1 heartbeat", "1 WSP and 2 GMLCs", "exit 0")
			kit.Has(t, poigate(r, "init --from ali.pcap"), "exists", "exit 1")
			kit.Has(t, kit.Read(filepath.Join(r.Dir, "poigate.yaml")), "resid_map: {504: 4}", `"613511*"`)
			table := poigate(r, "replay ali.pcap")
			kit.Has(t, table, "*0102", "120 m", directTally, "No call would have been worse.", "exit 0")
			kit.Lacks(t, table, "Not read", "Warnings")
			kit.Has(t, poigate(r, "replay - --format html -o trial.html", captured.String()), directTally, "exit 0")
			kit.Has(t, kit.Read(filepath.Join(r.Dir, "trial.html")), "No call would have been worse.")
			kit.Has(t, poigate(r, "preflight --number 6135550102"), "READY: 0 failed", "within 120 m", "exit 0")
		})
	}
}

func TestShadowTrial(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	from, to, err := os.Pipe()
	kit.Check(t, err)
	defer func() { _, _ = from.Close(), to.Close() }()
	tcpdump(r, to, "-i", "lo")
	replay, out := exec.CommandContext(t.Context(), binary, "replay", "--config", r.Write("poigate.yaml", rig.Config{}.Text()), "-"), &rig.Log{}
	replay.Stdin, replay.Stdout, replay.Stderr = from, out, out
	kit.Check(t, replay.Start())
	directCalls(r)
	kit.Eventually(t, "the running tally", func() bool { return strings.Contains(out.String(), "So far, "+directTally) })
	kit.Check(t, replay.Process.Signal(syscall.SIGINT))
	kit.Check(t, replay.Wait())
	kit.Has(t, out.String(), "No call would have been worse.")
}

func TestReplayRefusesBadUse(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Write("poigate.yaml", rig.Config{}.Text())
	file := (&tape.Tape{}).Ask(0, tape.Primary, rig.Initial(), tape.Leg{To: tape.A, Script: sim.Near(50)}).Pcap()
	path := kit.Write(t, r.Dir, "ali.pcap", string(file))
	for line, words := range map[string]string{
		"poigate.yaml": "not a pcap", ".": "folder", "none.pcap": "no such file", "ali.pcap --format csv": "table, json and html", "ali.pcap --only bad": "verdicts",
		"ali.pcap -o ali.pcap": "would overwrite", "ali.pcap --gmlc 192.0.2.10:9210=z": "north/a, north/b", "ali.pcap --gmlc a": "like 192",
	} {
		kit.Has(t, poigate(r, "replay "+line), words, "exit 1")
	}
	kit.Equal(t, "the capture is whole", bytes.Equal([]byte(kit.Read(path)), file), true)
	kit.Lacks(t, poigate(r, "replay ali.pcap --only same --format json"), "*0142")
}

func TestLocateThroughATunnel(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Issue(time.Hour, "gw")
	r.Issue(time.Hour, "edge")
	a := r.GMLC("a", sim.Near(50))
	r.GMLC("b", sim.Near(50))
	kit.Background(t, nil, binary, "edge", "--config", r.Write("edge.yaml",
		`{gmlcs: "${a}", tunnels: {name: t, listen: "${edge}", peers: gw, tls: {ca: ca.pem, cert: edge.pem, key: edge.key}}}`))
	r.Write("poigate.yaml", rig.Config{
		Top:   `tunnels: {name: t, dial: "${edge}", peers: edge, tls: {ca: ca.pem, cert: gw.pem, key: gw.key}}`,
		GMLCs: `{name: a, url: "http://${a}/", tunnel: t}`, WSP: "credentials: {id: gw, password: pw}, msid_type: MDN",
	}.Text())
	const call = " 6135550142 --esrd 6135110001 --config poigate.yaml"
	kit.Has(t, poigate(r, "locate north/a"+call), "Through:   t", "circle of 50.0 m", "passes", "exit 0")
	kit.Equal(t, "what it was sent", fmt.Sprint(a.Calls()[0].Login, a.Calls()[0].MSID.Type), "{gw pw}MDN")
	kit.Has(t, poigate(r, "locate http://${b}/"+call), "no configured GMLC", "exit 1")
	kit.Has(t, poigate(r, "locate http://${b}/ --tunnel t"+call), "Through:   t", "no answer", "exit 1") // the edge does not list it
	for _, script := range []sim.Script{sim.Error(3), sim.Error(6), sim.Near(50).Replacing("45 25", "95 25")} {
		a.Play(script)
		out := poigate(r, "locate http://${a}/"+call)
		kit.Has(t, out, "Through:   t", "Failed:", "exit 1")
		kit.Lacks(t, out, "passes")
	}
}
