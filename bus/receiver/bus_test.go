package receiver_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
)

func TestTheSenderDoesNotWaitForSubscribers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := withBus(t, receiver.Config{})
		var got bus.Message[invoicePaid]
		check(t, bus.Subscribe(t.Context(), in.bus.Bus, "slow", func(_ context.Context, m bus.Message[invoicePaid]) error {
			time.Sleep(10 * time.Second)
			got = m
			return nil
		}))

		started := time.Now()
		in.wantAnswer(invoice(t, "inv_1"), http.StatusOK)
		if took := time.Since(started); took >= time.Second {
			t.Errorf("the answer took %v", took)
		}
		in.bus.Settle(t)
		if got.Event.ID != "inv_1" || got.Tenant != tenant || got.Source != "acme" || got.OccurredAt.Unix() != 1e9 {
			t.Errorf("the subscriber got %+v", got)
		}
	})
}

func TestWhatWasReceivedReachesNoEndpoint(t *testing.T) {
	in := withBus(t, receiver.Config{})
	ep := in.bus.NewEndpoint(t, bus.Endpoint{Tenant: tenant})
	in.wantAnswer(sign(t, signer.Standard(), message("evt_1", "Transaction.Failed", `{"transaction":{"id":"t"}}`)), http.StatusOK)

	in.wantTaken(`Transaction.Failed {"transaction":{"id":"t"}}`)
	if got := ep.Requests(t); len(got) > 0 {
		t.Errorf("the endpoint got %s", got[0].Body)
	}
}

func TestDuplicatesAreKnownToEveryReceiverOfOneSource(t *testing.T) {
	b := bustest.New(t, bus.Config{Events: []events.Event{invoicePaid{}}})
	for _, source := range []string{"acme", "acme", "globex"} {
		(&inbox{t: t}).open(receiver.Config{Bus: b.Bus, Tenant: tenant, Source: source}).wantAnswer(invoice(t, "1"), http.StatusOK)
	}
	if got := bustest.Published[invoicePaid](t, b); len(got) != 2 || got[0].Source != "acme" || got[1].Source != "globex" {
		t.Errorf("stored %+v, want one event from each source", got)
	}
}

func TestTheSendersOwnNoticesAreNotTakenForOurs(t *testing.T) {
	w := sign(t, signer.Standard(), message("evt_1", "hookbus.endpoint.disabled", `{}`))
	in := withBus(t, receiver.Config{})
	in.wantAnswer(w, http.StatusOK)
	in.wantTaken()
	in.wantLog("the sender's own bus", "type=hookbus.endpoint.disabled")

	in = withFunction(t, receiver.Config{})
	in.wantAnswer(w, http.StatusOK)
	in.wantTaken("hookbus.endpoint.disabled {}")
}

func TestAnEventThatCannotBeStoredIsRefusedAloud(t *testing.T) {
	for reason, data := range map[string]string{
		"too large":          `{"memo":"` + strings.Repeat("x", 512<<10) + `"}`,
		"transaction.status": `{"transaction":{"id":"t","status":"FAILED"}}`,
	} {
		in := withBus(t, receiver.Config{})
		got := sign(t, signer.Standard(), message("evt_1", "Transaction.Captured", data)).post(t.Context(), in)
		if got.Code != http.StatusUnprocessableEntity || !strings.Contains(got.Body.String(), reason) {
			t.Errorf("answered %d %q, want 422 with %q", got.Code, got.Body, reason)
		}
		in.wantLog("level=ERROR", "source=acme", "id=evt_1", reason)
		in.wantTaken()
	}
}

func TestAFailureOfTheDatabaseAsksForARetry(t *testing.T) {
	store, err := sqlite.Open(t.Context(), sqlite.Memory)
	check(t, err)
	b, err := bus.New(bus.Config{Store: store, Events: []events.Event{invoicePaid{}}})
	check(t, err)
	in := (&inbox{t: t}).open(receiver.Config{Bus: b, Tenant: tenant, Source: "acme"})

	in.wantAnswer(invoice(t, "inv_1"), http.StatusOK)
	check(t, store.Close())
	in.wantAnswer(invoice(t, "inv_2"), http.StatusInternalServerError)
	in.wantLog("level=ERROR", "should retry")
}
