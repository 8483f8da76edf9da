package main

import (
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/certs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/simulators/sim"
	"github.com/poigate/poigate/translate"
)

func simulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "simulate", Short: "Run a scripted GMLC", Args: cobra.NoArgs,
		Long: "Run a GMLC that answers by a script (see configs/simulate.yaml), or by the flags.\nIts locations are made up: keep it away from live calls.",
	}
	gmlc, rule := &sim.GMLC{Forget: true}, config.Rule{Confidence: translate.RequiredConfidence}
	var spec certs.Spec
	flags := cmd.Flags()
	flags.StringVar(&gmlc.Address, "listen", "127.0.0.1:9310", "the `ADDRESS` to listen on")
	path := flags.String("script", "", "a `FILE` of rules")
	flags.IntVar(&rule.Circle, "radius", 50, "answer with a circle of so many metres")
	flags.IntVar((*int)(&rule.Resid), "resid", 0, "answer with this error")
	flags.BoolVar(&rule.Silent, "silent", false, "never answer a call")
	flags.DurationVar(&rule.Delay.Duration, "delay", 0, "wait so long before answering")
	flags.StringVar(&spec.Cert, "cert", "", "serve TLS with this certificate `FILE`")
	flags.StringVar(&spec.Key, "key", "", "its key `FILE`")
	flags.StringVar(&spec.CA, "ca", "", "demand client certificates from this CA `FILE`")
	cmd.MarkFlagsMutuallyExclusive("script", "radius", "resid", "silent")
	cmd.MarkFlagsRequiredTogether("cert", "key")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		rules := []config.Rule{rule}
		if *path != "" {
			if rules, err = config.LoadScript(*path); err != nil {
				return err
			}
		}
		if spec.Cert != "" {
			identity, err := certs.Load(spec)
			if err != nil {
				return err
			}
			gmlc.TLS = identity.Server(false, nil)
		}
		var printing sync.Mutex
		announce := func(script sim.Script) sim.Script {
			return func(s sim.Seen) []byte {
				printing.Lock()
				cmd.Printf("%s  client %q asks %s for %s %q, ESRD %q\n", time.Now().Format(time.TimeOnly), s.Login.ID, s.LocType, s.MSID.Type, s.MSID.Value.Masked(), s.ESRD)
				printing.Unlock()
				return script(s)
			}
		}
		gmlc.Play(announce(sim.Follow(rules)))
		gmlc.OnHeartbeat(announce(sim.Error(translate.UnknownSubscriber)))
		ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
		defer stop()
		if err := gmlc.Start(); err != nil {
			return err
		}
		defer gmlc.Stop()
		cmd.Println("A simulated GMLC is listening at", gmlc.URL())
		<-ctx.Done()
		return nil
	}
	return cmd
}
