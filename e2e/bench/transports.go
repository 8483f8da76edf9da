//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

const (
	oneWay = 20 * time.Millisecond
	// The two ends of the slow link, each in a network namespace of its own.
	nearEnd, farEnd = "192.0.2.1", "192.0.2.2"
	insideVariable  = "POIGATE_BENCH_NAMESPACE"
)

// transports times a locate over a link with a round trip of 40 ms. It runs the
// program again in a new network namespace, so that the machine's own is untouched.
func (b *bench) transports() error {
	if os.Geteuid() != 0 {
		fmt.Println("  skipped: making network namespaces needs root")
		return nil
	}
	if os.Getenv(insideVariable) == "" {
		self, err := os.Executable()
		if err != nil {
			return err
		}
		inside := exec.CommandContext(b.ctx, "unshare", "--net", "sh", "-c", `ip link set lo up && exec "$@"`, "sh", self, "-only", "transports", "-binary", b.binary, "-each", b.each.String())
		inside.Env, inside.Stderr = append(os.Environ(), insideVariable+"=1"), os.Stderr
		out, err := inside.Output()
		_, results, _ := strings.Cut(string(out), "transports\n")
		fmt.Print(results)
		return err
	}
	far := fmt.Sprint("poigate-bench-", os.Getpid())
	defer func() { _ = exec.Command("ip", "netns", "delete", far).Run() }()
	if err := b.slowLink(far); err != nil {
		return err
	}
	return b.timeTransports([]string{"ip", "netns", "exec", far, b.binary})
}

func (b *bench) timeTransports(inFar []string) error {
	const tunnel = "tunnels: {name: t, %s: '" + farEnd + ":9212', peers: node, carrier: %s, " + nodeTLS + "}\n"
	const script = "rules: {circle: 50}"
	_, plainErr := b.launch(script, append(inFar, "simulate", "--listen", farEnd+":9210", "--script")...)
	_, tlsErr := b.launch(script, append(inFar, "simulate", "--listen", farEnd+":9211", "--cert", b.dir+"/node.pem", "--key", b.dir+"/node.key", "--ca", b.dir+"/ca.pem", "--script")...)
	_, edgeErr := b.launch(fmt.Sprintf(tunnel, "listen", "auto")+"gmlcs: '"+farEnd+":9210'", append(inFar, "edge", "--config")...)
	if err := errors.Join(plainErr, tlsErr, edgeErr); err != nil {
		return err
	}
	const plain = "url: 'http://" + farEnd + ":9210/'"
	for i, way := range [][3]string{
		{"plain TCP", "", plain},
		{"mutual TLS 1.3", "", "url: 'https://" + farEnd + ":9211/', " + namedNodeTLS},
		{"QUIC tunnel", fmt.Sprintf(tunnel, "dial", "quic"), plain + ", tunnel: t"},
		{"tunnel over TCP", fmt.Sprintf(tunnel, "dial", "tcp"), plain + ", tunnel: t"},
	} {
		address := fmt.Sprintf("127.0.0.1:%d", 9300+i)
		_, err := b.launch(way[1]+"journal: {enabled: false}\nlisteners: {listen: '"+address+"', wsp: w}\nalis: {name: east, sources: 127.0.0.1, credentials: {id: ali, password: bench}}\n"+
			"wsps: {name: w, gmlcs: {name: a, "+way[2]+"}}", "taskset", "-c", subjectCPU, b.binary, "serve", "--config")
		ali := sim.ALI{Dialer: tunnels.TCP{Address: address}, Login: translate.Login{ID: "ali", Password: "bench"}}
		ask := func() error {
			reply, err := ali.Ask(b.ctx, sim.Call(proc.Caller(int(b.callers.Add(1))), "", translate.Initial))
			if err == nil {
				_, err = reply.Circle()
			}
			return err
		}
		if err == nil {
			err = proc.Await(b.ctx, way[0], func() bool { return ask() == nil })
		}
		var result sample
		for end := time.Now().Add(b.each); time.Now().Before(end) && err == nil; {
			start := time.Now()
			err = ask()
			result.times = append(result.times, time.Since(start))
		}
		if err != nil {
			return err
		}
		slices.Sort(result.times)
		fmt.Printf("  %-16s median time to a location %3.0f ms, of %d calls\n", way[0], result.percentile(50)/1000, len(result.times))
	}
	return nil
}

// slowLink joins this namespace to a new one by two TUN devices, and holds each packet back between them.
func (b *bench) slowLink(far string) error {
	near, nearErr := openTUN("near")
	distant, farErr := openTUN("far")
	if err := errors.Join(nearErr, farErr); err != nil {
		return err
	}
	go delay(near, distant)
	go delay(distant, near)
	for _, command := range []string{
		"netns add " + far, "link set far netns " + far, "addr add " + nearEnd + "/24 dev near", "link set near up",
		"-n " + far + " addr add " + farEnd + "/24 dev far", "-n " + far + " link set far up", "-n " + far + " link set lo up",
	} {
		if out, err := exec.CommandContext(b.ctx, "ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			return fmt.Errorf("ip %s: %w: %s", command, err, out)
		}
	}
	return nil
}

func openTUN(name string) (*os.File, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	return os.NewFile(uintptr(fd), name), err
}

func delay(to, from *os.File) {
	type packet struct {
		data []byte
		due  time.Time
	}
	queue := make(chan packet, 1000)
	defer close(queue)
	go func() {
		for p := range queue {
			time.Sleep(time.Until(p.due))
			_, _ = to.Write(p.data)
		}
	}()
	for {
		data := make([]byte, 2048)
		n, err := from.Read(data)
		if err != nil {
			return
		}
		queue <- packet{data[:n], time.Now().Add(oneWay)}
	}
}
