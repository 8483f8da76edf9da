//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
)

const (
	gatewayAddress, kamailioAddress = "127.78.0.1:5060", "127.78.0.2:5060"
	cell                            = "00101A1B20C3D4E5"
)

// The journal and the log are on, as they are by default.
var files = map[string]string{
	"cells.csv": fmt.Sprintf("esrd,wsp,latitude,longitude,range,cell_id\n6135110001,north,%v,%v,3000,%s\n", sim.Home.Lat, sim.Home.Lon, cell),
	"poigate.yaml": `listeners: [{listen: "127.78.0.1:9210"}]
alis: [{name: east, sources: 127.0.0.0/8, credentials: {id: east, password: bench}}]
esrd_table: {file: cells.csv}
wsps:
  - name: north
    credentials: {id: gateway, password: bench}
    provider: {name: North, id: north.example, contact: "tel:+16135550100"}
    gmlcs: [{name: a, url: "http://127.78.0.3:9210/"}]
held: {listen: "127.78.0.1:9444", clients: {name: psap, password: bench, wsps: north}}
sip: {listen: "` + gatewayAddress + `", route: "sip:esrp.example", peers: {name: ims, sources: 127.0.0.0/8, wsp: north}}
`,
	// Its Contact is as long as poigate's.
	"kamailio.cfg": `listen=udp:` + kamailioAddress + `
children=1
disable_tcp=yes
dns=no
rev_dns=no
auto_aliases=no
loadmodule "sl.so"
loadmodule "textops.so"
request_route {
	if (method == "ACK") { exit; }
	append_to_reply("Contact: <sip:esrp.example?Geolocation=` + strings.Repeat("x", 510) + `>\r\n");
	sl_send_reply("300", "Multiple Choices");
}
`,
}

// world is the two servers, and poigate's GMLC.
type world struct {
	closers []func()
	// asked counts the calls that reached the GMLC, and calls those that were made.
	asked atomic.Int64
	calls int
}

func built(ctx context.Context, binary string) (string, error) {
	if binary != "" {
		return filepath.Abs(binary)
	}
	return proc.Current(ctx)
}

func (w *world) open(ctx context.Context, binary string) error {
	kamailio, err := exec.LookPath("kamailio")
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "poigate-sipbench-")
	if err != nil {
		return err
	}
	gmlc := &sim.GMLC{Address: "127.78.0.3:9210", Forget: true}
	w.closers = append(w.closers, func() { _ = os.RemoveAll(dir) }, gmlc.Stop)
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	gmlc.Play(func(s sim.Seen) []byte {
		w.asked.Add(1)
		return sim.Near(50)(s)
	})
	if err := gmlc.Start(); err != nil {
		return err
	}
	for address, command := range map[string][]string{
		gatewayAddress:  {binary, "serve", "--config", filepath.Join(dir, "poigate.yaml")},
		kamailioAddress: {kamailio, "-DD", "-E", "-Y", dir, "-f", filepath.Join(dir, "kamailio.cfg")},
	} {
		// Not ctx, which would kill Kamailio and leave its children.
		server, err := proc.Start(context.Background(), filepath.Join(dir, address+".log"), append([]string{"taskset", "-c", serverCPU}, command...)...)
		if err != nil {
			return err
		}
		w.closers = append(w.closers, func() { _ = server.End(syscall.SIGTERM) })
		if err := proc.Await(ctx, "a 300 from "+command[0], func() bool {
			_, _, err := w.paced(address, 100, time.Millisecond)
			return err == nil
		}); err != nil {
			log, _ := os.ReadFile(server.Log)
			return fmt.Errorf("%w\n%s", err, log)
		}
	}
	return nil
}

// settle waits until poigate has stopped asking its GMLC, for up to 3 seconds.
func (w *world) settle() {
	for last, limit := int64(-1), time.Now().Add(3*time.Second); last != w.asked.Load() && time.Now().Before(limit); time.Sleep(300 * time.Millisecond) {
		last = w.asked.Load()
	}
}

func (w *world) close() {
	for _, end := range slices.Backward(w.closers) {
		end()
	}
}
