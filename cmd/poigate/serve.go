package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/control"
	"github.com/poigate/poigate/internal/operator/status"
)

func serveCommand() *cobra.Command {
	gateway := &service[*config.Config, *node.Node]{load: config.Load, loadLastGood: config.LoadLastGood, start: node.Start}
	return gateway.command("serve", "Run the gateway")
}

func edgeCommand() *cobra.Command {
	edge := &service[*config.EdgeFile, *node.Edge]{load: config.LoadEdge, loadLastGood: config.LoadLastGoodEdge, start: node.StartEdge}
	return edge.command("edge", "Run an edge box: the far end of a tunnel, beside the GMLCs")
}

type configuration interface {
	Keep() error
	StateFolder() string
}

type daemonOf[Config configuration] interface {
	State() status.Node
	Quieted() []alarm.Open
	TestAlarms(context.Context) []alarm.Delivery
	Warn(string, error)
	Reload(func() (Config, error)) error
	Stop()
}

// service is the process around a gateway or an edge.
type service[Config configuration, Daemon daemonOf[Config]] struct {
	load         func(string) (Config, error)
	loadLastGood func(string) (Config, time.Time, error)
	start        func(Config, node.Options) (Daemon, error)

	path    string
	running Daemon
	// reloading keeps a reload, its outcome and its copy together.
	reloading sync.Mutex
}

func (s *service[Config, Daemon]) command(name, short string) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs,
		Long: short + ". SIGHUP or poigate reload rereads the configuration. SIGTERM finishes what is in flight, then exits.",
	}
	path := configFlag(cmd)
	lastGood := cmd.Flags().Bool("last-good", false, "if the file cannot be used, start from the last configuration that was in force, with an alarm")
	cmd.RunE = func(*cobra.Command, []string) error {
		s.path = *path
		return s.run(*lastGood)
	}
	return cmd
}

func (s *service[Config, Daemon]) run(lastGood bool) error {
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the process
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT)

	cfg, fresh, err := s.begin(lastGood)
	if err != nil {
		return err
	}
	go paceCollector()
	s.reloading.Lock()
	stopControl := s.serveControl(cfg.StateFolder())
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady) // nothing to do outside systemd
	if fresh {
		s.keep(cfg)
	}
	s.reloading.Unlock()
	for {
		select {
		case <-reloads:
			s.reload(nil) // logged, and an alarm
		case <-stops:
			signal.Reset(syscall.SIGINT) // a second Ctrl-C does not wait
			stopControl()
			s.running.Stop()
			return nil
		}
	}
}

// begin starts from the file, which is then fresh, or else if allowed from the last good copy.
func (s *service[Config, Daemon]) begin(lastGood bool) (cfg Config, fresh bool, err error) {
	inherited := activation.Files(true)
	defer func() {
		for _, file := range inherited {
			_ = file.Close()
		}
	}()
	start := func(fallback string) (err error) {
		s.running, err = s.start(cfg, node.Options{Version: version(), Log: os.Stderr, Sockets: listenersOf(inherited), Fallback: fallback})
		return err
	}
	if cfg, err = s.load(s.path); err == nil {
		err = start("")
	}
	if err == nil || !lastGood {
		return cfg, true, err
	}
	cfg, saved, second := s.loadLastGood(s.path)
	if second == nil {
		second = start(fmt.Sprintf("running on the copy from %s, because: %v", saved.Format(time.RFC3339), err))
	}
	if second != nil {
		return cfg, false, errors.Join(err, fmt.Errorf("the last good configuration cannot be used either: %w", second))
	}
	return cfg, false, nil
}

// listenersOf copies the sockets, so that a start that fails leaves them open for the next.
func listenersOf(files []*os.File) (sockets []*net.TCPListener) {
	for _, file := range files {
		listener, _ := net.FileListener(file)
		if tcp, ok := listener.(*net.TCPListener); ok {
			sockets = append(sockets, tcp)
		}
	}
	return sockets
}

// serveControl falls back on systemd's folder: an edge needs no state_dir, and may have one that it cannot write.
func (s *service[Config, Daemon]) serveControl(stateDir string) (stop func()) {
	var faults error
	for _, dir := range append([]string{stateDir}, filepath.SplitList(os.Getenv("STATE_DIRECTORY"))...) {
		stop, err := control.Serve(dir, control.Node{State: s.state, Reload: s.reload, TestAlarms: s.running.TestAlarms})
		if err == nil {
			return stop
		}
		faults = errors.Join(faults, err)
	}
	s.running.Warn("poigate reload and poigate alarms cannot reach this node", faults)
	return func() {}
}

func (s *service[Config, Daemon]) keep(cfg Config) {
	if err := cfg.Keep(); err != nil {
		s.running.Warn("no copy of this configuration is kept for --last-good", err)
	}
}

func (s *service[Config, Daemon]) state() control.State {
	state := s.running.State()
	path, _ := filepath.Abs(s.path)
	return control.State{Config: path, Ready: state.Ready, Open: control.Alarms(state.Alarms), Quieted: control.Alarms(s.running.Quieted())}
}

// reload puts the environment back if the configuration is refused.
func (s *service[Config, Daemon]) reload(env control.Environment) status.Reload {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	var cfg Config
	loaded, before := false, map[string]string{}
	for name, value := range env {
		before[name] = os.Getenv(name)
		_ = os.Setenv(name, value)
	}
	err := s.running.Reload(func() (_ Config, err error) {
		cfg, err = s.load(s.path)
		loaded = true
		return cfg, err
	})
	switch {
	case !loaded:
		return status.Reload{Time: time.Now(), Fault: "the node is stopping"}
	case err == nil:
		s.keep(cfg)
	default:
		for name, value := range before {
			_ = os.Setenv(name, value)
		}
	}
	return *s.running.State().Reload
}
