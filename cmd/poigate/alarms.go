package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/inert"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/control"
)

// alarmList is what the command prints.
type alarmList struct {
	Version int  `json:"version"`
	Running bool `json:"running"`
	// Open and Quieted are known only of a node that is running.
	Open    []control.Alarm `json:"open"`
	Quieted []control.Alarm `json:"quieted"`
	History []alarm.Event   `json:"history"`
}

func alarmsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "alarms", Short: "List the open alarms and their history, or send a test alarm", Args: cobra.NoArgs,
		Long: "List the running node's open alarms, and the stored history, newest first. Times are in this machine's zone, or in $TZ.\n" +
			"If the node is not running, the history is still listed, and the exit status is 1.",
	}
	path := configFlag(cmd)
	test := cmd.Flags().Bool("test", false, "have the node raise and clear a test alarm at every destination, and say how each went")
	limit := cmd.Flags().Uint("history", 20, "how many of the latest changes to list")
	format := cmd.Flags().String("format", "table", "table or json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		asJSON := strings.EqualFold(*format, "json")
		if !asJSON && !strings.EqualFold(*format, "table") {
			return fmt.Errorf("unknown format %q; the choices are table and json", *format)
		}
		client, state, unreached := nodeOf(cmd.Context(), *path)
		switch {
		case unreached != nil && (*test || !errors.Is(unreached, control.ErrNotRunning)):
			return unreached
		case *test:
			return testAlarms(cmd, client, asJSON)
		case unreached != nil:
			client.Dir = config.StateFolders(*path)[0]
		}
		history, err := alarm.ReadHistory(client.Dir)
		slices.Reverse(history)
		list := alarmList{1, unreached == nil, state.Open, state.Quieted, append([]alarm.Event{}, history[:min(uint(len(history)), *limit)]...)}
		if asJSON {
			return errors.Join(json.NewEncoder(cmd.OutOrStdout()).Encode(list), err, unreached)
		}
		return errors.Join(list.write(cmd.OutOrStdout()), err, unreached)
	}
	return cmd
}

func (l alarmList) write(out io.Writer) error {
	var lines []string
	row := func(at time.Time, state string, name gateway.AlarmName, subject, message string) {
		lines = append(lines, fmt.Sprintf("  %s\t%s\t%s\t%s\t%s", at.Local().Format(time.DateTime), state, name, inert.Line(subject), inert.Line(message)))
	}
	section := func(title string, alarms []control.Alarm) {
		if len(alarms) > 0 {
			lines = append(lines, title)
		}
		for _, a := range alarms {
			row(a.Since, a.Severity, a.Alarm, a.Subject, a.Message)
		}
	}
	if section("Open, since:", l.Open); l.Running && len(l.Open) == 0 {
		lines = append(lines, "No alarm is open.")
	}
	if section("Quieted by a maintenance window:", l.Quieted); len(l.History) > 0 {
		lines = append(lines, "History:")
	}
	for _, e := range l.History {
		state := e.Severity
		if e.State == alarm.Cleared {
			state = string(e.State)
		}
		row(e.Time, state, e.Alarm, e.Subject, e.Message)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, line := range lines {
		_, _ = fmt.Fprintln(table, line) // Flush reports it
	}
	return table.Flush()
}

func testAlarms(cmd *cobra.Command, client control.Client, asJSON bool) error {
	deliveries, err := client.TestAlarms(cmd.Context())
	if err != nil {
		return err
	}
	if slices.ContainsFunc(deliveries, func(d alarm.Delivery) bool { return !d.Sent }) {
		err = errors.New("the test alarm did not reach every destination")
	}
	if asJSON {
		return errors.Join(json.NewEncoder(cmd.OutOrStdout()).Encode(deliveries), err)
	}
	if cmd.Println("log and history: written"); len(deliveries) == 0 {
		cmd.Println("No other destination is configured: see alarms.syslog, alarms.snmp and alarms.webhook.")
	}
	for _, d := range deliveries {
		cmd.Printf("%s: %s%s\n", d.Destination, map[bool]string{false: "FAILED: "}[d.Sent], inert.Line(d.Detail))
	}
	return err
}
