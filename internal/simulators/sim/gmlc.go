// Package sim stands in for a carrier's equipment: scripted GMLCs and an ALI.
// Its GMLCs write their answers from templates, not with the gateway's writer,
// so that a test of the gateway does not agree with itself.
package sim

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/mlp"
	"github.com/poigate/poigate/tunnels"
)

const maxBody = 1 << 20

// Seen is a message as a simulated peer received it.
type Seen struct {
	translate.Request
	Header http.Header
	Body   []byte
	// Stopped is closed when the peer stops.
	Stopped <-chan struct{}
}

// Script returns a whole HTTP response, or nil to stay silent.
type Script func(Seen) []byte

// GMLC answers each request by its script, on a connection of its own.
type GMLC struct {
	Address string
	// TLS, if set before Start, encrypts its connections.
	TLS *tls.Config
	// Forget stops it keeping what it has seen, for long runs.
	Forget bool

	script, onHeartbeat atomic.Pointer[Script]

	mu                sync.Mutex
	calls, heartbeats []Seen
	stop              func()
}

// Play sets the script for calls.
func (g *GMLC) Play(script Script) { g.script.Store(&script) }

// OnHeartbeat sets the script for heartbeats, which otherwise get resid 4.
func (g *GMLC) OnHeartbeat(script Script) { g.onHeartbeat.Store(&script) }

// Start listens at Address, whose port it fills in if that is 0.
func (g *GMLC) Start() error {
	listener, err := tunnels.Listen(g.Address)
	if err != nil {
		return err
	}
	if address := listener.Addr().String(); address != g.Address {
		g.Address = address
	}
	listener.SetTLS(g.TLS)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			if conn, err := listener.Accept(); err == nil {
				running.Go(func() { g.serve(ctx, conn) })
			}
		}
	})
	g.mu.Lock()
	defer g.mu.Unlock()
	g.stop = sync.OnceFunc(func() {
		cancel()
		_ = listener.Close()
		running.Wait()
	})
	return nil
}

// Stop drops its connections, and refuses new ones until the next Start.
func (g *GMLC) Stop() {
	g.mu.Lock()
	stop := g.stop
	g.mu.Unlock()
	if stop != nil {
		stop()
	}
}

// URL is where it listens.
func (g *GMLC) URL() string {
	if g.TLS != nil {
		return "https://" + g.Address + "/"
	}
	return "http://" + g.Address + "/"
}

// Calls returns all that it has received but heartbeats.
func (g *GMLC) Calls() []Seen {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.calls
}

// Heartbeats returns the heartbeats that it has received.
func (g *GMLC) Heartbeats() []Seen {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.heartbeats
}

func (g *GMLC) serve(ctx context.Context, conn net.Conn) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	request, err := http.ReadRequest(bufio.NewReaderSize(conn, 1024))
	if err != nil {
		return
	}
	seen := Seen{Header: request.Header, Stopped: ctx.Done()}
	if seen.Body, err = io.ReadAll(io.LimitReader(request.Body, maxBody)); err != nil {
		return
	}
	if message, err := mlp.Parse(seen.Body); err == nil {
		seen.Request, _ = message.Request()
		message.Release()
	}
	script, list := g.script.Load(), &g.calls
	if seen.IsHeartbeat() {
		if script, list = g.onHeartbeat.Load(), &g.heartbeats; script == nil {
			script = new(Error(translate.UnknownSubscriber))
		}
	}
	if !g.Forget {
		g.mu.Lock()
		*list = append(*list, seen)
		g.mu.Unlock()
	}
	if response := (*script)(seen); response != nil {
		_, _ = conn.Write(response)
		return
	}
	_, _ = conn.Read(make([]byte, 1))
}

// OK wraps a body in an HTTP response.
func OK(body string) []byte {
	return []byte("HTTP/1.1 200 OK\r\nContent-Type: text/xml\r\nConnection: close\r\nContent-Length: " + strconv.Itoa(len(body)) + "\r\n\r\n" + body)
}

// BodyOf takes it out again.
func BodyOf(response []byte) string {
	_, body, _ := bytes.Cut(response, []byte("\r\n\r\n"))
	return string(body)
}
