package main

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/poigate/poigate/e2e/internal/proc"
	kit "github.com/poigate/poigate/internal/testkit"
)

func TestShortDrill(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("takes a quarter of a minute, and Linux's many loopback addresses")
	}
	t.Parallel()
	var out strings.Builder
	o := options{binary: kit.Must(proc.Current(t.Context())), callers: 300, rate: 40, seed: 1, faultLasts: 300 * ms, respTimer: 2 * time.Second, slack: 500 * ms, busy: true, stories: 1}
	tally, err := drill(t.Context(), o, &out)
	t.Log("\n" + out.String())
	kit.Check(t, err)
	for _, what := range []outcome{answers, pushes, savedByPush} {
		if tally.counts[what] == 0 {
			t.Errorf("none of: %s", outcomeNames[what])
		}
	}
}
