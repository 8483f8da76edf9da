package e2e

import (
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
)

func TestSignalsAndALogReaderThatGoesAway(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	a, ali := r.GMLC("a", sim.Near(20)), r.ALI("")
	gateway := exec.CommandContext(t.Context(), binary, "serve", "--config", r.Write("poigate.yaml", rig.Config{}.Text()))
	log := kit.Must(gateway.StderrPipe())
	kit.Check(t, gateway.Start())
	kit.Check(t, log.Close())
	awaitMetric(r, "poigate_ready 1")

	r.Write("poigate.yaml", "wsps: [")
	kit.Check(t, gateway.Process.Signal(syscall.SIGHUP))
	awaitMetric(r, `poigate_alarm{alarm="reload_failed",severity="warning",subject="configuration"} 1`)
	awaitMetric(r, `poigate_alarm{alarm="log_dropping",severity="warning",subject="log"} 1`)
	ali.Ask(rig.Rebid()).Circle(20)

	r.Write("poigate.yaml", rig.Config{WSPs: []string{rig.South}, WSP: "uncertainty: k_code"}.Text())
	kit.Check(t, gateway.Process.Signal(syscall.SIGHUP))
	awaitMetric(r, `poigate_transactions{wsp="south"} 0`)
	a.Play(sim.Near(20).When(release))
	inFlight := ali.Send(rig.Initial())
	r.AwaitCalls(a, 2)
	kit.Check(t, gateway.Process.Signal(syscall.SIGTERM))
	awaitMetric(r, "poigate_ready 0")
	close(release)
	inFlight.Wait().Circle(58)
	kit.Check(t, gateway.Wait())
}

// The test holds the socket, as systemd does, and hands it to one process after another.
func TestRestartOnAnInheritedSocketRefusesNoConnection(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, ali, path := r.GMLC("a", sim.Near(50)), r.ALI(""), r.Write("poigate.yaml", rig.Config{}.Text())
	listener := kit.Must(net.Listen("tcp", r.Address("mlp")))
	defer func() { _ = listener.Close() }()
	socket := kit.Must(listener.(*net.TCPListener).File())
	defer func() { _ = socket.Close() }()

	var done atomic.Bool
	var load sync.WaitGroup
	load.Go(func() {
		for !done.Load() {
			ali.Ask(rig.Rebid()).Circle(50)
		}
	})
	for run := range 3 {
		gateway := exec.CommandContext(t.Context(), "sh", "-c", `LISTEN_PID=$$ LISTEN_FDS=1 exec "$0" serve --config "$1"`, binary, path)
		gateway.ExtraFiles = []*os.File{socket}
		kit.Check(t, gateway.Start())
		r.AwaitCalls(a, len(a.Calls())+20)
		if run == 2 {
			done.Store(true)
			load.Wait()
		}
		kit.Check(t, gateway.Process.Signal(syscall.SIGTERM))
		kit.Check(t, gateway.Wait())
	}
}

func TestSurgePastTheDescriptorLimitGetsResid101(t *testing.T) {
	t.Parallel()
	r, release := rig.New(t), make(chan struct{})
	a, ali := r.GMLC("a", sim.Near(50).When(release)), r.ALI("")
	path := r.Write("poigate.yaml", rig.Config{GMLCs: "{name: a, url: 'http://${a}/'}"}.Text())
	gateway := kit.Background(t, nil, "sh", "-c", `ulimit -n 90 && exec "$0" serve --config "$1"`, binary, path)
	awaitMetric(r, "poigate_transactions_limit 27")
	awaitMetric(r, "poigate_ready 1")
	var admitted, excess []rig.Pending
	for i := range 27 {
		admitted = append(admitted, ali.Send(sim.Call(proc.Caller(100+i), rig.ESRD, translate.Initial)))
	}
	r.AwaitCalls(a, len(admitted))
	for range 150 {
		excess = append(excess, ali.Send(rig.Initial()))
	}
	for _, p := range excess {
		p.Wait().Resid(101)
	}
	close(release)
	for _, p := range admitted {
		p.Wait().Circle(50)
	}
	kit.Lacks(t, gateway.Output(), "wsp_down")
}

func TestKillDuringWritesDamagesNoJournal(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	r.GMLC("b", sim.Error(4))
	ali, kept := r.ALI(""), 0
	for range 3 {
		gateway := serve(r, rig.Config{Top: "journal: {}"})
		var load sync.WaitGroup
		for range 4 {
			load.Go(func() {
				for err := error(nil); err == nil; {
					_, err = ali.ALI.Ask(t.Context(), rig.Rebid())
				}
			})
		}
		var written int
		kit.Eventually(t, "some batches", func() bool {
			_, count, _ := strings.Cut(r.HTTP("GET", "http://${admin}/metrics", "").Body, "\npoigate_journal_written_total ")
			_, _ = fmt.Sscan(count, &written)
			return written > 200
		})
		gateway.Signal(syscall.SIGKILL)
		_ = gateway.Ended()
		load.Wait()

		kit.Has(t, poigate(r, "trace --limit 1 "+string(rig.Number)), "within 50 m", "exit 0")
		db, verdict, rows := kit.Must(sql.Open("sqlite", "file:"+filepath.Join(r.Dir, "state", "journal.db")+"?mode=ro")), "", 0
		kit.Check(t, db.QueryRowContext(t.Context(), "SELECT (SELECT * FROM pragma_integrity_check), count(*) FROM figures JOIN stories USING (id)").Scan(&verdict, &rows))
		kit.Check(t, db.Close())
		if verdict != "ok" || rows < kept+written {
			t.Errorf("%s; %d rows, of %d that were written", verdict, rows, kept+written)
		}
		kept = rows
	}
}

func TestFullDiskLosesRecordsAndNoCall(t *testing.T) {
	kit.Root(t)
	t.Parallel()
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	r.GMLC("b", sim.Error(4))
	disk, ali := t.TempDir(), r.ALI("")
	kit.Run(t, "mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk)
	t.Cleanup(func() { kit.Run(t, "umount", disk) })
	serve(r, rig.Config{Top: "journal: {}\nstate_dir: " + disk})
	ali.Ask(rig.Initial()).Circle(50)
	awaitMetric(r, "poigate_journal_written_total 1")

	filler := filepath.Join(disk, "filler")
	kit.Fails(t, os.WriteFile(filler, make([]byte, 4<<20), 0o600), "no space")
	ali.Ask(rig.Rebid()).Circle(50)
	awaitMetric(r, "poigate_journal_dropped_total 1")
	awaitMetric(r, `poigate_alarm{alarm="journal_dropping",severity="warning",subject="journal"} 1`)

	kit.Check(t, os.Remove(filler))
	ali.Ask(rig.Rebid()).Circle(50)
	awaitMetric(r, "poigate_journal_written_total 2")
	kit.Equal(t, "stories", strings.Count(poigate(r, "trace "+string(rig.Number)), "within 50 m"), 2)
}

func TestCallsResumeAfterTheEdgeIsKilled(t *testing.T) {
	t.Parallel()
	for _, carrier := range []string{"quic", "tcp"} {
		t.Run(carrier, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			a, ali := r.GMLC("a", sim.Near(50)), r.ALI("")
			poigate(r, "certs ca")
			gatewayTLS, _, _ := strings.Cut(poigate(r, "certs issue gateway"), "\n")
			edgeTLS, _, _ := strings.Cut(poigate(r, "certs issue edge"), "\n")
			path := r.Write("edge.yaml", "gmlcs: '${a}'\ntunnels: {name: t, listen: '${edge}', peers: gateway, "+edgeTLS+"}")
			kit.Has(t, poigate(r, "check -c edge.yaml"), "ok: an edge")
			edge := kit.Background(t, nil, binary, "edge", "--config", path)
			serve(r, rig.Config{
				Top:   "timers: {connect: 4s}\ntunnels: {name: t, dial: '${edge}', peers: edge, carrier: " + carrier + ", " + gatewayTLS + "}",
				GMLCs: "{name: a, url: 'http://${a}/', tunnel: t}",
			})
			awaitMetric(r, `poigate_tunnel_up{tunnel="t"} 1`)
			ali.Ask(rig.Rebid()).Circle(50)
			a.Stop()
			ali.Ask(rig.Within(1, rig.Rebid())).Resid(1, "connection refused, behind the edge")
			kit.Check(t, a.Start())

			edge.Signal(syscall.SIGKILL)
			_ = edge.Ended()
			ali.Ask(rig.Rebid()).Resid(1, "tunnel down")
			edge = kit.Background(t, nil, binary, "edge", "--config", path)
			awaitMetric(r, `poigate_tunnel_up{tunnel="t"} 1`)
			ali.Ask(rig.Rebid()).Circle(50)

			edge.Signal(syscall.SIGSTOP)
			awaitMetric(r, `poigate_tunnel_up{tunnel="t"} 0`)
			edge.Signal(syscall.SIGCONT)
			awaitMetric(r, `poigate_tunnel_up{tunnel="t"} 1`)
		})
	}
}
