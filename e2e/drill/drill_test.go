package main

import (
	"strings"
	"testing"
	"time"

	kit "github.com/poigate/poigate/internal/testkit"
)

func TestShortDrill(t *testing.T) {
	if testing.Short() {
		t.Skip("takes half a minute")
	}
	var out strings.Builder
	err := drill(t.Context(), options{calls: 400, rate: 40, seed: 1, faultLasts: time.Second}, &out)
	t.Log("\n" + out.String())
	kit.Check(t, err)
	// The drill can see a loss: with no gateway, a standby that does not ask gets nothing.
	kit.Has(t, strings.Join(strings.Fields(out.String()), " "), "wired straight, the standby only listens 20 20 0")
}
