package crew

import (
	"fmt"
	"log/slog"
	"runtime/debug"
)

// Guard keeps one task's panic from ending the others.
type Guard struct{ Log *slog.Logger }

// Survive is to be deferred. It ends a panic and calls instead, which may be nil.
func (g Guard) Survive(during string, instead func()) {
	if fault := recover(); fault != nil {
		g.Log.Error("panic", "during", during, "fault", fmt.Sprint(fault), "stack", string(debug.Stack()))
		if instead != nil {
			instead()
		}
	}
}
