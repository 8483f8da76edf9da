package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/console"
	"github.com/poigate/poigate/internal/esrdtable"
)

const shortestPassword = 10

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "check", Short: "Name every fault in a gateway's or an edge's configuration", Args: cobra.NoArgs}
	path := configFlag(cmd)
	rejects := cmd.Flags().String("rejects", "", "write the ESRD table's rejected rows, with reasons, to this CSV `FILE`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if config.IsEdge(*path) {
			edge, err := config.LoadEdge(*path)
			if err == nil {
				cmd.Printf("ok: an edge with %s and %s\n", count(len(edge.Tunnels), "tunnel"), count(len(edge.GMLCs), "GMLC"))
			}
			return err
		}
		cfg, err := config.Load(*path)
		if *rejects != "" {
			err = errors.Join(err, writeRejects(*rejects, cfg))
		}
		if err != nil {
			return err
		}
		cmd.Printf("ok: %s, %s, %s, %s in the ESRD table\n", count(len(cfg.Listeners), "listener"), count(len(cfg.ALIs), "ALI set"),
			count(len(cfg.WSPs), "WSP"), count(cfg.Policy.Cells.Len(), "row"))
		if len(cfg.Rejected) > 0 {
			cmd.Printf("warning: %s skipped, the first on line %d: %s\n", count(len(cfg.Rejected), "row"), cfg.Rejected[0].Line, cfg.Rejected[0].Reason)
		}
		return nil
	}
	return cmd
}

func writeRejects(path string, cfg *config.Config) error {
	target, _ := os.Stat(path)
	if table, _ := os.Stat(string(cfg.ESRDTable.File)); target != nil && table != nil && os.SameFile(target, table) {
		return fmt.Errorf("--rejects would overwrite the ESRD table, %s", path)
	}
	var out bytes.Buffer
	if err := esrdtable.WriteRejected(&out, cfg.Rejected); err != nil {
		return err
	}
	return os.WriteFile(path, out.Bytes(), 0o600)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func passwordCommand() *cobra.Command {
	return &cobra.Command{
		Use: "password", Short: "Hash a console password, read from the terminal or standard input", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			password, err := readPassword(cmd)
			if err != nil {
				return err
			}
			if len(password) < shortestPassword {
				return fmt.Errorf("a password needs at least %d characters", shortestPassword)
			}
			hash, err := console.Hash(password)
			if err == nil {
				cmd.Println(hash)
			}
			return err
		},
	}
}

func readPassword(cmd *cobra.Command) (string, error) {
	if file, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		cmd.PrintErr("Password: ")
		defer cmd.PrintErrln()
		password, err := term.ReadPassword(int(file.Fd()))
		return string(password), err
	}
	line, err := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return strings.TrimRight(line, "\r\n"), err
}
