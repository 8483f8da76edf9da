// Package proc builds poigate and runs it as a real process, for the tests of
// the binary, the fault drill and the benchmark.
package proc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/poigate/poigate/translate"
	"github.com/poigate/poigate/translate/geo"
)

// Process is a running program.
type Process struct {
	*exec.Cmd
	Log   string
	ended func() error
}

// Start starts a program, with its output added to a file.
func Start(ctx context.Context, log string, command ...string) (*Process, error) {
	out, err := os.OpenFile(log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = out.Close() }()
	p := &Process{Cmd: exec.CommandContext(ctx, command[0], command[1:]...), Log: log}
	p.Stdout, p.Stderr, p.ended = out, out, sync.OnceValue(p.Wait)
	return p, p.Start()
}

// Signal sends it a signal.
func (p *Process) Signal(signal syscall.Signal) { _ = p.Process.Signal(signal) }

// End sends it a signal, and waits for it to exit.
func (p *Process) End(signal syscall.Signal) error {
	p.Signal(signal)
	return p.ended()
}

// Get returns a page, if its status is 200.
func Get(ctx context.Context, address, path string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(response.Status)
	}
	return io.ReadAll(response.Body)
}

// AwaitMetric waits until an admin port's metrics have a line, such as "poigate_ready 1".
func AwaitMetric(ctx context.Context, admin, line string) error {
	return Await(ctx, line+" at "+admin, func() bool {
		metrics, _ := Get(ctx, admin, "/metrics")
		return bytes.Contains(metrics, []byte("\n"+line+"\n"))
	})
}

// Await waits for a condition, for up to 45 seconds.
func Await(ctx context.Context, what string, condition func() bool) error {
	for limit := time.Now().Add(45 * time.Second); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) || ctx.Err() != nil {
			return errors.New("gave up waiting for " + what)
		}
	}
	return nil
}

// Caller is the nth of eight million numbers, all in the 555 exchange.
func Caller(n int) translate.Number {
	return translate.Number(fmt.Sprintf("%d555%04d", 200+n/10000%700, n%10000))
}

// PlaceOf gives each caller places of their own, hundreds of metres from any other.
func PlaceOf(number translate.Number, visit int) geo.Point {
	n, _ := strconv.Atoi(string(number))
	return geo.Point{Lat: 42 + float64(n/1e7-200)*0.04 + float64(visit)*0.01, Lon: -130 + float64(n%10000)*0.007}
}
