package testkit

import "flag"

// Crowd, called from TestMain, lets many parallel tests run at once, unless
// -parallel says otherwise. Go's limit is the number of processors, which suits
// tests that compute. Tests of sockets and processes mostly wait for timers.
func Crowd() {
	if err := flag.Set("test.parallel", "16"); err != nil { // m.Run parses the command line afterwards
		panic(err)
	}
}
