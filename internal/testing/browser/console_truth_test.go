package browser

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// shift is an operator at the console, with an endpoint that has lost its two deliveries.
type shift struct {
	scene
	base string
}

// The steps share a browser, which is slow to start, and each begins where the last has ended.
func TestTheConsoleTellsTheTruth(t *testing.T) {
	t.Parallel()
	s := shift{scene: scene{site: newSite(t), tab: newTab(t)}}
	s.base = s.site.mountConsole(t)
	s.ep = s.site.Add(bus.Endpoint{URL: s.site.receiver.On("/", answer(http.StatusServiceUnavailable, "")), Policy: once})
	s.site.Add(bus.Endpoint{URL: s.site.receiver.On("/usd", nil), Filter: bus.Filter{"data.text": {"usd"}}})
	s.site.Send(rig.Note{Text: "usd"}, bus.Subject("pay_123"))
	s.site.Send(rig.Note{Text: "usd"}, bus.Subject("pay_124"))
	s.site.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 2)
	s.site.receiver.On("/", nil)

	s.troubleShowsOnAPhoneAndKeepsCurrent()
	s.aSearchLeadsToWhyAnEventWasNotSent()
	s.aRefusedPeriodIsKeptAndFocused()
	s.aDoubleClickConfirmsOnce()
	s.aNoticeIsShownOnceAndAnOlderPageUndoesNothing()
	s.cancellingAnEventAsksFirst()
	s.aRefusedSearchKeepsCurrent()
	s.aPageSaysThatItsSignInHasExpired()
}

func (s shift) troubleShowsOnAPhoneAndKeepsCurrent() {
	run(s.tab, chromedp.EmulateViewport(390, 660))
	s.open(s.base)
	s.see("h1", "Healthy 1 endpoint in trouble")
	s.holds(`document.querySelector("#trouble tbody tr").getBoundingClientRect().bottom < innerHeight`)
	s.site.Check(bus.Subscribe(s.t.Context(), s.site.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error {
		return errors.New("the books are closed")
	}, bus.Policy(patient)))
	s.site.SendNotes("org_2", 1)
	s.refresh("#stuck", "Failing")
	s.see("h1", "Unhealthy")
	run(s.tab, chromedp.EmulateViewport(1280, 900))
}

func (s shift) aSearchLeadsToWhyAnEventWasNotSent() {
	s.fill("q", s.ep.ID+" ")
	s.load(chromedp.KeyEvent(kb.Enter))
	s.follow(s.ep.URL)
	s.fill("q", "pay_123")
	s.load(chromedp.KeyEvent(kb.Enter))
	s.see("#log", "pay_123")
	s.follow("test.note")
	s.see("#absences", `wants "data.text" to be "usd", and the payload has no such member`, `did you mean "text"?`)
	s.follow(s.ep.URL)
}

func (s shift) aRefusedPeriodIsKeptAndFocused() {
	s.choose("since", "2020-02-01T00:00")
	s.choose("until", "2020-01-01T00:00")
	s.refused("Replay", http.StatusBadRequest, "until")
	s.choose("until", "2100-01-01T00:00")
	s.follow("Replay")
	s.see("#action", "2 deliveries would be sent again", "From 1 Feb 2020", s.ep.URL)
}

func (s shift) aDoubleClickConfirmsOnce() {
	s.follow("Confirm")
	s.see("#action", "Replay Done", "2 of the 2")
	// The second half falls on the next page, where another button may have taken the place.
	at := run(s.tab, chromedp.Evaluate[[2]float64](`(({ x, y }) => [x + 30, y + 15])(document.getElementById("again").getBoundingClientRect())`))
	run(s.tab, chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(2)))
	s.follow(s.ep.URL)
	if n := s.site.Count("hookbus_actions"); n != 1 {
		s.t.Errorf("there are %d actions, want 1", n)
	}
}

func (s shift) aNoticeIsShownOnceAndAnOlderPageUndoesNothing() {
	s.follow("Pause")
	s.see("main", "You paused the endpoint")
	s.follow("Resume")
	s.see("main", "You resumed the endpoint")
	run(s.tab, chromedp.Evaluate[bool](`history.back(), true`))
	rig.Eventually(s.t, "Back to show no notice", func() bool {
		text, err := try(s.tab, chromedp.Evaluate[string](`document.readyState === "complete" ? document.body.innerText : ""`))
		return err == nil && strings.Contains(text, s.ep.URL) && !strings.Contains(text, "You paused") && !strings.Contains(text, "You resumed")
	})

	s.open(s.base + "/endpoints/" + s.ep.ID)
	run(s.tab, chromedp.Evaluate[bool](`document.getElementById("standing").toggleAttribute("data-live", false)`)) // as between two refreshes
	s.site.SetStatus(s.ep, bus.EndpointDisabled)
	s.follow("Pause")
	s.excuse("status of 409")
	s.see("main", "the status was changed to “disabled”", "This endpoint is disabled")
}

func (s shift) cancellingAnEventAsksFirst() {
	s.open(s.base + "/events/" + s.site.Send(rig.Note{}, bus.Subject("inv_1"), bus.DeliverAt(time.Now().Add(time.Hour))))
	s.click("Cancel event")
	s.see("#cancelling", "about inv_1", "cannot be undone")
	s.follow("Cancel it for good")
	s.see("#story", "It was cancelled in time")
}

func (s shift) aRefusedSearchKeepsCurrent() {
	s.open(s.base + "/endpoints/" + s.ep.ID + "?status=lost")
	s.site.SetStatus(s.ep, bus.EndpointPaused)
	s.refresh("h1", "Paused")
	s.open(s.base)
	s.excuse("status of 400")
}

func (s shift) aPageSaysThatItsSignInHasExpired() {
	s.site.signedOut.Store(true)
	s.refresh("#stale", "Your sign-in has expired")
	// Once the page is gone, no more of its requests are refused.
	run(s.tab, chromedp.Navigate("about:blank"))
	s.excuse("status of 401")
}
