package browser

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func TestCustomerFindsOutWhyAWebhookFailedAndRetriesIt(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	const complaint = `<img src=x onerror="console.error('run')"> ledger 1234567890123456789 is locked`

	b.open(s.url)
	b.see("main", "No endpoints yet")
	b.follow("Add endpoint")
	b.fill("url", s.receiver.On("/hooks", answer(http.StatusServiceUnavailable, complaint)))
	b.tick("chosen")
	b.tick("payment.*")
	b.click("Advanced")
	b.choose("retry", once)
	b.follow("Add endpoint")
	b.see("main", "The endpoint is ready", "payment.*")
	secret := b.text("#key")

	b.click("Send test event")
	b.choose("type", "payment.denied")
	b.follow("Send")
	b.see("h1", "payment.denied Failed")
	b.see("#attempts", "503 Service Unavailable", complaint)

	// The answer is held until the page has loaded, so the page must update itself.
	loaded := make(chan struct{})
	s.receiver.On("/hooks", func(w http.ResponseWriter, r rig.Request) {
		select {
		case <-loaded:
			answer(http.StatusOK, "booked")(w, r)
		case <-r.Done:
		}
	})
	b.follow("Send now")
	b.see("h1", "Retrying")
	close(loaded)
	b.see("h1", "payment.denied Succeeded")
	b.see("#attempts", "200 OK", "booked", "503 Service Unavailable", complaint)

	got := s.receiver.Got("/hooks")
	if len(got) != 2 || got[0].ID() != got[1].ID() {
		t.Fatalf("the receiver got %v, want one event twice", s.receiver.IDs("/hooks"))
	}
	if _, err := signer.Standard().Verify(got[1].Header, got[1].Body, []string{secret}, time.Now()); err != nil {
		t.Errorf("the secret on the page does not verify the request: %v", err)
	}
}

func TestKeyboardAloneAddsTestsAndRetries(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	enter := func(words string) {
		t.Helper()
		b.tabTo(words)
		b.load(chromedp.KeyEvent(kb.Enter))
	}
	b.open(s.url)
	b.tabTo("Skip to the content")
	b.press(kb.Enter)
	enter("Add endpoint")
	b.tabTo("url")
	b.press(s.receiver.On("/hooks", rig.FailFirst(1)))
	b.tabTo("Advanced")
	b.press(kb.Enter)
	b.tabTo("retry")
	b.press(patient)
	enter("Add endpoint")

	b.tabTo("Send test event")
	b.press(kb.Enter)
	b.see(":popover-open", "Send a test event")
	b.press(kb.Escape)
	if focused, open := b.text(":focus"), b.text(":popover-open"); focused != "Send test event" || open != "" {
		t.Errorf("after Escape the focus is on %q, and %q is open", focused, open)
	}
	b.press(kb.Enter)
	b.tabTo("How to verify a request")
	if open := b.text(":popover-open"); open != "" {
		t.Errorf("the focus has gone behind %q", open)
	}
	b.tabTo("Send test event")
	b.press(kb.Enter)
	enter("Send")
	b.see("main", "500 Internal Server Error", "not yet", "The next attempt is due")
	enter("Send now")
	b.see("h1", "Succeeded")
}

func TestSecretIsRevealedCopiedAndRotated(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	ep := s.Add(bus.Endpoint{URL: s.receiver.URL})
	b.open(s.url + "/endpoints/" + ep.ID)
	if strings.Contains(run(b, chromedp.OuterHTML(chromedp.CSS("html"))), strings.TrimPrefix(ep.Secret, "whsec_")) {
		t.Error("the page has the secret before it is revealed")
	}
	for _, name := range []string{"clipboard-read", "clipboard-write"} {
		_, err := chromedp.CallBrowser(b.ctx, browser.SetPermission,
			browser.SetPermissionParams{Permission: &browser.PermissionDescriptor{Name: name}, Setting: "granted"})
		s.Check(err)
	}
	b.follow("Reveal")
	b.click("Copy")
	rig.Eventually(t, "the secret on the clipboard", func() bool {
		return run(b, chromedp.Evaluate[string](`navigator.clipboard.readText()`, chromedp.EvalAwaitPromise)) == ep.Secret
	})

	b.click("Rotate")
	b.follow("Rotate the secret")
	rotated := s.endpoint(t).Secret
	if shown := b.text("#key"); shown != rotated || rotated == ep.Secret {
		t.Errorf("the page shows %s, want the new secret %s", shown, rotated)
	}
	s.Send(rig.Note{})
	got := s.receiver.Await("/", 1)[0]
	for _, secret := range []string{ep.Secret, rotated} {
		if _, err := signer.Standard().Verify(got.Header, got.Body, []string{secret}, time.Now()); err != nil {
			t.Errorf("during the grace period: %v", err)
		}
	}
}

func TestEndpointIsEditedPausedAndDeletedWithoutJavaScript(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	_, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	s.Check(err)
	s.Add(bus.Endpoint{URL: s.receiver.URL, Headers: map[string]string{"Authorization": "Bearer kept"}})
	b.open(s.url)
	b.follow(strings.TrimPrefix(s.receiver.URL, "https://"))

	b.follow("Edit")
	b.fill("description", "Ledger")
	b.fill("agentId", "agt_1")
	b.choose("format", "conto")
	b.tick("chosen")
	if status := b.follow("Save changes"); status != http.StatusBadRequest {
		t.Errorf("saving with no event chosen is a %d, want 400", status)
	}
	b.excuse("status of 400")
	b.see("[role=alert]", "Choose at least one of the events")
	b.tick("test.note")
	b.follow("Save changes")
	if ep := s.endpoint(t); ep.Description != "Ledger" || ep.Agent != "agt_1" || ep.Format != "conto" || !slices.Equal(ep.Events, []string{"test.note"}) {
		t.Errorf("what was typed before the refusal is saved as %+v", ep)
	}

	b.follow("Pause")
	b.see("h1", "Paused")
	s.AwaitEvent(s.Send(rig.Note{}, bus.Agent("agt_1")), bus.DeliveryPending)
	b.follow("Resume")
	if got := s.receiver.Await("/", 1)[0].Header.Get("Authorization"); got != "Bearer kept" {
		t.Errorf("after an edit the header is %q", got)
	}

	b.click("Replay")
	b.choose("since", "2026-01-02T00:00")
	b.choose("until", "2026-01-01T00:00")
	b.follow("Replay the period")
	b.excuse("status of 400")
	b.see("main", "Replay what has failed")
	b.see(".field:has([aria-invalid]:focus)", "The period ends before it starts")

	b.click("Delete endpoint")
	b.follow("Delete")
	b.see("main", "The endpoint is deleted", "No endpoints yet")
}

func TestLogIsFilteredAndAPeriodReplayed(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	ep := s.Add(bus.Endpoint{URL: s.receiver.On("/down", rig.FailFirst(1)), Policy: once})
	s.Add(bus.Endpoint{URL: s.receiver.On("/up", nil)})
	s.SendNotes(rig.Tenant, 3)
	s.Settle()
	wantRows := func(want int) {
		t.Helper()
		if got := run(b, chromedp.Evaluate[int](`document.querySelectorAll("tbody tr").length`)); got != want {
			t.Errorf("the log has %d rows, want %d", got, want)
		}
	}
	tomorrow := time.Now().UTC().Add(24 * time.Hour).Format("2006-01-02T15:04")

	rig.Eventually(t, "the chart to count the attempts", func() bool {
		b.open(s.url + "/deliveries")
		return b.text("figcaption") == "Succeeded 3 Failed 3"
	})
	wantRows(6)
	b.choose("status", "failed")
	b.follow("Filter")
	b.follow("7 days")
	wantRows(3)
	b.choose("since", tomorrow)
	b.follow("Filter")
	b.see("main", "No delivery matches")
	b.follow("Clear")
	wantRows(6)

	b.open(s.url + "/endpoints/" + ep.ID)
	b.click("Replay")
	b.choose("since", tomorrow)
	b.follow("Replay the period")
	b.see("[role=status]", "No failed deliveries")
	b.click("Replay")
	b.choose("until", tomorrow)
	b.follow("Replay the period")
	b.see("[role=status]", "You replayed 3 deliveries")
	s.Await(bus.DeliveryQuery{EndpointID: ep.ID, Status: bus.DeliverySucceeded}, 3)
}
