package receiver_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// TestEveryRepeatedDeliveryIsHandledOnce sends from one bus to another over HTTPS.
// Each delivery is repeated by a retry, since its first answer is lost, and again
// by a replay. Each of those arrives as two copies at once.
func TestEveryRepeatedDeliveryIsHandledOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		var mu sync.Mutex
		handled := make(map[string]int)
		count := func(source, eventType string) error {
			mu.Lock()
			defer mu.Unlock()
			handled[source+" "+eventType]++
			return nil
		}
		ours := rig.Start(t, bus.Config{Store: db.Open()})
		ours.Check(bus.SubscribeRaw(t.Context(), ours.Bus, "inbox", []string{"*"}, func(_ context.Context, m bus.Message[events.Raw]) error {
			return count(m.Source, m.Event.Type)
		}))

		rx := rig.NewReceiver(t)
		theirs := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), RootCAs: rx.Roots})
		var sources []string
		for _, format := range signer.Builtin() {
			stored, called := "stored/"+format.Name(), "called/"+format.Name()
			for source, config := range map[string]receiver.Config{
				stored: {Bus: ours.Bus, Tenant: tenant, Source: stored},
				called: {Handle: func(_ context.Context, m receiver.Message) error { return count(called, m.Type) }},
			} {
				config.Format, config.Secrets = format, []string{secret}
				h, err := receiver.New(config)
				check(t, err)
				theirs.Add(bus.Endpoint{URL: rx.On("/"+source, repeating(t, h)), Format: format.Name(), Secret: secret, Policy: rig.Quick})
				sources = append(sources, source)
			}
		}

		const each = 2
		types := []string{"payment.confirmed", "alert.created", "checkout.session.completed", "send.completed", "send.failed",
			"Transaction.Captured", "transaction.status_changed"}
		for i := range each {
			id := fmt.Sprint("Bogotá & <", i, ">")
			theirs.Send(events.PaymentConfirmed{PaymentID: id, Amount: "50.00"})
			theirs.Send(events.AlertCreated{ID: id})
			theirs.Send(events.CheckoutSessionCompleted{SessionID: id})
			theirs.Send(events.SendCompleted{TxHash: id})
			theirs.Send(events.SendFailed{TransactionID: id})
			theirs.Send(events.TransactionCaptured{Transaction: events.Transaction{ID: id}})
		}
		for _, d := range theirs.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, len(sources)*len(types)*each) {
			theirs.Check(theirs.Replay(t.Context(), d.Tenant, d.ID))
		}
		theirs.Settle()
		ours.Settle()

		want := make(map[string]int)
		for _, source := range sources {
			if got := len(rx.Got("/" + source)); got != 3*len(types)*each {
				t.Errorf("%s got %d requests, want 3 for each of %d events", source, got, len(types)*each)
			}
			for _, eventType := range types {
				want[source+" "+eventType] = each
			}
		}
		mu.Lock()
		defer mu.Unlock()
		if !maps.Equal(handled, want) {
			t.Errorf("handled %v, want %d of each type from each source", handled, each)
		}
	})
}

// repeating hands each request to h twice at once, and loses an event's first answer.
func repeating(t *testing.T, h http.Handler) rig.Answer {
	return func(w http.ResponseWriter, r rig.Request) {
		var answers [2]*httptest.ResponseRecorder
		var copies sync.WaitGroup
		for i := range answers {
			copies.Go(func() { answers[i] = webhook{r.Header, r.Body}.post(t.Context(), h) })
		}
		copies.Wait()
		for _, answer := range answers {
			if answer.Code != http.StatusOK {
				t.Errorf("%s answered %d %q to %s", r.Path, answer.Code, answer.Body, r.Body)
			}
		}
		if r.Try == 1 {
			w.WriteHeader(http.StatusBadGateway)
		}
	}
}
