package main

import (
	"crypto/sha256"
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/trial/preflight"
)

func preflightCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "preflight", Short: "Try every configured path as the gateway would, and print a dated sheet", Args: cobra.NoArgs,
		Long: "Try every configured path as the gateway would: tunnels, names, connections, TLS, logins, heartbeats, clocks,\n" +
			"push addresses and peers. It may run beside the gateway, and sends the ALI nothing. It exits 1 if a check fails.",
		Example: "  poigate preflight --config poigate.yaml --number 6135550142 --esrd 6135110001 | tee preflight.txt",
	}
	var options preflight.Options
	path, flags := configFlag(cmd), cmd.Flags()
	flags.StringVar(&options.Call.Number, "number", "", "also locate this test phone, and judge the answer as the ALI would")
	flags.StringVar(&options.Call.ESRD, "esrd", "", "the test call's ESRD")
	flags.StringVar(&options.Call.WSP, "wsp", "", "the WSP to ask, if the ESRD does not say")
	flags.StringVar(&options.Call.ALI, "ali", "", "the ALI set to ask as (default: the first that may)")
	flags.DurationVar(&options.Within, "timeout", 10*time.Second, "how long to wait for a tunnel or a connection")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if options.Within <= 0 {
			return errors.New("--timeout must be more than 0")
		}
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		text, err := os.ReadFile(*path)
		if err != nil {
			return err
		}
		sheet := preflight.Sheet{Made: time.Now(), Release: version(), Config: *path, Digest: sha256.Sum256(text)}
		sheet.Host, _ = os.Hostname()
		ctx, stop := untilInterrupted(cmd)
		defer stop()
		if sheet.Paths, err = preflight.Run(ctx, cfg, options); err != nil {
			return err
		}
		cmd.Print(sheet.String())
		if failed := sheet.Count(preflight.Failed); failed > 0 {
			return errors.New(config.Count(failed, "check") + " failed")
		}
		return nil
	}
	return cmd
}
