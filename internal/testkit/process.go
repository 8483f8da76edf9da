package testkit

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is an outside program that runs until it is stopped or the test ends.
type Process struct {
	*exec.Cmd
	output string
	// Ended waits for it to exit.
	Ended func() error
}

// Background starts a program with more environment variables, and keeps its output.
func Background(t testing.TB, env []string, program string, args ...string) *Process {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	p := &Process{Cmd: exec.CommandContext(ctx, program, args...), output: filepath.Join(t.TempDir(), "output")}
	out := Must(os.Create(p.output))
	defer func() { _ = out.Close() }()
	p.Stdout, p.Stderr, p.Env, p.Dir, p.WaitDelay = out, out, append(os.Environ(), env...), filepath.Dir(p.output), 5*time.Second
	p.Cancel = func() error { return p.Process.Signal(syscall.SIGTERM) }
	p.Ended = sync.OnceValue(p.Wait)
	t.Cleanup(func() {
		cancel()
		if _ = p.Ended(); t.Failed() {
			output := p.Output()
			t.Logf("%s:\n%s", p, output[max(0, len(output)-3000):])
		}
	})
	Check(t, p.Start())
	return p
}

// Output is what it has written so far.
func (p *Process) Output() string { return Read(p.output) }

// Signal sends it a signal.
func (p *Process) Signal(signal syscall.Signal) { _ = p.Process.Signal(signal) }

// Run runs a program to its end, and returns its output.
func Run(t testing.TB, program string, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(context.Background(), program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}
