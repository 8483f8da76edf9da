// Package browser drives headless Chromium in tests. A package's tests share
// one browser, and each has a window with its own cookies.
package browser

import (
	"context"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	kit "github.com/poigate/poigate/internal/testkit"
)

// The widths of a desk's screen and of a small phone's.
const wide, narrow = 1280, 340

var shared struct {
	once sync.Once
	ctx  context.Context
	err  error
	stop func()
}

// Main runs a package's tests, and then stops the browser.
func Main(m *testing.M) {
	m.Run()
	if shared.stop != nil {
		shared.stop()
	}
}

// thrifty saves a third of the browser's processor time. Windows have no address
// bar or buttons, a page is loaded into the process of the last one, and scripts
// are not optimised. No test goes back to a page, so none needs that cache.
var thrifty = []chromedp.ExecAllocatorOption{
	chromedp.Flag("kiosk", true),
	chromedp.Flag("disable-features", "Translate,BlinkGenPropertyTrees,"+ // chromedp's own
		"WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess,"+
		"RenderDocument,BackForwardCache,ProactivelySwapBrowsingInstance"),
	chromedp.Flag("in-process-gpu", true),
	chromedp.Flag("enable-features", "NetworkServiceInProcess2"),
	chromedp.Flag("js-flags", "--no-maglev --no-opt"),
}

func launch(program string) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.*"))
	options = append(options, thrifty...)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it does not start as root otherwise
	}
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stop := chromedp.NewContext(allocator)
	shared.ctx, shared.err, shared.stop = ctx, chromedp.Do(ctx), func() {
		stop()
		stopAllocator()
	}
}

// Browser is one window, whose faults fail the test.
type Browser struct {
	t   *testing.T
	ctx context.Context
	// Elsewhere is the one other host that pages may load from.
	Elsewhere string
}

// Open opens a window.
func Open(t *testing.T) Browser {
	program := kit.Program(t, "chromium")
	shared.once.Do(func() { launch(program) })
	kit.Check(t, shared.err)
	ctx, cancel := context.WithTimeout(shared.ctx, 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx, chromedp.WithNewBrowserContext())
	t.Cleanup(cancel)
	b := Browser{t: t, ctx: ctx}
	b.resize(wide)
	command(b, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	return b
}

func command[P, R any](b Browser, name cdp.Command[P, R], params P) {
	b.t.Helper()
	b.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, name, params)
		return err
	}))
}

func (b Browser) do(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	kit.Check(b.t, chromedp.Do(b.ctx, step))
}

func (b Browser) resize(width int64) { b.do(chromedp.EmulateViewport(width, 800)) }

// WithoutScripts turns JavaScript off for the pages.
func (b Browser) WithoutScripts() Browser {
	command(b, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	return b
}

// Dark makes the window prefer dark colours.
func (b Browser) Dark() {
	command(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}})
}

func (b Browser) load(step chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, step)
	kit.Check(b.t, err)
	b.Until(`document.readyState == "complete" && (!document.querySelector("[autofocus]") || document.activeElement != document.body)`)
	b.loadedNothingElse()
	return int(response.Status)
}

func (b Browser) loadedNothingElse() {
	b.t.Helper()
	kit.Equal(b.t, "resources from elsewhere", b.Eval(
		`performance.getEntriesByType("resource").map(r => new URL(r.name).host).filter(host => host != location.host && host != `+strconv.Quote(b.Elsewhere)+`)`), "")
}

// Go loads a URL, and returns its status.
func (b Browser) Go(url string) int { return b.load(chromedp.Navigate(url)) }

// Follow reaches something by the Tab key, and presses Enter to load a page.
func (b Browser) Follow(selector string) int {
	b.t.Helper()
	b.TabTo(selector)
	return b.Submit("\r")
}

// TabTo presses Tab until something has the focus, which must then show.
func (b Browser) TabTo(selector string) {
	b.t.Helper()
	for presses := 0; b.Eval("document.activeElement.matches("+strconv.Quote(selector)+")") != "true"; presses++ {
		if presses == 100 {
			b.t.Fatalf("the Tab key never reaches %s in:\n%s", selector, b.Text("body"))
		}
		b.Type("\t")
	}
	kit.Equal(b.t, "the focus shows", b.Eval(`getComputedStyle(document.activeElement).outlineStyle != "none"`), "true")
}

// Type presses keys.
func (b Browser) Type(keys string) { b.do(chromedp.KeyEvent(keys)) }

// Submit presses keys, the last of which loads a page.
func (b Browser) Submit(keys string) int { return b.load(chromedp.KeyEvent(keys)) }

// Eval returns the value of an expression, or of its promise, as text.
func (b Browser) Eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	kit.Check(b.t, err)
	return text
}

// Until waits for an expression to be true.
func (b Browser) Until(expression string) {
	b.t.Helper()
	b.await(expression, func() bool { return b.Eval("Boolean("+expression+")") == "true" })
}

// Await waits for an element to show a text.
func (b Browser) Await(selector, text string) {
	b.t.Helper()
	b.await(strconv.Quote(text)+" in "+selector, func() bool { return strings.Contains(b.Text(selector), text) })
}

func (b Browser) await(what string, condition func() bool) {
	b.t.Helper()
	for limit := time.Now().Add(time.Minute); !condition(); time.Sleep(40 * time.Millisecond) {
		if time.Now().After(limit) {
			b.t.Fatalf("gave up waiting for %s; the page has:\n%s", what, b.Text("body"))
		}
	}
}

// Text is what an element shows: nothing if it is absent or hidden.
func (b Browser) Text(selector string) string {
	b.t.Helper()
	return b.Eval("[document.querySelector(" + strconv.Quote(selector) + `)].map(e => e?.checkVisibility() ? e.innerText ?? e.textContent : "")`)
}
