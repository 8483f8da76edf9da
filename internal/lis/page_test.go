package lis_test

import (
	"testing"

	"github.com/poigate/poigate/internal/sim"
	kit "github.com/poigate/poigate/internal/testkit"
	"github.com/poigate/poigate/internal/testkit/browser"
	"github.com/poigate/poigate/internal/testkit/rig"
)

func TestQueryPageByKeyboardAlone(t *testing.T) {
	r, g, a := start(t, rig.Config{})
	b := browser.Open(t)
	a.Play(sim.Fix(sim.Arc(sim.Home, 1000, 2000, 300, 120), 90))
	g.Ask(rig.Initial())
	b.Go(r.Expand("http://psap:pw@${held}/"))
	b.Go(r.Expand("http://${held}/?lang=en"))
	b.Submit("(613) 555-0142\r")
	kit.Has(t, b.Text("#result"), "45.433075, -75.697200", "1756 m", "90", "The carrier’s network", "Not cross-checked")
	kit.Equal(t, "the drawing", b.Eval(`document.querySelector("svg .native").getBBox().width > 200`), "true")
	b.Type("c")
	kit.Eventually(t, "the copy", func() bool { return b.Text("#copy") == "Copied" })
	b.Shoot("query")

	a.Play(sim.Error(6))
	r.Push(rig.ELS(sim.Home, 12, 0) + rig.FromCaller)
	b.Submit("u")
	kit.Has(t, b.Text("#result"), "12 m", "The handset", "Not validated")

	b.Go(r.Expand("http://${held}/?lang=fr"))
	b.Submit("613 555 0142\r")
	kit.Has(t, b.Text("#result"), "Rayon", "Non validée")
	b.Shoot("query-fr")
	b.Type("\x1b")
	b.Submit("6135550143\r")
	kit.Has(t, b.Text("#result"), "6135550143", "Aucun appel")
	kit.Lacks(t, b.Text("body"), "45.42")
}
