// Command poigate is a gateway between 9-1-1 location databases (ALIs) and
// wireless carriers' location servers (GMLCs).
package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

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

// tasks group the commands in the help, by name and in this order.
var tasks = []struct{ title, commands string }{
	{"Try it, with nothing at risk", "demo replay simulate translate"},
	{"Set it up", "init check preflight certs ipsec-sheet password"},
	{"Run it", "serve edge reload health alarms"},
	{"Look into calls", "trace locate report audit"},
}

func newRoot() *cobra.Command {
	about := fmt.Sprintf("poigate %s, %s, %s/%s\n", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	root := &cobra.Command{
		Use:          "poigate",
		Short:        "A gateway between 9-1-1 location databases (ALIs) and carriers' location servers (GMLCs)",
		SilenceUsage: true, SilenceErrors: true, Version: version(),
	}
	root.SetVersionTemplate("{{" + strconv.Quote(about) + "}}")
	root.SetOut(os.Stdout)
	cobra.EnableCommandSorting = false
	commands := slices.Concat(trialCommands(), recordCommands(), linkCommands(), []*cobra.Command{
		demoCommand(), initCommand(), checkCommand(), serveCommand(), edgeCommand(), reloadCommand(), healthCommand(), alarmsCommand(),
		simulateCommand(), translateCommand(), passwordCommand(),
		{Use: "version", Short: "Print the version", Args: cobra.NoArgs, Run: func(cmd *cobra.Command, _ []string) { cmd.Print(about) }},
	})
	for _, task := range tasks {
		root.AddGroup(&cobra.Group{ID: task.title, Title: task.title + ":"})
		for name := range strings.FieldsSeq(task.commands) {
			if i := slices.IndexFunc(commands, func(c *cobra.Command) bool { return c.Name() == name }); i >= 0 {
				commands[i].GroupID = task.title
				root.AddCommand(commands[i])
				commands = slices.Delete(commands, i, i+1)
			}
		}
	}
	root.AddCommand(commands...)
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
