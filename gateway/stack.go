package gateway

// growStack gives a new goroutine the 8 KiB that a connection or a leg needs.
// Left to grow on demand, the stack is copied twice, each time with a dozen
// frames on it, and that is 3% of the cost of a call.
//
//go:noinline
func growStack() {
	var frame [5 << 10]byte
	touch(frame[:])
}

//go:noinline
func touch([]byte) {}
