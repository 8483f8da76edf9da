package e2e

import (
	"context"
	"fmt"
	"net"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	"github.com/poigate/poigate/internal/simulators/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/rig"
	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/tunnels"
)

// floods send what they have, and keep their connections open until they are stopped.
type floods struct {
	ctx     context.Context
	sending sync.WaitGroup
}

func (f *floods) pour(conn net.Conn, data []byte) {
	context.AfterFunc(f.ctx, func() { _ = conn.Close() })
	_ = conn.(*net.TCPConn).SetWriteBuffer(32 << 10)
	_ = conn.SetWriteDeadline(time.Now().Add(5 * time.Second))
	_, _ = conn.Write(data)
}

func (f *floods) start(connections int, from net.IP, to, data string) {
	bytes := []byte(data)
	f.sending.Go(func() {
		for range connections {
			if conn, err := (tunnels.TCP{Address: to, From: from}).Dial(f.ctx); err == nil {
				f.sending.Go(func() { f.pour(conn, bytes) })
			}
		}
	})
}

// gmlc begins every answer and ends none.
func (f *floods) gmlc(address string, size int) {
	listener, data := kit.Must(net.Listen("tcp", address)), []byte("HTTP/1.1 200 OK\r\n\r\n"+strings.Repeat("x", size))
	context.AfterFunc(f.ctx, func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go f.pour(conn, data)
		}
	}()
}

// The cap is the kernel's limit on the data segment, which needs no root: past
// it the heap cannot grow, and the process dies. The small stack is for the C
// library's threads, which the shipped binary does not have.
func TestEveryFloodAtOnceUnderACapOf512MiBCostsNoCall(t *testing.T) {
	var files syscall.Rlimit
	if kit.Check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)); files.Cur < 19000 {
		kit.Without(t, "19,000 open files")
	}
	r := rig.New(t)
	r.GMLC("a", sim.Near(50))
	r.GMLC("b", sim.Error(4))
	south := `{name: south, esrds: "416511*", gmlcs: [{name: large, url: "http://${large}/"}, {name: small, url: "http://${small}/"}]}`
	config := rig.Config{Top: rig.Bridge("") + "journal: {enabled: true}", ALIs: []string{rig.West}, WSPs: []string{south}}.Text()
	path := r.Write("poigate.yaml", strings.ReplaceAll(config, "127.0.0.0/8", "127.0.0.0/24"))
	gateway := kit.Background(t, nil, "sh", "-c", `ulimit -d 524288 && ulimit -s 512 && exec "$0" serve --config "$1"`, binary, path)
	awaitMetric(r, "poigate_ready 1")
	awaitOutput(t, gateway, `"memory_mib":512`)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	f, mlp, admitted, stranger := &floods{ctx: ctx}, r.Address("mlp"), net.IPv4(127, 0, 0, 1), net.IPv4(127, 0, 1, 1)
	f.gmlc(r.Address("large"), 250_000)
	f.gmlc(r.Address("small"), 3900)
	west := r.ALI("").As("ali-west", "west-secret")
	pipelined := func(first, requests, padding int) (all string) {
		for i := range requests {
			body := string(west.Write(sim.Call(proc.Caller(first+i), "4165110001", translate.Initial))) + strings.Repeat(" ", padding)
			all += strings.Replace(string(sim.Post([]byte(body))), "Connection: close\r\n", "", 1)
		}
		return all
	}
	for i := range 24 {
		f.start(1, admitted, mlp, pipelined(1000+250*i, 250, 0))
	}
	f.start(30, admitted, mlp, pipelined(500, 30, 200_000))
	unfinished, header := string(sim.Post(make([]byte, 250_000))), "POST /held HTTP/1.1\r\n"
	for i := range 2500 {
		header += fmt.Sprintf("%x:\n", i)
	}
	f.start(2500, stranger, mlp, unfinished[:len(unfinished)-1])
	f.start(2500, admitted, mlp, unfinished[:len(unfinished)-1])
	f.start(1000, admitted, mlp, header)
	f.start(1000, stranger, r.Address("held"), header)
	f.start(500, stranger, r.Address("els"), header)

	poured := make(chan struct{})
	go func() {
		f.sending.Wait()
		close(poured)
	}()
	east, calls := r.ALI(""), 0
	east.Dialer = tunnels.TCP{Address: mlp, From: admitted}
	var honest sync.WaitGroup
	for pouring := true; pouring || calls < 20; calls++ {
		select {
		case <-poured:
			pouring = false
		case <-time.After(100 * time.Millisecond):
		}
		request := sim.Call(proc.Caller(10000+calls), rig.ESRD, translate.Initial)
		honest.Go(func() {
			reply, err := east.ALI.Ask(ctx, request)
			if err == nil {
				_, err = reply.Circle()
			}
			if err != nil {
				t.Errorf("a call is lost: %v", err)
			}
		})
	}
	if honest.Wait(); t.Failed() {
		time.Sleep(2 * time.Second) // a call is logged once its last leg has ended
		t.Log(regexp.MustCompile(`.*"client":"east".*"result":"\d.*`).FindAllString(gateway.Output(), 5))
	}
	status := kit.Read(fmt.Sprintf("/proc/%d/status", gateway.Process.Pid))
	t.Logf("%d calls located; %s", calls, regexp.MustCompile(`Vm(HWM|Data):.*`).FindAllString(status, -1))
}
