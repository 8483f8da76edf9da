// Package testkit has what tests of any package need.
package testkit

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// strictVariable is set by .ci/run, where a missing program is a failure.
const strictVariable = "POIGATE_TEST_EVERYTHING"

// Without skips a test that cannot run here, or in CI fails it.
func Without(t testing.TB, what string) {
	t.Helper()
	if os.Getenv(strictVariable) != "" {
		t.Fatalf("needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Program returns the path of an outside program.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Without(t, name)
	}
	return path
}

// Root requires the rights to make namespaces and mounts.
func Root(t testing.TB) {
	t.Helper()
	if exec.CommandContext(t.Context(), "unshare", "--mount", "--net", "true").Run() != nil {
		Without(t, "root on Linux, with the right to make namespaces")
	}
}

// Project returns a path under the project's root.
func Project(parts ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, parts...)...)
}

// Data returns a path in the public schemas and samples, which are not part of
// the project: $POIGATE_DATA, or ../shared/data.
func Data(t testing.TB, parts ...string) string {
	t.Helper()
	base := os.Getenv("POIGATE_DATA")
	if base == "" {
		base = Project("..", "shared", "data")
	}
	path := filepath.Join(append([]string{base}, parts...)...)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs the public data at %s", path)
	}
	return path
}

var (
	// network keeps test processes that run side by side apart.
	network = fmt.Sprintf("127.%d.%d", 1+os.Getpid()%250, rand.IntN(250))
	hosts   atomic.Int32
)

// Address returns a loopback address that nothing listens on, and that nothing else will.
func Address() string {
	if n := int(hosts.Add(1)); runtime.GOOS == "linux" {
		return fmt.Sprintf("%s.%d:%d", network, 2+n%250, 10000+n/250)
	}
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

// Eventually waits for a condition. Its limit is for a fault, not a measure of speed.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for limit := time.Now().Add(45 * time.Second); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Must is for set-up that has no reason to fail.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check fails the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Equal marks the test failed unless got is want.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// Has marks the test failed unless text has each of the parts.
func Has(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%.4000s", part, text)
		}
	}
}

// Lacks marks the test failed if text has any of the parts.
func Lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%q is in:\n%.4000s", part, text)
		}
	}
}

// Fails marks the test failed unless there is an error that says each of the parts.
func Fails(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Errorf("no error; want one with %q", parts)
		return
	}
	Has(t, err.Error(), parts...)
}

// Write writes a file in a folder, and returns its path.
func Write(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Read returns a file's text.
func Read(path string) string { return string(Must(os.ReadFile(path))) }

// XMLLint validates a document. The arguments name the DTD or schema.
func XMLLint(t testing.TB, document []byte, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), Program(t, "xmllint"), append(args, "--nonet", "--noout", "-")...)
	cmd.Stdin = strings.NewReader(string(document))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("xmllint: %v\n%s\n%s", err, out, document)
	}
}
