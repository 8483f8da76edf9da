// Package crew runs tasks on goroutines that have just finished one. A new
// goroutine's stack is too small for a call, and growing it each time is a
// sixteenth of the call's cost.
package crew

import (
	"sync/atomic"
	"time"
)

const (
	// size bounds the memory of the members' stacks. Past half of it, a long wait belongs elsewhere.
	size = 512
	// dismissAfter is how long the crew outlasts its last task.
	dismissAfter = 100 * time.Millisecond
)

// Task is work for one goroutine.
type Task interface{ Work() }

var (
	tasks         = make(chan Task)
	members, idle atomic.Int32
	// dismissing is set while a dismissal is due, and needed puts it off.
	dismissing, needed atomic.Bool
)

// Go is the go statement: it starts the task at once, however many are running.
func Go(t Task) {
	select {
	case tasks <- t:
	default:
		if members.Load() >= size {
			go t.Work()
		} else {
			members.Add(1)
			go work(t)
		}
	}
}

// Busy reports whether so many tasks are running that their memory matters more than their speed.
func Busy() bool { return members.Load()-idle.Load() >= size/2 }

func work(t Task) {
	defer members.Add(-1)
	for t != nil {
		t.Work()
		needed.Store(true)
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
	for waiting := !needed.Swap(false); waiting; {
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
