// Package control lets a command speak to the node that runs on the same
// machine: HTTP over a socket in its state folder, open only to its own user and root.
package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/status"
)

const (
	socketName = "control.sock"
	// prefix has the version of the messages.
	prefix = "/v1/"
	// longestPath is the least that any system allows a socket.
	longestPath = 103
	maxRequest  = 1 << 20
)

// State is what a node says of itself.
type State struct {
	// Config is the file that it was started with, as an absolute path.
	Config  string  `json:"config"`
	Ready   bool    `json:"ready"`
	Open    []Alarm `json:"open"`
	Quieted []Alarm `json:"quieted"`
}

// Alarm is an open one.
type Alarm struct {
	Alarm    gateway.AlarmName `json:"alarm"`
	Subject  string            `json:"subject"`
	Severity string            `json:"severity"`
	Message  string            `json:"message"`
	Since    time.Time         `json:"since"`
}

// Alarms puts open alarms in that form.
func Alarms(open []alarm.Open) []Alarm {
	all := make([]Alarm, len(open))
	for i, o := range open {
		all[i] = Alarm{o.Name, o.Subject, o.Severity(), o.Message, o.Since.UTC()}
	}
	return all
}

// Environment is variables to set before a reload.
type Environment map[string]string

// Node is what a command can have a node do.
type Node struct {
	State      func() State
	Reload     func(Environment) status.Reload
	TestAlarms func(context.Context) []alarm.Delivery
}

// Serve answers commands until stop is called.
func Serve(dir string, node Node) (stop func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if _, err := (Client{dir}).State(context.Background()); err == nil {
		return nil, fmt.Errorf("another node is using %s", dir)
	}
	listener, err := listen(dir)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+prefix+"state", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(node.State()) })
	mux.HandleFunc("POST "+prefix+"test", func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(node.TestAlarms(r.Context()))
	})
	mux.HandleFunc("POST "+prefix+"reload", func(w http.ResponseWriter, r *http.Request) {
		var env Environment
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequest)).Decode(&env); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		_ = json.NewEncoder(w).Encode(node.Reload(env))
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(listener) }()
	return func() {
		_ = os.Remove(filepath.Join(dir, socketName))
		_ = server.Close()
	}, nil
}

// listen makes the socket in a private folder, so that it is never open to others whatever the umask.
func listen(dir string) (net.Listener, error) {
	private, err := os.MkdirTemp(dir, "")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(private) }()
	listener, err := atSocket(private, func(path string) (*net.UnixListener, error) { return net.ListenUnix("unix", &net.UnixAddr{Name: path}) })
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	made := filepath.Join(private, socketName)
	if err := errors.Join(os.Chmod(made, 0o600), os.Rename(made, filepath.Join(dir, socketName))); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// atSocket gives use a path for a folder's socket. Where the folder's own is too long, Linux has a short one.
func atSocket[T io.Closer](dir string, use func(path string) (T, error)) (none T, err error) {
	if path := filepath.Join(dir, socketName); len(path) <= longestPath {
		return use(path)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return none, err
	}
	defer func() { _ = folder.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), socketName))
}

// ErrNotRunning is for a state folder that no node is using.
var ErrNotRunning = errors.New("no node is running")

// Client speaks to the node that has a state folder.
type Client struct{ Dir string }

// State asks the node for its state, and waits a few seconds at most.
func (c Client) State(ctx context.Context) (State, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	return ask[State](ctx, c.Dir, "state", nil)
}

// Reload has the node reread its file.
func (c Client) Reload(ctx context.Context, env Environment) (status.Reload, error) {
	return ask[status.Reload](ctx, c.Dir, "reload", env)
}

// TestAlarms has the node send a test alarm.
func (c Client) TestAlarms(ctx context.Context) ([]alarm.Delivery, error) {
	return ask[[]alarm.Delivery](ctx, c.Dir, "test", nil)
}

func ask[T State | status.Reload | []alarm.Delivery](ctx context.Context, dir, verb string, env Environment) (answer T, err error) {
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return atSocket(dir, func(path string) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "unix", path) })
	}}
	body, _ := json.Marshal(env) // strings cannot fail
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://node"+prefix+verb, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	response, err := transport.RoundTrip(request)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return answer, fmt.Errorf("%w with the state_dir %s", ErrNotRunning, dir)
	case errors.Is(err, fs.ErrPermission):
		return answer, fmt.Errorf("%s is not open to you; run this as the node's user, or as root", dir)
	case err != nil:
		return answer, fmt.Errorf("the node does not answer: %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return answer, fmt.Errorf("the node answered %s; is it another release?", response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}
