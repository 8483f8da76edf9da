// Command poigate is a gateway between 9-1-1 location databases (ALIs) and
// wireless carriers' location servers (GMLCs).
package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"
)

// release is set by the build, with -ldflags "-X main.release=...".
var release string

func main() {
	// quic-go would print it past the log, and a tunnel needs no large buffer.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	if err := newRoot().Execute(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:          "poigate",
		Short:        "A gateway between 9-1-1 location databases (ALIs) and carriers' location servers (GMLCs)",
		SilenceUsage: true, SilenceErrors: true,
	}
	root.SetOut(os.Stdout)
	cobra.EnableCommandSorting = false
	root.AddCommand(
		demoCommand(), initCommand(), checkCommand(), serveCommand(), edgeCommand(),
		simulateCommand(), translateCommand(), passwordCommand(), healthCommand(),
		&cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, Run: func(cmd *cobra.Command, _ []string) {
			cmd.Printf("poigate %s, %s, %s/%s\n", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		}},
	)
	root.AddCommand(slices.Concat(trialCommands(), recordCommands(), linkCommands())...)
	return root
}

func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" && info.Main.Version != "" {
		return info.Main.Version
	}
	return "dev"
}

func configFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("config", "c", "poigate.yaml", "the configuration `FILE`")
}
