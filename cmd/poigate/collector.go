package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// headroom is how much garbage may gather between collections.
const headroom = 48 << 20

// paceCollector gives the garbage collector a fixed headroom, unless GOGC is
// set. Go's own, as much again as is live, collects too often in a gateway with
// little in flight, and doubles the memory of one with thousands of calls waiting.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	inUse := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}}
	for current := 0; ; time.Sleep(250 * time.Millisecond) {
		metrics.Read(inUse)
		percent := int(min(800, max(25, 100*headroom/(1+inUse[0].Value.Uint64()+inUse[1].Value.Uint64()))))
		if percent != current {
			debug.SetGCPercent(percent)
			current = percent
		}
	}
}
