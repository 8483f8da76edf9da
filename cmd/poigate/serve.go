package main

import (
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/coreos/go-systemd/v22/activation"
	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
)

const signalHelp = "SIGHUP reloads the configuration. SIGTERM finishes what is in flight, then exits."

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "serve", Short: "Run the gateway", Long: "Run the gateway. " + signalHelp, Args: cobra.NoArgs}
	path := configFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return run(*path, config.Load, node.Start) }
	return cmd
}

func edgeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "edge", Short: "Run an edge box: the far end of a tunnel, beside the GMLCs", Long: "Run an edge box. " + signalHelp, Args: cobra.NoArgs}
	path := configFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return run(*path, config.LoadEdge, node.StartEdge) }
	return cmd
}

type daemonOf[Config any] interface {
	Reload(func() (Config, error)) error
	Stop()
}

func run[Config any, Daemon daemonOf[Config]](path string, load func(string) (Config, error), start func(Config, node.Options) (Daemon, error)) error {
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the process
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT)

	cfg, err := load(path)
	if err != nil {
		return err
	}
	sockets, err := inheritedSockets()
	if err != nil {
		return err
	}
	running, err := start(cfg, node.Options{Version: version(), Log: os.Stderr, Sockets: sockets})
	if err != nil {
		return err
	}
	go paceCollector()
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady) // nothing to do outside systemd
	for {
		select {
		case <-reloads:
			_ = running.Reload(func() (Config, error) { return load(path) }) // logged, and an alarm
		case <-stops:
			signal.Reset(syscall.SIGINT) // a second Ctrl-C does not wait
			running.Stop()
			return nil
		}
	}
}

func inheritedSockets() (sockets []*net.TCPListener, err error) {
	listeners, err := activation.Listeners()
	for _, listener := range listeners {
		if tcp, ok := listener.(*net.TCPListener); ok {
			sockets = append(sockets, tcp)
		}
	}
	return sockets, err
}
