package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/configs"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "init [FILE]", Short: "Write a commented starting configuration", Args: cobra.MaximumNArgs(1)}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			*path = args[0]
		}
		file, err := os.OpenFile(*path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = file.WriteString(configs.Starter())
		if err = errors.Join(err, file.Close()); err == nil {
			cmd.Printf("Wrote %s. Edit it, then run: poigate check --config %s\n", *path, *path)
		}
		return err
	}
	return cmd
}
