package browser

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

// tab is a browser's one tab. Its helpers fail the test on an error, as does anything
// that a page writes to the console, which is where a breach of the content security
// policy shows.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu      sync.Mutex
	console []string
}

func findChromium(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("CI must have chromium on PATH")
	}
	t.Skip("chromium is not on PATH")
	return ""
}

func newTab(t *testing.T) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium(t)), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// Chromium will not start as root with its sandbox.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	b := &tab{t: t}
	ctx, closeAllocator := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(closeAllocator)
	ctx, closeBrowser := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		if t.Context().Err() == nil { // After that the test closes its servers, which a live page may still ask.
			b.hear(event)
		}
	}))
	t.Cleanup(closeBrowser)
	// Otherwise a new window gets the focus some time after its first page.
	if _, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true}); err != nil {
		t.Fatalf("start Chromium: %v", err)
	}
	b.ctx = ctx
	t.Cleanup(func() {
		if t.Failed() {
			text, _ := try(b, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText`))
			t.Logf("the page: %s", text)
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, message := range b.console {
			t.Errorf("in the console: %s", message)
		}
	})
	return b
}

func (b *tab) hear(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *log.EventEntryAdded:
		// The rest are hints on speed, which depend on how busy the machine is.
		if e.Entry.Level == "error" || e.Entry.Level == "warning" {
			b.console = append(b.console, e.Entry.Text+" "+e.Entry.URL)
		}
	case *runtime.EventExceptionThrown:
		b.console = append(b.console, fmt.Sprintf("%s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
	case *runtime.EventConsoleAPICalled:
		b.console = append(b.console, fmt.Sprint("a call of console.", e.Type))
	}
}

// excuse waits for a message in the console that the test has provoked, and drops it and its repeats.
func (b *tab) excuse(text string) {
	b.t.Helper()
	rig.Eventually(b.t, text+" in the console", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		heard := len(b.console)
		b.console = slices.DeleteFunc(b.console, func(message string) bool { return strings.Contains(message, text) })
		return len(b.console) < heard
	})
}

func try[T any](b *tab, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, rig.Patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func run[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := try(b, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

// load takes a step that leads to another page, waits for it, and returns its status.
func (b *tab) load(step chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, rig.Patience)
	defer cancel()
	response, err := chromedp.RunResponse(ctx, step)
	if err != nil {
		b.t.Fatal(err)
	}
	return int(response.Status)
}

func (b *tab) open(url string) int {
	b.t.Helper()
	return b.load(chromedp.Navigate(url))
}

// control selects a link, a button or a summary by its words, once it takes clicks.
func control(words string) chromedp.JSPath {
	return chromedp.JSPath(fmt.Sprintf(
		`[...document.querySelectorAll("a, button, summary")].find((e) =>
			e.checkVisibility() && e.textContent.trim() === %q && getComputedStyle(e).pointerEvents !== "none")`, words))
}

// click clicks a control that stays on the page.
func (b *tab) click(words string) {
	b.t.Helper()
	run(b, chromedp.Click(control(words)))
}

// follow clicks a control that leads to another page.
func (b *tab) follow(words string) int {
	b.t.Helper()
	return b.load(chromedp.Click(control(words)))
}

// fill types into a field.
func (b *tab) fill(name, text string) {
	b.t.Helper()
	run(b, chromedp.SendKeys(chromedp.CSS("[name="+name+"]"), text))
}

// choose sets a menu or a time.
func (b *tab) choose(name, value string) {
	b.t.Helper()
	run(b, chromedp.SetValue(chromedp.CSS(":not(button)[name="+name+"]"), value))
}

// tick clicks a checkbox or a radio button.
func (b *tab) tick(value string) {
	b.t.Helper()
	run(b, chromedp.Click(chromedp.CSS(fmt.Sprintf("input[value=%q]", value))))
}

func (b *tab) press(keys string) {
	b.t.Helper()
	run(b, chromedp.KeyEvent(keys))
}

// tabTo presses Tab until a control with these words, or a field of this name, has
// the focus, which must show.
func (b *tab) tabTo(words string) {
	b.t.Helper()
	const focused = `(({ textContent, name }) => [textContent.trim(), name ?? ""])(document.activeElement)`
	for range 60 {
		if slices.Contains(run(b, chromedp.Evaluate[[]string](focused)), words) {
			if run(b, chromedp.Evaluate[string](`getComputedStyle(document.activeElement).outlineStyle`)) == "none" {
				b.t.Errorf("%q has the focus, and does not show it", words)
			}
			return
		}
		b.press(kb.Tab)
	}
	b.t.Fatalf("Tab does not reach %q", words)
}

// text returns what a person can read in an element, on one line.
func (b *tab) text(selector string) string {
	b.t.Helper()
	text := run(b, chromedp.Evaluate[string](fmt.Sprintf(`document.querySelector(%q)?.innerText ?? ""`, selector)))
	return strings.Join(strings.Fields(text), " ")
}

// see waits until an element shows each of the texts.
func (b *tab) see(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		rig.Eventually(b.t, fmt.Sprintf("%q in %s", text, selector), func() bool { return strings.Contains(b.text(selector), text) })
	}
}
