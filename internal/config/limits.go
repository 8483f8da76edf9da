package config

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/poigate/poigate/policy"
)

// Limits is the limits section.
type Limits struct {
	Place
	Transactions int  `key:"transactions" default:"6000"`
	Connections  int  `key:"connections" default:"12000"`
	Held         int  `key:"held" default:"20000"`
	Memory       Size `key:"memory"`
}

const leastMemory = 128 << 20

func (l *loader) buildLimits() policy.Limits {
	s := l.Limits
	l.require(s.Transactions > 0, s.Place, "transactions", "must be at least 1")
	l.require(s.Connections > s.Transactions, s.Place, "connections", "must be more than limits.transactions")
	l.require(s.Held > 0, s.Place, "held", "must be at least 1")
	l.require(s.Memory == 0 || s.Memory >= leastMemory, s.Place, "memory", "must be at least %d MiB", leastMemory>>20)
	return policy.Limits{Transactions: s.Transactions, Connections: s.Connections, Held: s.Held, Memory: int(s.Memory), OtherDoors: l.HELD != nil}
}

// Size is a number of bytes, written as Docker, systemd or Kubernetes would
// have it: 512MiB, 512m, 512Mi, 1.5 GB. Every unit is a power of 1,024.
type Size int

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(data []byte) error {
	text := strings.ToLower(strings.Join(strings.Fields(string(data)), ""))
	digits := strings.TrimRight(text, "kmgib")
	unit := strings.TrimSuffix(strings.TrimSuffix(text[len(digits):], "b"), "i")
	scale := map[string]float64{"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30}[unit]
	number, err := strconv.ParseFloat(digits, 64)
	if bytes := number * scale; err == nil && bytes >= 1 && bytes <= 1<<40 {
		*s = Size(bytes)
		return nil
	}
	return fmt.Errorf("%q is not a size like 512MiB or 2GiB", data)
}
