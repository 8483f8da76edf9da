//go:build !linux

package gateway

import (
	"net"
	"time"
)

// Elsewhere, only a failed write or a reset shows that an answer was not taken.

func unacknowledged(net.Conn) (int, error) { return 0, nil }

func hasUnread(net.Conn) bool { return false }

func waited(net.Conn) time.Duration { return 0 }

func broken(net.Conn) bool { return false }
