package main

import (
	"cmp"
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/poigate/poigate/internal/node"
)

// headroom is how much garbage may gather between collections.
const headroom = 48 << 20

// paceCollector gives the garbage collector a fixed headroom, unless GOGC is
// set. Go's own, as much again as is live, collects too often in a gateway with
// little in flight, and doubles the memory of one with thousands of calls waiting.
// Unless GOMEMLIMIT is set, the headroom shrinks near the process's ceiling.
func paceCollector() {
	pace, limit := os.Getenv("GOGC") == "", os.Getenv("GOMEMLIMIT") == ""
	inUse := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}}
	for percent, ceiling := 0, int64(0); ; time.Sleep(250 * time.Millisecond) {
		metrics.Read(inUse)
		if next := int(min(800, max(25, 100*headroom/(1+inUse[0].Value.Uint64()+inUse[1].Value.Uint64())))); pace && next != percent {
			percent = next
			debug.SetGCPercent(percent)
		}
		if next := node.MemoryCeiling(); limit && next != ceiling {
			ceiling = next
			debug.SetMemoryLimit(cmp.Or(ceiling/4*3, math.MaxInt64)) // the rest is the program's text and the kernel's sockets
		}
	}
}
