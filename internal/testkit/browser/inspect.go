package browser

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/chromedp/chromedp"

	kit "github.com/poigate/poigate/internal/testkit"
)

// axeVariable names axe-core's axe.min.js, which .ci/run installs.
const axeVariable = "POIGATE_AXE"

// Inspect checks the page at a desk's width and at a phone's: nothing scrolls
// sideways, and axe-core finds no fault of any severity. If POIGATE_SCREENSHOTS
// names a folder, it saves a picture of each there.
func (b Browser) Inspect(name string) {
	b.t.Helper()
	b.loadedNothingElse()
	for _, width := range [...]int64{narrow, wide} {
		b.resize(width)
		at := fmt.Sprintf("%s-%d", name, width)
		if dir := os.Getenv("POIGATE_SCREENSHOTS"); dir != "" {
			kit.Check(b.t, os.WriteFile(filepath.Join(dir, at+".png"), kit.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100))), 0o600))
		}
		kit.Equal(b.t, at+": pixels too wide", b.Eval("document.documentElement.scrollWidth - document.documentElement.clientWidth"), "0")
		if HasAxe() {
			kit.Equal(b.t, at+": faults of accessibility", b.Faults(), "")
		}
	}
}

// HasAxe reports whether axe-core is installed.
func HasAxe() bool { return os.Getenv(axeVariable) != "" }

// Faults lists what axe-core finds wrong with the page, a line for each.
func (b Browser) Faults() string {
	b.t.Helper()
	if !HasAxe() {
		kit.Without(b.t, "axe-core, named by "+axeVariable)
	}
	if b.Eval("typeof axe") == "undefined" {
		_, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](kit.Read(os.Getenv(axeVariable))+"\n;true"))
		kit.Check(b.t, err)
	}
	return b.Eval(`axe.run({resultTypes: ["violations"], preload: false}).then(found => found.violations.map(v =>
		v.impact + " " + v.id + ": " + v.nodes.map(n => n.html.slice(0, 120)).join(" | ")).join("\n"))`)
}
