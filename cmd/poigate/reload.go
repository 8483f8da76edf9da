package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/control"
)

// nodeOf finds the running node that was started with a file.
func nodeOf(ctx context.Context, path string) (control.Client, control.State, error) {
	_, fault := config.Glance(path)
	for i, dir := range config.StateFolders(path) {
		found, err := control.Client{Dir: dir}.State(ctx)
		if err == nil && !samePath(found.Config, path) {
			err = fmt.Errorf("the node with the state_dir %s was started with %s, not %s", dir, found.Config, path)
		}
		if err == nil {
			return control.Client{Dir: dir}, found, nil
		}
		if i == 0 && fault == nil {
			fault = err
		}
	}
	return control.Client{}, control.State{}, fault
}

func samePath(a, b string) bool {
	absolute, _ := filepath.Abs(b)
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return a == absolute || (first != nil && second != nil && os.SameFile(first, second))
}

func reloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "reload", Short: "Have the running node reread its configuration, and print the outcome", Args: cobra.NoArgs,
		Long: "Have the running gateway or edge reread its configuration, and print what changed. If the file is refused, nothing changes and the exit status is 1.",
	}
	path := configFlag(cmd)
	handOver := cmd.Flags().Bool("env", false, "give the node this command's values of the variables that the file takes secrets from")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, _, err := nodeOf(cmd.Context(), *path)
		if err != nil {
			return err
		}
		env := control.Environment{}
		if *handOver {
			for _, name := range config.Variables(*path) {
				env[name] = os.Getenv(name)
			}
		}
		outcome, err := client.Reload(cmd.Context(), env)
		switch {
		case err != nil:
			return err
		case outcome.Fault != "":
			return fmt.Errorf("%s\nnot reloaded: the configuration in force stays", outcome.Fault)
		case len(outcome.Changes) == 0:
			cmd.Println("reloaded: nothing changed")
		default:
			cmd.Println("reloaded:")
		}
		for _, change := range outcome.Changes {
			cmd.Println("  " + change)
		}
		for _, warning := range outcome.Warnings {
			cmd.Println("warning:", warning)
		}
		return nil
	}
	return cmd
}
