package browser

import (
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus/portal"
)

const searchField = ".picker [type=search]"

// search replaces the text in the picker's search, as a person would.
func (b *tab) search(text string) {
	b.t.Helper()
	run(b, chromedp.Evaluate[bool](`(document.querySelector("`+searchField+`").select(), true)`))
	run(b, chromedp.Focus(chromedp.CSS(searchField)))
	b.press(kb.Backspace + text)
}

// boxes returns the patterns of the picker's boxes that show.
func (b *tab) boxes() []string {
	b.t.Helper()
	return run(b, chromedp.Evaluate[[]string](`[...document.getElementsByName("events")].filter((e) => e.checkVisibility()).map((e) => e.value)`))
}

func TestSearchingThePickerNarrowsItAndKeepsTheTicks(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	b.open(s.url + "/endpoints/new")
	b.fill("url", "https://example.com/hook")
	b.tick("chosen")
	all := b.boxes()

	for text, want := range map[string]string{
		" FROZEN ":      "agent.* agent.frozen agent.unfrozen",
		"x402 failed":   "service_payment.* service_payment.failed",
		"send.*":        "send.* send.completed send.failed",
		"status_change": "transaction.status_changed",
		"(<b>":          "",
		"":              strings.Join(all, " "),
	} {
		b.search(text)
		if got := strings.Join(b.boxes(), " "); got != want {
			t.Errorf("%q shows %q, want %q", text, got, want)
		}
		if got := b.text(".picker [role=status]"); (got == "No event type matches.") != (want == "") {
			t.Errorf("%q has the status %q", text, got)
		}
	}

	b.search("unfrozen")
	b.tick("agent.unfrozen")
	b.search("failed" + kb.Enter)
	b.tick("send.failed")
	for _, screen := range screens {
		run(b, chromedp.EmulateViewport(screen.width, screen.height))
		for _, fault := range run(b, chromedp.Evaluate[[]string](findFaults)) {
			t.Errorf("%s: %s", screen.name, fault)
		}
		if *screenshots != "" {
			b.photograph("search-" + screen.name)
		}
	}
	b.follow("Add endpoint")
	if got := s.endpoint(t).Events; !slices.Equal(got, []string{"agent.unfrozen", "send.failed"}) {
		t.Errorf("the endpoint has the events %q", got)
	}
}

func TestWithoutJavaScriptThePickerHasNoSearchAndWorks(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	_, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	s.Check(err)
	b.open(s.url + "/endpoints/new")
	b.fill("url", "https://example.com/hook")
	b.tick("chosen")
	if run(b, chromedp.Evaluate[bool](`document.querySelector("`+searchField+`").checkVisibility()`)) {
		t.Error("a search shows that can do nothing")
	}
	b.tick("send.failed")
	b.follow("Add endpoint")
	if got := s.endpoint(t).Events; !slices.Equal(got, []string{"send.failed"}) {
		t.Errorf("the endpoint has the events %q", got)
	}
}

func TestAFormWithOneFormatAndOnePolicyAsksForNeither(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	h, err := portal.New(s.Bus, portal.Config{Authenticate: s.authenticate, Formats: []string{"conto"}, Policies: []string{patient}})
	s.Check(err)
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)

	b.inspect(server.URL, page{name: "add-one-format", path: "/endpoints/new", click: "Advanced", text: "Extra headers"})
	if menu := b.text("select"); menu != "" {
		t.Errorf("the form has a menu of %s", menu)
	}
	b.fill("url", "https://example.com/hook")
	b.follow("Add endpoint")
	if ep := s.endpoint(t); ep.Format != "conto" || ep.Policy != patient {
		t.Errorf("the endpoint has the format %q and the policy %q", ep.Format, ep.Policy)
	}
}
