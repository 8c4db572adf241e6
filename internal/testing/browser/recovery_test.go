package browser

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestCustomerFindsAPaymentByItsIDAndRecoversIt(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	s.Add(bus.Endpoint{URL: s.receiver.On("/ledger", answer(http.StatusConflict, "the account is closed")), Policy: once})
	var ids []string
	for _, payment := range []string{"pay_122", "pay_123", "pay_1234"} {
		ids = append(ids, s.Send(events.Raw{Type: "payment.confirmed", Data: []byte(`{"paymentId":"` + payment + `"}`)}))
		s.AwaitEvent(ids[len(ids)-1], bus.DeliveryFailed)
	}

	b.open(s.url)
	b.follow("Events")
	b.fill("search", "pay_123")
	b.load(chromedp.KeyEvent(kb.Enter))
	rows := b.text("tbody")
	if !strings.Contains(rows, "payment.confirmed pay_123 Failed") || !strings.Contains(rows, "hookbus.delivery.failed pay_123 ") || strings.Count(rows, "pay_") != 2 {
		t.Fatalf("the search found %q, want that one payment and the announcement of its failure", rows)
	}
	b.follow("payment.confirmed")
	b.see("#deliveries", "Failed", "409 Conflict", "the account is closed")

	s.receiver.On("/ledger", nil)
	b.follow("Send now")
	b.see("h1", "Succeeded")
	got := s.receiver.Got("/ledger")
	if len(got) != 4 || got[3].ID() != ids[1] {
		t.Fatalf("the receiver got %v, want %s once more", s.receiver.IDs("/ledger"), ids[1])
	}
	b.see("#attempt-1", "POST "+s.receiver.URL+"/ledger", "Webhook-Id: "+ids[1], string(got[3].Body))
}

func TestCustomerCancelsABlockerFlushesAndBackfills(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	const subject = `<img src=x onerror="console.error('run')">`
	past := s.Send(rig.Note{})
	s.Settle()
	ep := s.Add(bus.Endpoint{URL: s.receiver.On("/", rig.FailFirst(1)), Policy: patient})
	blocker := s.AwaitAttempts(s.Send(rig.Note{}, bus.OrderingKey("k"), bus.Subject(subject)), 1)
	held := s.AwaitEvent(s.Send(rig.Note{}, bus.OrderingKey("k")), bus.DeliveryPending)

	b.open(s.url + "/deliveries/" + held.ID)
	b.follow("an earlier delivery")
	b.see(".heading", "Retrying", subject)
	b.click("Cancel delivery")
	b.follow("Cancel it")
	b.see("h1", "Cancelled")
	b.follow(subject)
	b.see("tbody", subject+" Cancelled")
	s.AwaitAttempts(held.EventID, 1)

	b.open(s.url + "/endpoints/" + ep.ID)
	b.click("Replay")
	b.follow("Last hour")
	b.see(".warn[role=status]", "No failed deliveries", "still pending")
	b.follow("Send all now")
	b.see("[role=status]", "one delivery due at once")
	s.AwaitEvent(held.EventID, bus.DeliverySucceeded)

	b.click("Backfill")
	b.follow("Last 24 hours")
	b.see("[role=status]", "You backfilled one past event")
	s.receiver.Await("/", 4)
	if got, want := s.receiver.IDs("/"), []string{blocker.EventID, held.EventID, held.EventID, past}; !slices.Equal(got, want) {
		t.Errorf("the receiver got %v, want %v", got, want)
	}
}
