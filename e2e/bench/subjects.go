//go:build linux

package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const subjectCPU, loadCPU = "0", "1"

// nginx makes the same three connections a call, and translates nothing.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 19000; }
http {
	access_log access.log;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	proxy_http_version 1.1;
	%[5]s
	upstream second { server %[3]s; }
	upstream first { server %[2]s; }
	upstream in_turn { server %[3]s max_fails=0; server %[2]s backup; }
	server {
		listen %[1]s %[6]s backlog=4096;
		location / { %[4]s }
		location = /mirror { internal; proxy_pass http://second; }
	}
}
`

const (
	mirror = "mirror /mirror; proxy_pass http://first;"
	// nextUpstream gives the first GMLC the 30 seconds that ESRE0047 does.
	nextUpstream = "proxy_pass http://in_turn; proxy_read_timeout 30s; proxy_next_upstream error timeout non_idempotent;"
)

type bench struct {
	each, soakFor            time.Duration
	rounds, waiting, records int

	ctx         context.Context
	dir, binary string
	// a has the caller's ellipse, and b says resid 4.
	a, b    *sim.GMLC
	callers atomic.Int64
	running []*proc.Process
}

// subject is something that calls are sent to.
type subject struct {
	name string
	// addresses each get every call.
	addresses []string
	// processes are those whose cost counts.
	processes []*proc.Process
	wsps      int
	// translates is set if the answer is to be a circle.
	translates bool
	// queries is set if calls are HELD queries, and tls if they are encrypted.
	queries bool
	tls     *tls.Config

	admin, heldAddress string
}

func locate(s sim.Seen) []byte {
	return sim.Fix(sim.Ellipse(proc.PlaceOf(s.MSID.Value, 0), semiMajor, 40, 30), translate.RequiredConfidence)(s)
}

func (b *bench) open(ctx context.Context) (err error) {
	debug.SetGCPercent(800) // the load's pauses would count as the subject's time
	b.ctx, b.a, b.b = ctx, &sim.GMLC{Address: testkit.Address(), Forget: true}, &sim.GMLC{Address: testkit.Address(), Forget: true}
	if b.dir, err = os.MkdirTemp("", "poigate-bench-"); err != nil {
		return err
	}
	if b.binary == "" {
		if b.binary, err = proc.Build(ctx, b.dir); err != nil {
			return err
		}
	}
	authority := certs.Authority{Dir: b.dir}
	_, caErr := authority.Create(time.Hour)
	_, issueErr := authority.Issue(time.Hour, "node")
	b.resetScripts()
	_, model, _ := strings.Cut(readProc("/proc/cpuinfo", "model name"), ": ")
	fmt.Printf("%s, Linux %s\n", model, readProc("/proc/sys/kernel/osrelease", ""))
	return errors.Join(caErr, issueErr, b.a.Start(), b.b.Start())
}

func (b *bench) resetScripts() {
	b.a.Play(locate)
	b.b.Play(sim.Error(translate.UnknownSubscriber))
}

func (b *bench) stopAll() {
	for _, p := range b.running {
		_ = p.End(syscall.SIGKILL)
	}
	b.running = nil
	b.resetScripts()
}

func (b *bench) close() {
	b.stopAll()
	b.a.Stop()
	b.b.Stop()
	_ = os.RemoveAll(b.dir)
}

// launch writes a configuration, and starts a command with its path last.
func (b *bench) launch(config string, command ...string) (*proc.Process, error) {
	file, err := os.CreateTemp(b.dir, "config")
	if err != nil {
		return nil, err
	}
	_, err = file.WriteString(config)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	p, err := proc.Start(b.ctx, file.Name()+".log", append(command, file.Name())...)
	if err == nil {
		b.running = append(b.running, p)
	}
	return p, err
}

func (b *bench) nginx(location string, secure bool) (subject, error) {
	address := testkit.Address()
	config := fmt.Sprintf(nginxConfig, address, b.a.Address, b.b.Address, location, "", "")
	if secure {
		config = strings.ReplaceAll(fmt.Sprintf(nginxConfig, address, b.a.Address, b.b.Address, location, nginxTLS, "ssl"), "http://", "https://")
	}
	p, err := b.launch(config, "taskset", "-c", subjectCPU, "nginx", "-p", b.dir, "-c")
	if err == nil {
		err = proc.Await(b.ctx, "nginx", func() bool {
			conn, err := tunnels.TCP{Address: address}.Dial(b.ctx)
			return err == nil && conn.Close() == nil
		})
	}
	return subject{name: "nginx", addresses: []string{address}, processes: []*proc.Process{p}, wsps: 1}, err
}

// variant is how one gateway differs from the plain one.
type variant struct {
	name          string
	wsps          int
	journal, held bool
	// top has more sections; listener and gmlc have more keys for those.
	top, listener, gmlc string
	// ready is a line of its metrics to wait for.
	ready string
}

const (
	nodeTLS      = "tls: {ca: ca.pem, cert: node.pem, key: node.key}"
	namedNodeTLS = "tls: {name: node, ca: ca.pem, cert: node.pem, key: node.key}"
)

func (b *bench) poigate(v variant) (subject, error) {
	address, admin, held := testkit.Address(), testkit.Address(), testkit.Address()
	if v.held {
		v.top += fmt.Sprintf("\nheld: {listen: %q, clients: {name: psap, password: bench, wsps: w0, locate: true}}", held)
	}
	config := fmt.Sprintf("%s\nstate_dir: %s\nadmin: {listen: %q}\njournal: {enabled: %v}\nlisteners: {listen: %q, %s}\n"+
		"alis: {name: east, sources: 127.0.0.0/8, credentials: {id: ali, password: bench}}\nwsps:\n", v.top, filepath.Join(b.dir, address), admin, v.journal, address, v.listener)
	for i := range max(1, v.wsps) {
		config += fmt.Sprintf("  - {name: w%d, esrds: '%s', credentials: {id: gw, password: bench}, gmlcs: [{name: a, url: %q, %s}, {name: b, url: %q, %[4]s}]}\n",
			i, esrdOf(i)[:9]+"*", b.a.URL(), v.gmlc, b.b.URL())
	}
	p, err := b.launch(config, "taskset", "-c", subjectCPU, b.binary, "serve", "--config")
	if err == nil {
		err = proc.AwaitMetric(b.ctx, admin, cmp.Or(v.ready, "poigate_ready 1"))
	}
	return subject{
		name: cmp.Or(v.name, "poigate"), addresses: []string{address}, processes: []*proc.Process{p}, wsps: max(1, v.wsps), translates: true, admin: admin, heldAddress: held,
	}, err
}

func esrdOf(wsp int) string { return fmt.Sprintf("613%06d1", 511000+wsp) }

// two is two gateways that each get every call, as from an ALI's two address slots.
func (b *bench) two(one, other variant) (subject, error) {
	first, err := b.poigate(one)
	second, secondErr := b.poigate(other)
	first.addresses, first.processes = append(first.addresses, second.addresses...), append(first.processes, second.processes...)
	return first, errors.Join(err, secondErr)
}

// pair is two that are nodes of one cluster.
func (b *bench) pair() (subject, error) {
	one, other := testkit.Address(), testkit.Address()
	const cluster = "cluster: {listen: %q, peers: %q, secret: the-secret-of-the-benchmark}"
	return b.two(variant{name: "a pair", top: fmt.Sprintf(cluster, one, other)}, variant{top: fmt.Sprintf(cluster, other, one), ready: "poigate_cluster_peers 1"})
}

// tunnelled has its edge on the load's processor, as it would be on another machine.
func (b *bench) tunnelled() (subject, error) {
	edge := testkit.Address()
	const tunnel = "tunnels: {name: t, %s: %q, peers: node, carrier: quic, " + nodeTLS + "}\n"
	if _, err := b.launch(fmt.Sprintf(tunnel+"gmlcs: [%q, %q]", "listen", edge, b.a.Address, b.b.Address), b.binary, "edge", "--config"); err != nil {
		return subject{}, err
	}
	return b.poigate(variant{name: "The QUIC tunnel, without the edge's own time", top: fmt.Sprintf(tunnel, "dial", edge), gmlc: "tunnel: t", ready: `poigate_tunnel_up{tunnel="t"} 1`})
}

// readProc returns the first line of a file that starts with a prefix, without it.
func readProc(path, prefix string) string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if rest, found := strings.CutPrefix(line, prefix); found {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// cpuTime is the mean over the subject's processes, in user and kernel mode together.
func (s subject) cpuTime() (total time.Duration) {
	for _, p := range s.processes {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.Process.Pid))
		for _, thread := range threads {
			ran, _, _ := strings.Cut(readProc(thread, ""), " ")
			ns, _ := strconv.ParseInt(ran, 10, 64)
			total += time.Duration(ns)
		}
	}
	return total / time.Duration(len(s.processes))
}

// memory is VmRSS or VmHWM, in MiB.
func (s subject) memory(field string) float64 {
	kiB, _ := strconv.ParseFloat(strings.TrimSuffix(readProc(fmt.Sprintf("/proc/%d/status", s.processes[0].Process.Pid), field+":"), " kB"), 64)
	return kiB / 1024
}
