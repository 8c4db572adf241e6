package browser

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// shift is an operator at the console, and an endpoint that has lost its two deliveries.
type shift struct {
	*site
	tab      *tab
	base     string
	endpoint bus.Endpoint
}

// The steps share a browser, which is slow to start, and each begins where the last has ended.
func TestTheConsoleTellsTheTruth(t *testing.T) {
	t.Parallel()
	s := shift{site: newSite(t), tab: newTab(t)}
	s.base = s.mountConsole(t)
	s.endpoint = s.Add(bus.Endpoint{URL: s.receiver.On("/", answer(http.StatusServiceUnavailable, "")), Policy: once})
	s.Add(bus.Endpoint{URL: s.receiver.On("/usd", nil), Filter: bus.Filter{"data.text": {"usd"}}})
	s.Send(rig.Note{Text: "usd"}, bus.Subject("pay_123"))
	s.Send(rig.Note{Text: "usd"}, bus.Subject("pay_124"))
	s.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 2)
	s.receiver.On("/", nil)

	s.troubleShowsOnAPhoneAndKeepsCurrent(t)
	s.aSearchLeadsToWhyAnEventWasNotSent()
	s.aRefusedPeriodIsKeptAndFocused(t)
	s.aDoubleClickConfirmsOnce(t)
	s.aNoticeIsShownOnceAndAnOlderPageUndoesNothing(t)
	s.cancellingAnEventAsksFirst()
	s.aPageSaysThatItsSignInHasExpired()
}

// comeBack has the page refresh without its wait, as it does when someone returns to its tab.
func (s shift) comeBack(selector, text string) {
	s.tab.t.Helper()
	rig.Eventually(s.tab.t, text+" in "+selector, func() bool {
		run(s.tab, chromedp.Evaluate[bool](`document.dispatchEvent(new Event("visibilitychange"))`))
		return strings.Contains(s.tab.text(selector), text)
	})
}

func (s shift) troubleShowsOnAPhoneAndKeepsCurrent(t *testing.T) {
	b := s.tab
	run(b, chromedp.EmulateViewport(390, 660))
	b.open(s.base)
	b.see("h1", "Healthy 1 endpoint in trouble")
	if !run(b, chromedp.Evaluate[bool](`document.querySelector("#trouble tbody tr").getBoundingClientRect().bottom < innerHeight`)) {
		t.Error("on a phone, the worst endpoint is below the first screen")
	}
	s.Check(bus.Subscribe(t.Context(), s.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error {
		return errors.New("the books are closed")
	}, bus.Policy(patient)))
	s.SendNotes("org_2", 1)
	s.comeBack("#stuck", "Failing")
	b.see("h1", "Unhealthy")
	run(b, chromedp.EmulateViewport(1280, 900))
}

func (s shift) aSearchLeadsToWhyAnEventWasNotSent() {
	b := s.tab
	b.fill("q", s.endpoint.ID+" ")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.follow(s.endpoint.URL)
	b.fill("q", "pay_123")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.see("#log", "pay_123")
	b.follow("test.note")
	b.see("#absences", `wants "data.text" to be "usd", and the payload has no such member`, `did you mean "text"?`)
	b.follow(s.endpoint.URL)
}

func (s shift) aRefusedPeriodIsKeptAndFocused(t *testing.T) {
	b := s.tab
	b.choose("since", "2020-02-01T00:00")
	b.choose("until", "2020-01-01T00:00")
	b.follow("Replay")
	b.excuse("status of 400")
	const focused = `(({ name, value, ariaInvalid }) => [name, value, ariaInvalid].join(" "))(document.activeElement)`
	rig.Eventually(t, "the refused field to have the focus", func() bool { return run(b, chromedp.Evaluate[string](focused)) == "until 2020-01-01T00:00 true" })
	b.choose("until", "2100-01-01T00:00")
	b.follow("Replay")
	b.see("#action", "2 deliveries would be sent again", "From 1 Feb 2020", s.endpoint.URL)
}

func (s shift) aDoubleClickConfirmsOnce(t *testing.T) {
	b := s.tab
	b.follow("Confirm")
	b.see("#action", "Replay Done", "2 of the 2")
	// The second half falls on the next page, where another button may have taken the place.
	at := run(b, chromedp.Evaluate[[2]float64](`(({ x, y }) => [x + 30, y + 15])(document.getElementById("again").getBoundingClientRect())`))
	run(b, chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(2)))
	b.follow(s.endpoint.URL)
	if n := s.Count("hookbus_actions"); n != 1 {
		t.Errorf("there are %d actions, want 1", n)
	}
}

func (s shift) aNoticeIsShownOnceAndAnOlderPageUndoesNothing(t *testing.T) {
	b := s.tab
	b.follow("Pause")
	b.see("main", "You paused the endpoint")
	b.follow("Resume")
	b.see("main", "You resumed the endpoint")
	run(b, chromedp.Evaluate[bool](`history.back(), true`))
	rig.Eventually(t, "Back to show no notice", func() bool {
		text, err := try(b, chromedp.Evaluate[string](`document.readyState === "complete" ? document.body.innerText : ""`))
		return err == nil && strings.Contains(text, s.endpoint.URL) && !strings.Contains(text, "You paused") && !strings.Contains(text, "You resumed")
	})

	b.open(s.base + "/endpoints/" + s.endpoint.ID)
	run(b, chromedp.Evaluate[bool](`document.getElementById("standing").toggleAttribute("data-live", false)`)) // as between two refreshes
	s.SetStatus(s.endpoint, bus.EndpointDisabled)
	b.follow("Pause")
	b.excuse("status of 409")
	b.see("main", "the status was changed to “disabled”", "This endpoint is disabled")
}

func (s shift) cancellingAnEventAsksFirst() {
	b := s.tab
	b.open(s.base + "/events/" + s.Send(rig.Note{}, bus.Subject("inv_1"), bus.DeliverAt(time.Now().Add(time.Hour))))
	b.click("Cancel event")
	b.see("#cancelling", "about inv_1", "cannot be undone")
	b.follow("Cancel it for good")
	b.see("#story", "It was cancelled in time")
}

func (s shift) aPageSaysThatItsSignInHasExpired() {
	s.signedOut.Store(true)
	s.comeBack("#stale", "Your sign-in has expired")
	// Once the page is gone, no more of its requests are refused.
	run(s.tab, chromedp.Navigate("about:blank"))
	s.tab.mu.Lock()
	defer s.tab.mu.Unlock()
	s.tab.console = slices.DeleteFunc(s.tab.console, func(message string) bool { return strings.Contains(message, "status of 401") })
}
