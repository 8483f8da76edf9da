//go:build !linux

package share

import "net"

func hasUnread(net.Conn) bool { return false }
