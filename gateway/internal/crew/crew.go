// Package crew runs tasks on goroutines that have just finished one. A new
// goroutine's stack is too small for a call, and growing it each time is a
// sixteenth of the call's cost.
package crew

import (
	"sync/atomic"
	"time"
)

const (
	// size is small because in a surge a new goroutine is better: it waits on half the stack.
	size = 256
	// dismissAfter is the longest that a goroutine waits for another task.
	dismissAfter = 100 * time.Millisecond
)

// Task is work for one goroutine.
type Task interface{ Work() }

var (
	tasks         = make(chan Task)
	members, idle atomic.Int32
	dismissing    atomic.Bool
)

// Go is the go statement: it starts the task at once, however many are running.
func Go(t Task) {
	select {
	case tasks <- t:
	default:
		if Swamped() {
			go t.Work()
		} else {
			members.Add(1)
			go work(t)
		}
	}
}

// Swamped reports whether there are so many tasks that their memory matters more than their speed.
func Swamped() bool { return members.Load()-idle.Load() >= size }

func work(t Task) {
	defer members.Add(-1)
	for t != nil {
		t.Work()
		idle.Add(1)
		dismissLater()
		t = <-tasks
		idle.Add(-1)
	}
}

func dismissLater() {
	if !dismissing.Load() && !dismissing.Swap(true) {
		time.AfterFunc(dismissAfter, dismiss)
	}
}

func dismiss() {
	for waiting := true; waiting; {
		select {
		case tasks <- nil:
		default:
			waiting = false
		}
	}
	if dismissing.Store(false); idle.Load() > 0 { // one may be just about to wait
		dismissLater()
	}
}
