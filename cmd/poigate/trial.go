package main

import (
	"context"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func trialCommands() []*cobra.Command {
	return []*cobra.Command{replayCommand(), preflightCommand(), locateCommand()}
}

// untilInterrupted lets a command finish up after one signal. A second one ends it.
func untilInterrupted(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}
