package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/node"
	"github.com/poigate/poigate/internal/records/journal"
	"github.com/poigate/poigate/internal/records/report"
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
	limit := cmd.Flags().Int("limit", 20, "how many of the newest entries to show, from each journal; unless it is set, their calls are shown whole")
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
			calls, err := findCalls(ctx, readers, filter, *limit, !cmd.Flags().Changed("limit"))
			if err == nil && len(calls) == 0 {
				return errors.New("nothing found: no such request reached this node, or its number has since been erased")
			}
			for _, call := range calls {
				if err == nil {
					err = call.Tell(cmd.OutOrStdout(), time.Local, *messages)
				}
			}
			return err
		})
	}
	return cmd
}

// findCalls returns the calls of the newest entries that a filter picks: whole, or only those entries of them.
func findCalls(ctx context.Context, readers []*journal.Reader, filter journal.Filter, limit int, whole bool) ([]journal.Call, error) {
	gather := func(read func(*journal.Reader) ([]journal.Entry, error)) (all []journal.Entry, err error) {
		for _, reader := range readers {
			found, err := read(reader)
			if err != nil {
				return nil, err
			}
			for _, entry := range found {
				if len(readers) > 1 {
					entry.Node = reader.Path()
				}
				all = append(all, entry)
			}
		}
		return all, nil
	}
	picked, err := gather(func(r *journal.Reader) ([]journal.Entry, error) { return r.Find(ctx, filter, limit) })
	if err != nil || !whole {
		return journal.Calls(picked), err
	}
	entries := slices.Clone(picked)
	for _, call := range journal.Calls(picked) {
		near, err := gather(func(r *journal.Reader) ([]journal.Entry, error) { return r.Near(ctx, call.Entries[0]) })
		if err != nil {
			return nil, err
		}
		entries = append(entries, near...)
	}
	return slices.DeleteFunc(journal.Calls(entries), func(c journal.Call) bool { return !slices.ContainsFunc(picked, c.Has) }), nil
}

// periodFlags adds --from and --to, and returns what reads them.
func periodFlags(cmd *cobra.Command) func() (from, to time.Time, err error) {
	first, last := cmd.Flags().String("from", "", "the first month, day or `TIME`"), cmd.Flags().String("to", "", "the last month, day or `TIME`, included")
	return func() (from, to time.Time, err error) {
		from, to, err = journal.ParsePeriod(*first, *last, time.Now())
		if err == nil && *last != "" && !to.After(from) {
			err = fmt.Errorf("--to %s is before --from %s", *last, *first)
		}
		return from, to, err
	}
}

// outputFlag adds --output, and returns what writes there, or without it to standard output.
func outputFlag(cmd *cobra.Command, mode os.FileMode) func(write func(io.Writer) error) error {
	path := cmd.Flags().StringP("output", "o", "", "write to this `FILE`")
	return func(write func(io.Writer) error) error {
		if *path == "" {
			return write(cmd.OutOrStdout())
		}
		var out bytes.Buffer
		if err := write(&out); err != nil {
			return err
		}
		return os.WriteFile(*path, out.Bytes(), mode)
	}
}

func auditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "audit [NUMBER]", Short: "List who looked at callers, from one journal or several",
		Long:    "List people's looks at callers, the oldest first. NUMBER is whole, or its last four digits.",
		Example: "  poigate audit --config poigate.yaml --wsp north --from 2027-03 --format csv -o looks.csv",
	}
	withJournals, period, output, flags := journalFlags(cmd), periodFlags(cmd), outputFlag(cmd, 0o600), cmd.Flags()
	var filter journal.Filter
	flags.StringVar(&filter.WSP, "wsp", "", "only looks at this WSP's callers")
	flags.StringVar(&filter.Client, "person", "", "only the looks of the person with this `NAME`")
	format := flags.String("format", "table", "table, json or csv")
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		write, known := map[string]func(io.Writer, []journal.Look) error{
			"table": func(w io.Writer, looks []journal.Look) error { return journal.WriteLooksTable(w, looks, time.Local) },
			"json":  journal.WriteLooksJSON, "csv": journal.WriteLooksCSV,
		}[strings.ToLower(*format)]
		if !known {
			return fmt.Errorf("unknown format %q: the choices are table, json and csv", *format)
		}
		if filter.From, filter.To, err = period(); err != nil {
			return err
		}
		filter.Number = translate.Number(strings.TrimSpace(strings.Join(args, " ")))
		return withJournals(func(ctx context.Context, readers []*journal.Reader) error {
			var all []journal.Look
			for _, reader := range readers {
				looks, err := reader.Looks(ctx, filter, journal.All)
				if err != nil {
					return err
				}
				for _, look := range slices.Backward(looks) {
					if len(readers) > 1 {
						look.Node = reader.Path()
					}
					all = append(all, look)
				}
			}
			slices.SortStableFunc(all, func(a, b journal.Look) int { return a.Time.Compare(b.Time) })
			return output(func(w io.Writer) error { return write(w, all) })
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
	period, output := periodFlags(cmd), outputFlag(cmd, 0o644)
	groups := flags.StringArray("by", nil, "a table by wsp, psap, area, period or arrival, or several joined by commas; may be repeated (default: one of each of the first four)")
	flags.StringVar((*string)(&options.Period), "period", "day", "hour, day, week, month or year")
	flags.StringVar(&options.WSP, "wsp", "", "only this WSP's calls")
	flags.IntSliceVar(&options.Radii, "radii", []int{150, 1000}, "the radii to count locations under, in metres")
	formatName := flags.String("format", "table", "table, json, csv or html")
	cmd.RunE = func(_ *cobra.Command, _ []string) error {
		format := report.Format(strings.ToLower(*formatName))
		err := format.Valid()
		if err == nil {
			options.From, options.To, err = period()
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
			return output(func(w io.Writer) error { return figures.Write(w, format) })
		})
	}
	return cmd
}

func recordCommands() []*cobra.Command {
	return []*cobra.Command{traceCommand(), reportCommand(), auditCommand()}
}
