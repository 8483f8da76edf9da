// Package crew runs tasks on goroutines that have just finished one. A new
// goroutine's stack is too small for a call, and growing it each time is a
// sixteenth of the call's cost.
package crew

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// size bounds the memory of the members' stacks. Past half of it, a long wait belongs elsewhere.
	size = 512
	// A member that has had no task for between one and two of these is dismissed.
	review = 100 * time.Millisecond
)

// Task is work for one goroutine.
type Task interface{ Work() }

// member is how to give a goroutine its next task. Closing it dismisses that.
type member chan Task

var (
	working atomic.Int32

	mu sync.Mutex
	// idle is taken from its end, where the stacks are still in the processor's cache.
	// The first unused of them have been there since the last review.
	idle      []member
	unused    int
	reviewing bool
)

// Go is the go statement: it starts the task at once, however many are running.
func Go(t Task) {
	switch m := takeIdle(); {
	case m != nil:
		working.Add(1)
		m <- t
	case working.Load() < size:
		working.Add(1)
		go make(member, 1).work(t)
	default:
		go t.Work()
	}
}

// Busy reports whether so many tasks are running that their memory matters more than their speed.
func Busy() bool { return working.Load() >= size/2 }

func takeIdle() (m member) {
	mu.Lock()
	defer mu.Unlock()
	if last := len(idle) - 1; last >= 0 {
		m, idle, unused = idle[last], idle[:last], min(unused, last)
	}
	return m
}

func (m member) work(t Task) {
	for ; t != nil; t = <-m {
		t.Work()
		working.Add(-1)
		m.rest()
	}
}

func (m member) rest() {
	mu.Lock()
	defer mu.Unlock()
	if idle = append(idle, m); !reviewing {
		reviewing = true
		time.AfterFunc(review, dismissUnused)
	}
}

func dismissUnused() {
	mu.Lock()
	defer mu.Unlock()
	for _, m := range idle[:unused] {
		close(m)
	}
	idle = slices.Delete(idle, 0, unused)
	if unused, reviewing = len(idle), len(idle) > 0; reviewing {
		time.AfterFunc(review, dismissUnused)
	}
}
