package receiver_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

func TestOnlyTheListedTypesAreTaken(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Types: []string{"invoice.paid", "send.*"}})
		for _, eventType := range []string{"invoice.paid", "send.failed", "payment.confirmed"} {
			in.wantAnswer(sign(t, signer.Standard(), message("evt_1", eventType, `{}`)), http.StatusOK)
		}
		in.wantTaken("invoice.paid {}", "send.failed {}")
		in.wantLog("not in Config.Types", "type=payment.confirmed")
	})
}

func TestAPaymentThatAProviderAlsoReportsIsBookedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		types       []string
		checkSource bool
	}{
		"the receiver lists its types":     {types: []string{"checkout.*"}},
		"the subscriber checks the source": {checkSource: true},
	} {
		t.Run(name, func(t *testing.T) {
			var ledger record
			b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open()})
			check(t, bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[events.PaymentConfirmed]) error {
				if c.checkSource && m.Source != "" {
					return nil
				}
				return ledger.add(m.ID)
			}))
			s := serve(t, receiver.Config{Secrets: []string{secret}, Types: c.types, Bus: b.Bus, Tenant: tenant, Source: "acme"})

			ours := b.Send(events.PaymentConfirmed{PaymentID: "pay_1", Amount: "50"})
			s.wantAnswer("/", sign(t, signer.Standard(), message("evt_1", "payment.confirmed", `{"paymentId":"pay_1","amount":50}`)), http.StatusOK)
			b.Settle()
			ledger.want(t, ours)
		})
	}
}
