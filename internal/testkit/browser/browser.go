// Package browser drives headless Chromium in tests.
package browser

import (
	"context"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	kit "github.com/poigate/poigate/internal/testkit"
)

// Browser is one window, whose faults fail the test.
type Browser struct {
	t   *testing.T
	ctx context.Context
}

// Open starts Chromium.
func Open(t *testing.T) Browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(kit.Program(t, "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1280, 800),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.*"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it does not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return Browser{t, ctx}
}

func (b Browser) load(step chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, step)
	kit.Check(b.t, err)
	kit.Eventually(b.t, "the page", func() bool { return b.Eval("document.readyState") == "complete" })
	b.Eval("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))") // autofocus comes with a frame
	kit.Equal(b.t, "resources from elsewhere", b.Eval(`performance.getEntriesByType("resource").filter(r => new URL(r.name).host != location.host).length`), "0")
	return int(response.Status)
}

// Go loads a URL, and returns its status.
func (b Browser) Go(url string) int { return b.load(chromedp.Navigate(url)) }

// Follow clicks something that loads a page.
func (b Browser) Follow(selector string) int { return b.load(chromedp.Click(chromedp.CSS(selector))) }

// Type presses keys.
func (b Browser) Type(keys string) { kit.Check(b.t, chromedp.Do(b.ctx, chromedp.KeyEvent(keys))) }

// Submit presses keys, the last of which loads a page.
func (b Browser) Submit(keys string) int { return b.load(chromedp.KeyEvent(keys)) }

// Eval returns the value of an expression, or of its promise, as text.
func (b Browser) Eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	kit.Check(b.t, err)
	return text
}

// Text is what an element shows.
func (b Browser) Text(selector string) string {
	b.t.Helper()
	return b.Eval("document.querySelector(" + strconv.Quote(selector) + ")?.innerText")
}

// Shoot saves a picture of the page, if POIGATE_SCREENSHOTS names a folder.
func (b Browser) Shoot(name string) {
	if dir := os.Getenv("POIGATE_SCREENSHOTS"); dir != "" {
		kit.Check(b.t, os.WriteFile(filepath.Join(dir, name+".png"), kit.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100))), 0o600))
	}
}
