package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/trial/replay"
	"github.com/poigate/poigate/policy"
)

type replayer struct {
	*cobra.Command
	trial          replay.Trial
	path           *string
	format, output string
	only, gmlcs    []string
}

func replayCommand() *cobra.Command {
	r := &replayer{Command: &cobra.Command{
		Use: "replay CAPTURE", Short: "Show what the ALI would have got through the gateway, from a packet capture", Args: cobra.ExactArgs(1),
		Long: "Read a capture of the direct links between an ALI and its GMLCs (pcap or pcapng, or either in gzip), and show call by\n" +
			"call what the ALI got and what it would have got through the gateway. It sends nothing.\n" +
			"With - it reads a live capture from standard input and keeps a running tally, until it is interrupted.",
		Example: "  poigate replay --config poigate.yaml ali.pcap\n" +
			"  poigate replay --config poigate.yaml --format html -o trial.html ali.pcap\n" +
			"  tcpdump -i mirror0 -B 65536 -U -w - tcp port 9210 | poigate replay --config poigate.yaml -",
	}}
	r.path = configFlag(r.Command)
	flags := r.Flags()
	flags.StringVar(&r.format, "format", "table", "table, json, or html for one printable page")
	flags.StringVarP(&r.output, "output", "o", "", "write to this `FILE`")
	flags.BoolVar(&r.trial.Numbers, "numbers", false, "show callers' whole numbers")
	flags.StringSliceVar(&r.only, "only", nil, "list only the calls with these `VERDICTS`: worse, changed, unknown, better, same")
	flags.StringArrayVar(&r.gmlcs, "gmlc", nil, "say which GMLC a captured server is, as `ADDRESS:PORT=WSP/NAME`; may be repeated")
	r.RunE = func(_ *cobra.Command, args []string) error { return r.run(args[0]) }
	return r.Command
}

func (r *replayer) run(path string) (err error) {
	if err := r.prepare(); err != nil {
		return err
	}
	capture, err := openCapture(path)
	if err != nil {
		return err
	}
	defer func() { _ = capture.Close() }()
	out := r.OutOrStdout()
	if r.output != "" {
		file, err := createOutput(r.output, capture, *r.path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		out = file
	}

	var tally atomic.Pointer[string]
	tally.Store(new("no call yet"))
	r.trial.Tick = func(t *replay.Totals) { tally.Store(new(t.Tally())) }
	progress := r.ErrOrStderr()
	if !isTerminal(progress) && sameFile(progress, out) && !strings.EqualFold(r.format, "table") {
		progress = io.Discard // it would land inside the document
	}
	status := showStatus(progress, func() string {
		if capture.live {
			return "So far, " + *tally.Load()
		}
		return capture.progress() + ", " + *tally.Load()
	})
	defer status.stop()
	format, err := replay.NewFormat(r.format, status.above(out), replay.Source{Capture: capture.name, Config: *r.path, Release: version(), Made: time.Now().UTC().Truncate(time.Second)})
	if err != nil {
		return err
	}

	interrupted, stop := untilInterrupted(r.Command)
	defer stop()
	ctx, abort := context.WithCancel(interrupted)
	defer abort()
	var unwritten error
	r.trial.Live, r.trial.Call = capture.live, func(c *replay.Call) {
		if unwritten == nil && (len(r.only) == 0 || slices.Contains(r.only, string(c.Verdict))) {
			if unwritten = format.Call(c); unwritten != nil {
				abort()
			}
		}
	}
	totals, err := r.trial.Run(ctx, capture)
	if status.stop(); err != nil {
		return fmt.Errorf("%s: %w", capture.name, err)
	}
	if unwritten != nil {
		return unwritten
	}
	if err = format.End(totals); err == nil && r.output != "" {
		r.Printf("%s\n%s\nWrote %s.\n", totals.Tally(), totals.Headline(), r.output)
	}
	return err
}

// prepare checks all that the user gave before anything is read or written.
func (r *replayer) prepare() error {
	if _, err := replay.NewFormat(r.format, io.Discard, replay.Source{}); err != nil {
		return err
	}
	for i, verdict := range r.only {
		r.only[i] = strings.ToLower(strings.TrimSpace(verdict))
		if !slices.Contains([]replay.Verdict{replay.Worse, replay.Changed, replay.Unknown, replay.Better, replay.Same}, replay.Verdict(r.only[i])) {
			return fmt.Errorf("--only %q: the verdicts are worse, changed, unknown, better and same", verdict)
		}
	}
	cfg, err := config.Load(*r.path)
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%w\npoigate init --from CAPTURE writes one from the capture", err)
	} else if err != nil {
		return err
	}
	r.trial.Policy, r.trial.Servers = cfg.Policy, map[netip.AddrPort]*policy.Endpoint{}
	for _, text := range r.gmlcs {
		server, name, _ := strings.Cut(text, "=")
		address, err := netip.ParseAddrPort(server)
		if err != nil {
			return fmt.Errorf("--gmlc %q: want an address, a port and a name, like 192.0.2.10:9210=north/a", text)
		}
		if _, r.trial.Servers[address], err = findGMLC(cfg.Policy, name); err != nil {
			return fmt.Errorf("--gmlc: %w", err)
		}
	}
	return nil
}

// createOutput never overwrites what is being read.
func createOutput(path string, capture *captureFile, configPath string) (*os.File, error) {
	target, _ := os.Stat(path)
	source, _ := capture.Stat()
	settings, _ := os.Stat(configPath)
	if os.SameFile(target, source) || os.SameFile(target, settings) {
		return nil, fmt.Errorf("--output would overwrite %s, which is being read", path)
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
}
