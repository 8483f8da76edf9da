package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/configs"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/trial/survey"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "init [FILE]", Short: "Write a commented starting configuration, or one from a packet capture", Args: cobra.MaximumNArgs(1),
		Example: "  poigate init poigate.yaml\n  poigate init --from ali.pcap poigate.yaml",
	}
	path := configFlag(cmd)
	from := cmd.Flags().String("from", "", "write it from this `CAPTURE` of the ALI's direct links; - is standard input")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			*path = args[0]
		}
		if cmd.Flags().Changed("from") {
			return initFrom(cmd, *from, *path)
		}
		err := writeNew(*path, configs.Starter())
		if err == nil {
			cmd.Printf("Wrote %s. Edit it, then run: poigate check --config %s\n", *path, *path)
		}
		return err
	}
	return cmd
}

func writeNew(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

func initFrom(cmd *cobra.Command, from, path string) error {
	if _, err := os.Lstat(path); err == nil { // said before a long read
		return fmt.Errorf("%s exists: name another file", path)
	}
	capture, err := openCapture(from)
	if err != nil {
		return err
	}
	defer func() { _ = capture.Close() }()
	ctx, stop := untilInterrupted(cmd)
	defer stop()
	status := showStatus(cmd.ErrOrStderr(), capture.progress)
	seen, err := survey.Read(ctx, capture)
	if status.stop(); err != nil {
		return fmt.Errorf("%s: %w", capture.name, err)
	}
	draft := seen.Draft(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	if err := writeDraft(path, draft); err != nil {
		return err
	}
	cmd.Printf("Read %s and %s.\n", config.Count(seen.Calls, "call"), config.Count(seen.Heartbeats, "heartbeat"))
	for _, shortfall := range seen.Summary.Unread {
		cmd.Println("Not read:", shortfall)
	}
	cmd.Printf("Wrote %s, with %s, %s and %s.\n", path, config.Count(draft.ALIs, "ALI set"), config.Count(draft.WSPs, "WSP"), config.Count(draft.GMLCs, "GMLC"))
	for _, secret := range draft.Secrets {
		cmd.Printf("Wrote %s, which holds a password.\n", filepath.Join(filepath.Dir(path), secret.Name))
	}
	if _, err := config.Load(path); err != nil {
		return fmt.Errorf("it needs mending by hand:\n%w", err)
	}
	cmd.Printf("It has %s, marked %s. Next: poigate replay --config %s %s\n", config.Count(draft.Questions, "question"), survey.Mark, path, from)
	return nil
}

// writeDraft writes every file or none. A secret that is already there, with the same password, stays.
func writeDraft(path string, draft survey.Draft) (err error) {
	var written []string
	for _, secret := range draft.Secrets {
		name, text := filepath.Join(filepath.Dir(path), secret.Name), secret.Password+"\n"
		if old, _ := os.ReadFile(name); err == nil && string(old) != text {
			if err = writeNew(name, text); err == nil {
				written = append(written, name)
			}
		}
	}
	if err == nil {
		err = writeNew(path, draft.Text)
	}
	if err != nil {
		for _, name := range written {
			_ = os.Remove(name)
		}
	}
	return err
}
