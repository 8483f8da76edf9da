package main

import (
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/simulators/demo"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Show the gateway at work between simulated ALIs and GMLCs", Args: cobra.NoArgs}
	once := cmd.Flags().Bool("once", false, "exit after the scenes, non-zero if one went wrong")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
		defer stop()
		world, err := demo.Start(version())
		if err != nil {
			return err
		}
		defer world.Close()
		cmd.Print("The real gateway, on loopback, between a simulated ALI pair, an IMS core and two WSPs with two GMLCs each.\n" +
			"Each answer to an ALI is checked against BID-0028 7.3.\n\n")
		if err := world.Play(ctx, cmd.OutOrStdout()); err != nil || *once {
			return err
		}
		self := os.Args[0]
		if strings.Contains(self, "go-build") {
			self = "go run ./cmd/poigate"
		}
		cmd.Printf("\nStill serving; Ctrl-C stops it. In another terminal, try:\n\n")
		cmd.Printf("  %s locate http://%s/ 6135550142 --esrd %s --id ali-east --password demo\n", self, world.MLP, demo.NorthESRD)
		cmd.Printf("  %s trace --config %s 6135550105\n", self, world.Config)
		cmd.Printf("  %s locate sip:%s 6135550143 --cell %s --id psap --password demo\n\n", self, world.SIP, demo.NorthCell)
		cmd.Printf("Console:     http://%s/  (name demo, password %s)\n", world.Admin, world.Password)
		cmd.Printf("Query page:  http://%s/  (name psap, password demo; try 613-555-0101)\n", world.HELD)
		<-ctx.Done()
		return nil
	}
	return cmd
}
