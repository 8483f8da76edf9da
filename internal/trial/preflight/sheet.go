package preflight

import (
	"fmt"
	"strings"
	"time"

	"github.com/poigate/poigate/internal/inert"
)

// Sheet is the record of a preflight, for the acceptance file.
type Sheet struct {
	Made          time.Time
	Host, Release string
	// Config is the file's path, and Digest its SHA-256.
	Config string
	Digest [32]byte
	Paths  []*Path
}

// Count is how many checks ended in a state.
func (s *Sheet) Count(state State) (n int) {
	for _, p := range s.Paths {
		for _, c := range p.Checks {
			if c.State == state {
				n++
			}
		}
	}
	return n
}

func (s *Sheet) String() string {
	out := fmt.Appendf(nil, "Preflight of %s\nDate:     %s\nMachine:  %s, poigate %s\nSHA-256:  %x\n",
		s.Config, s.Made.UTC().Format(time.DateTime+" MST"), s.Host, s.Release, s.Digest)
	var failures []byte
	for _, p := range s.Paths {
		title := strings.TrimSpace(p.Name + "  " + p.Address)
		out = fmt.Appendf(out, "\n%s\n", title)
		for _, c := range p.Checks {
			detail := strings.Join(strings.Fields(c.Detail), " ") // a peer's words cannot make a line of their own
			if out = fmt.Appendf(out, "  %-4s  %-13s  %s\n", c.State, c.Name, detail); c.State == Failed {
				failures = fmt.Appendf(failures, "  %s: %s: %s\n", title, c.Name, detail)
			}
		}
	}
	result := "READY"
	if failures != nil {
		result = "NOT READY"
	}
	out = fmt.Appendf(out, "\n%s: %d failed, %d warned, %d passed, %d not tried.\n%s", result, s.Count(Failed), s.Count(Warned), s.Count(Passed), s.Count(Untried), failures)
	return inert.Terminal(string(out))
}
