package crew

import (
	"sync"
	"testing"

	"go.uber.org/goleak"
)

type task func()

func (t task) Work() { t() }

func TestEveryTaskRunsAtOnceAndNoGoroutineStays(t *testing.T) {
	for range 3 {
		var started, ended sync.WaitGroup
		started.Add(4 * size)
		ended.Add(4 * size)
		for range 4 * size {
			Go(task(func() {
				started.Done()
				started.Wait()
				ended.Done()
			}))
		}
		ended.Wait()
	}
	goleak.VerifyNone(t)
}
