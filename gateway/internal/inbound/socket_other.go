//go:build !linux

package inbound

import "net"

// Elsewhere, only a failed write or a reset shows that an answer was not taken.

func unacknowledged(net.Conn) (int, error) { return 0, nil }

func writeAheadOfClose(net.Conn, []byte) int { return 0 }

func broken(net.Conn) bool { return false }
