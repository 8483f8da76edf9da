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

// headroom is how much garbage may gather between collections. Go's own, as much
// again as is live, collects too often in a gateway with little in flight, and
// doubles the memory of one with thousands of calls waiting. Each collection
// walks every record, so more records earn a longer pause; waiting calls shorten it.
func headroom(records, calls, live int) int {
	const usual, least, perRecord, perCall = 32 << 20, 8 << 20, 2 << 10, 24 << 10
	return max(least, live/8, usual+records*perRecord-calls*perCall)
}

// paceCollector sets the headroom, unless GOGC is set, and the limit near which
// that shrinks, unless GOMEMLIMIT is.
func paceCollector() {
	pace, limit := os.Getenv("GOGC") == "", os.Getenv("GOMEMLIMIT") == ""
	inUse := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}}
	for percent, ceiling := 0, 0; ; time.Sleep(250 * time.Millisecond) {
		metrics.Read(inUse)
		load, live := node.ProcessLoad(), int(1+inUse[0].Value.Uint64()+inUse[1].Value.Uint64())
		if next := min(800, 100*headroom(load.Records, load.Calls, live)/live); pace && next != percent {
			percent = next
			debug.SetGCPercent(percent)
		}
		if limit && load.Ceiling != ceiling {
			ceiling = load.Ceiling
			debug.SetMemoryLimit(cmp.Or(int64(ceiling)/4*3, math.MaxInt64)) // the rest is the program's text and the kernel's sockets
		}
	}
}
