package testkit

import (
	"flag"
	"runtime"
	"strconv"
	"testing"
)

// Go runs one parallel test for each processor, which suits tests that compute.
// Those that use this package mostly wait, for timers, sockets and other
// programs. The command line is parsed later, so -parallel still has its say.
func init() {
	if testing.Testing() {
		testing.Init()
		if err := flag.Set("test.parallel", strconv.Itoa(6*runtime.GOMAXPROCS(0))); err != nil {
			panic(err)
		}
	}
}
