//go:build !linux

package share

import "net"

func unread(net.Conn) int { return 0 }
