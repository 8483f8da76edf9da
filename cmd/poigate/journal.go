package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/journal"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/report"
	"github.com/poigate/poigate/translate"
)

// journalFlags adds the flags that name journals, and returns what opens them for one use.
func journalFlags(cmd *cobra.Command) func(use func(context.Context, []*journal.Reader) error) error {
	configs := cmd.Flags().StringArrayP("config", "c", nil, "a node's configuration `FILE` (default poigate.yaml); may be repeated")
	files := cmd.Flags().StringArray("journal", nil, "a journal `FILE`, such as a copy of another node's; may be repeated")
	return func(use func(context.Context, []*journal.Reader) error) error {
		paths := *files
		if len(*configs)+len(paths) == 0 {
			*configs = []string{"poigate.yaml"}
		}
		for _, path := range *configs {
			file, err := config.Glance(path)
			if err != nil {
				return err
			}
			paths = append(paths, node.JournalPath(file))
		}
		var readers []*journal.Reader
		for _, path := range paths {
			reader, err := journal.Open(cmd.Context(), path)
			if err != nil {
				return err
			}
			defer reader.Close()
			readers = append(readers, reader)
		}
		return use(cmd.Context(), readers)
	}
}

func traceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "trace NUMBER", Short: "Tell the story of a number's calls, from the journal", Args: cobra.MinimumNArgs(1),
		Long:    "Tell the story of a number's calls. NUMBER is whole, or its last four digits. Times are in this machine's zone, or in $TZ.",
		Example: "  poigate trace --config poigate.yaml 613-555-0142 --at 14:02",
	}
	withJournals := journalFlags(cmd)
	at := cmd.Flags().String("at", "", "a day, or a `TIME` to look five minutes either side of")
	limit := cmd.Flags().Int("limit", 20, "how many of the newest entries to show, from each journal")
	messages := cmd.Flags().Bool("messages", false, "print the messages too")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		filter := journal.Filter{Number: translate.Number(strings.TrimSpace(strings.Join(args, " "))), Lookups: true}
		if filter.Number == "" {
			return errors.New("NUMBER is empty")
		}
		if *at != "" {
			if err := filter.At(*at, time.Now()); err != nil {
				return err
			}
		}
		return withJournals(func(ctx context.Context, readers []*journal.Reader) error {
			var entries []journal.Entry
			for _, reader := range readers {
				found, err := reader.Find(ctx, filter, *limit)
				if err != nil {
					return err
				}
				slices.Reverse(found)
				entries = append(entries, found...)
			}
			if len(entries) == 0 {
				return errors.New("nothing found: no such request reached this node, or its number has since been erased")
			}
			slices.SortStableFunc(entries, func(a, b journal.Entry) int { return a.Start.Compare(b.Start) })
			for _, entry := range entries {
				if err := entry.Tell(cmd.OutOrStdout(), time.Local, *messages); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return cmd
}

func reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "report", Short: "Report yield, accuracy and availability, from one journal or several", Args: cobra.NoArgs,
		Example: "  poigate report --config poigate.yaml --journal node2.db --from 2027-01 --to 2027-03 --by wsp,area --format html -o q1.html",
	}
	withJournals, options, flags := journalFlags(cmd), report.Options{Zone: time.Local}, cmd.Flags()
	from, to := flags.String("from", "", "the first month, day or `TIME`"), flags.String("to", "", "the last month, day or `TIME`, included")
	groups := flags.StringArray("by", nil, "a table by wsp, psap, area or period, or several joined by commas; may be repeated (default: one of each)")
	flags.StringVar((*string)(&options.Period), "period", "day", "hour, day, week, month or year")
	flags.StringVar(&options.WSP, "wsp", "", "only this WSP's calls")
	flags.IntSliceVar(&options.Radii, "radii", []int{150, 1000}, "the radii to count locations under, in metres")
	formatName, output := flags.String("format", "table", "table, json, csv or html"), flags.StringP("output", "o", "", "write to this `FILE`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		format := report.Format(strings.ToLower(*formatName))
		err := format.Valid()
		if *from != "" && err == nil {
			options.From, _, err = journal.ParseTime(*from, time.Now())
		}
		if *to != "" && err == nil {
			if _, options.To, err = journal.ParseTime(*to, time.Now()); err == nil && !options.To.After(options.From) {
				err = fmt.Errorf("--to %s is before --from %s", *to, *from)
			}
		}
		if err != nil {
			return err
		}
		for _, group := range *groups {
			var by []report.Dimension
			for name := range strings.SplitSeq(strings.ToLower(group), ",") {
				by = append(by, report.Dimension(strings.TrimSpace(name)))
			}
			options.Groups = append(options.Groups, by)
		}
		return withJournals(func(ctx context.Context, readers []*journal.Reader) error {
			figures, err := report.Build(ctx, readers, options)
			if err != nil {
				return err
			}
			if *output == "" {
				return figures.Write(cmd.OutOrStdout(), format)
			}
			var out bytes.Buffer
			if err := figures.Write(&out, format); err != nil {
				return err
			}
			return os.WriteFile(*output, out.Bytes(), 0o644)
		})
	}
	return cmd
}

func recordCommands() []*cobra.Command { return []*cobra.Command{traceCommand(), reportCommand()} }
