package browser

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/console"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// mountConsole serves a console onto the site's bus, and returns its URL without the last slash.
func (s *site) mountConsole(t *testing.T) string {
	t.Helper()
	c, err := console.New(s.Bus, console.Config{
		Name: "Acme Pay operations", Logger: s.Config.Logger,
		Authenticate: func(r *http.Request) (console.Operator, error) {
			_, err := s.authenticate(r)
			return console.Operator{Name: "on-call@example.com", CanRead: true, CanAct: true, CanErase: true}, err
		},
	})
	s.Check(err)
	t.Cleanup(c.Close)
	server := httptest.NewServer(http.StripPrefix("/staff/console", c))
	t.Cleanup(server.Close)
	return server.URL + "/staff/console"
}

func TestAnOperatorFindsAPaymentAndRecoversIt(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]bool{"with JavaScript": true, "without": false} {
		t.Run(name, func(t *testing.T) {
			s, b := newSite(t), newTab(t)
			_, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: !script})
			s.Check(err)
			// With JavaScript, a page keeps itself up to date.
			await := func(selector, text string) {
				t.Helper()
				rig.Eventually(t, text, func() bool {
					if !script {
						b.load(chromedp.Reload())
					}
					return strings.Contains(b.text(selector), text)
				})
			}

			ep := s.Add(bus.Endpoint{URL: s.receiver.On("/", answer(http.StatusServiceUnavailable, "the ledger is locked")), Policy: once})
			const markup = `<b>pay_124</b>`
			for _, payment := range []string{"pay_123", markup, "pay_125"} {
				s.Send(rig.Note{}, bus.Subject(payment))
			}
			s.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 3)

			b.open(s.mountConsole(t))
			b.fill("q", "pay_123")
			b.load(chromedp.KeyEvent(kb.Enter))
			b.see("tbody", "pay_123", rig.Tenant, "1 failed")
			b.follow("test.note")
			b.see("#story", "It was given up", "503 Service Unavailable", "the ledger is locked")

			s.receiver.On("/", nil)
			b.follow("Send now")
			await("#story", "Succeeded")

			b.follow(ep.URL)
			b.see("tbody", markup)
			b.choose("last", "1h")
			b.follow("Replay")
			await("#action", "2 deliveries would be sent again")
			if got := len(s.receiver.Got("/")); got != 4 {
				t.Errorf("before the replay was confirmed, the endpoint got %d requests, want 4", got)
			}
			b.follow("Confirm")
			await("#action", "Done")
			s.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 3)

			b.follow("Actions")
			b.see("tbody", "Replay · 2 changed", "Send now", "on-call@example.com")
		})
	}
}

func TestEveryPageOfTheConsoleFitsItsScreenAndNamesItsControls(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	base := s.mountConsole(t)
	inspect := func(pages ...page) {
		for _, p := range pages {
			p.name = "console-" + p.name
			b.inspect(base, p)
		}
	}
	inspect(
		page{name: "overview-empty", path: "/overview", text: "no delivery is pending"},
		page{name: "actions-empty", path: "/actions", text: "No actions yet"},
	)

	unbroken := strings.Repeat("0123456789abcdef", 12)
	s.Check(bus.Subscribe(t.Context(), s.Bus, "ledger", func(context.Context, bus.Message[events.PaymentConfirmed]) error {
		return errors.New("post to the ledger: the period is closed")
	}, bus.Policy(patient)))
	s.Check(bus.SubscribeRaw(t.Context(), s.Bus, unbroken, []string{"test.note"}, func(context.Context, bus.Message[events.Raw]) error { return nil }))
	s.Add(bus.Endpoint{Tenant: unbroken, URL: s.receiver.On("/held", nil), Status: bus.EndpointPaused})
	_, err := s.Publish(t.Context(), unbroken, rig.Note{}, bus.Subject(unbroken), bus.IdempotencyKey(unbroken))
	s.Check(err)
	expiry := s.Send(rig.Note{Text: "The invoice has expired"}, bus.Subject("inv_2041"), bus.DeliverAt(time.Now().Add(73*time.Hour)))
	s.Send(rig.Note{}, bus.Subject("inv_2038"), bus.DeliverAt(time.Now().Add(time.Hour)))
	h := s.makeHistory(t)
	eventOf := func(deliveryID string) string {
		key, _ := record.ParseKey(deliveryID)
		return "/events/" + key.EventID
	}

	s.Check(s.HoldEndpoint(t.Context(), rig.Tenant, h.paused, "Invoice 2041 is unpaid"))
	inspect(
		page{name: "overview", path: "/overview", text: "No process is relaying"},
		page{name: "events", path: "/events", text: "1 failed"},
		page{name: "events-refused", path: "/events?since=2026-02-01T00:00&until=2026-01-01T00:00", text: "ends before it starts", status: http.StatusBadRequest},
		page{name: "event", path: eventOf(h.retrying), text: "locked for maintenance"},
		page{name: "event-unwieldy", path: eventOf(h.wordy), text: "It was given up"},
		page{name: "event-unwanted", path: "/events/" + h.unwanted, click: "1 subscriber", text: "Its filter wants"},
		page{name: "delivery", path: "/deliveries/" + h.succeeded, text: "Webhook-Signature"},
		page{name: "scheduled", path: "/scheduled", text: "inv_2041"},
		page{name: "event-scheduled", path: "/events/" + expiry, click: "Cancel event", text: "It is due in 3 days"},
		page{name: "endpoints", path: "/endpoints", text: "billing.example.com"},
		page{name: "tenant", path: "/endpoints/tenant?name=" + rig.Tenant, click: "Exact times", text: "staging.example.com"},
		page{name: "tenant-unwieldy", path: "/endpoints/tenant?name=" + unbroken, text: "1 pending"},
		page{name: "endpoint", path: "/endpoints/" + h.failing, text: "Failing since"},
		page{name: "endpoint-unwieldy", path: "/endpoints/" + h.unwieldy, text: "It has lost 1 delivery"},
		page{name: "endpoint-disabled", path: "/endpoints/" + h.disabled, text: "This endpoint is disabled"},
		page{name: "endpoint-held", path: "/endpoints/" + h.paused, click: "Change the reason", text: "cannot end a hold"},
		page{name: "history", path: "/endpoints/history?name=" + rig.Tenant, text: "Put on hold"},
		page{name: "subscribers", path: "/subscribers", text: "No process runs it"},
		page{name: "subscriber", path: "/subscribers/named?name=ledger", text: "Backfill"},
	)

	erasures := "/erasures?tenant=" + rig.Tenant + "&subject=inv_2041"
	inspect(
		page{name: "erasures-found", path: erasures, text: "No erasures yet"},
		page{name: "event-erasing", path: "/events/" + expiry, click: "Erase", text: "Erase it for good"},
	)
	b.open(base + erasures)
	b.fill("reference", unbroken)
	b.follow("Erase this subject for good")
	b.see("main", "You erased 3 events")
	inspect(
		page{name: "erasures", path: erasures, text: "by on-call@example.com"},
		page{name: "event-erased", path: "/events/" + expiry, text: "It was erased by on-call@example.com"},
	)

	// here returns the path of the page that is open.
	here := func() string { return strings.TrimPrefix(run(b, chromedp.Evaluate[string](`location.href`)), base) }
	b.open(base + "/subscribers/named?name=" + unbroken)
	b.follow("Pause")
	b.open(base + "/endpoints/" + h.failing)
	b.choose("last", "24h")
	b.follow("Send all now")
	inspect(page{name: "action-counted", path: here(), text: "would be made due now"})
	b.follow("Confirm")
	inspect(page{name: "action-done", path: here(), text: "Run again"})
	// A run that lasts is one that another process is at work on.
	_, err = s.Config.Store.DB().ExecContext(t.Context(), `UPDATE hookbus_actions SET updated_at = updated_at + 3600000000,
		details = json_set(details, '$.state', 'running', '$.counted', 48210, '$.changed', 19500) WHERE details ->> 'kind' = 'flush'`)
	s.Check(err)
	inspect(
		page{name: "action-running", path: here(), text: "19,500"},
		page{name: "actions", path: "/actions", text: "Running"},
	)
}
