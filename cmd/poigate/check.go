package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/config/esrdtable"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "check [FILE]", Short: "Name every fault in a configuration, and what is probably wrong", Args: cobra.MaximumNArgs(1),
		Long:    "Name every fault in a gateway's or an edge's configuration. Warn of what loads but is probably wrong; a warning leaves the exit status 0.",
		Example: "  poigate check new.yaml --against /etc/poigate/poigate.yaml",
	}
	path := configFlag(cmd)
	rejects := cmd.Flags().String("rejects", "", "write the ESRD table's rejected rows, with reasons, to this CSV `FILE`")
	against := cmd.Flags().String("against", "", "say what would change if it replaced this `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 && cmd.Flags().Changed("config") && *path != args[0] {
			return errors.New("name the file once: as an argument, or with --config")
		} else if len(args) == 1 {
			*path = args[0]
		}
		if config.IsEdge(*path) {
			return checkEdge(cmd, *path, *against)
		}
		return checkGateway(cmd, *path, *against, *rejects)
	}
	return cmd
}

func checkEdge(cmd *cobra.Command, path, against string) error {
	edge, err := config.LoadEdge(path)
	if err == nil {
		cmd.Printf("ok: an edge with %s and %s\n", config.Count(len(edge.Tunnels), "tunnel"), config.Count(len(edge.GMLCs), "GMLC"))
	}
	if printWarnings(cmd, edge.Warnings()); err != nil || against == "" {
		return err
	}
	old, err := config.LoadEdge(against)
	if err != nil {
		return fmt.Errorf("--against needs a file with no faults:\n%w", err)
	}
	moved, _ := edge.At(against)
	printChanges(cmd, against, old.Settings().Changes(edge.Settings()), old.NeedsRestart(&moved.Common))
	return nil
}

func checkGateway(cmd *cobra.Command, path, against, rejects string) error {
	cfg, err := config.Load(path)
	if rejects != "" {
		err = errors.Join(err, writeRejects(rejects, cfg))
	}
	if err != nil {
		printWarnings(cmd, cfg.Warnings())
		return err
	}
	cmd.Printf("ok: %s, %s, %s, %s in the ESRD table\n", config.Count(len(cfg.Listeners), "listener"), config.Count(len(cfg.ALIs), "ALI set"),
		config.Count(len(cfg.WSPs), "WSP"), config.Count(cfg.Policy.Cells.Len(), "row"))
	for _, line := range cfg.TableNotes.Lines() {
		cmd.Println(line)
	}
	if len(cfg.Rejected) > 0 {
		cmd.Printf("warning: %s skipped, the first on line %d: %s\n", config.Count(len(cfg.Rejected), "row"), cfg.Rejected[0].Line, cfg.Rejected[0].Reason)
	}
	if printWarnings(cmd, cfg.Warnings()); against == "" {
		return nil
	}
	old, err := config.Load(against)
	if err != nil {
		return fmt.Errorf("--against needs a file with no faults:\n%w", err)
	}
	moved, _ := cfg.At(against)
	printChanges(cmd, against, old.Changes(cfg), old.NeedsRestart(&moved.File))
	return nil
}

func printWarnings(cmd *cobra.Command, warnings config.Faults) {
	for _, warning := range warnings {
		cmd.Println("warning:", warning)
	}
}

func printChanges(cmd *cobra.Command, against string, changes []string, restartFor string) {
	if len(changes) == 0 {
		cmd.Printf("Nothing would change from %s.\n", against)
		return
	}
	cmd.Printf("In place of %s:\n", against)
	for _, change := range changes {
		cmd.Println("  " + change)
	}
	if restartFor == "" {
		cmd.Println("A reload can apply this.")
	} else {
		cmd.Printf("The change to %s needs a restart.\n", restartFor)
	}
}

func writeRejects(path string, cfg *config.Config) error {
	if samePath(string(cfg.ESRDTable.File), path) {
		return fmt.Errorf("--rejects would overwrite the ESRD table, %s", path)
	}
	var out bytes.Buffer
	if err := esrdtable.WriteRejected(&out, cfg.Rejected); err != nil {
		return err
	}
	return os.WriteFile(path, out.Bytes(), 0o600)
}
