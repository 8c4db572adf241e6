package receiver_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/signer"
)

// marked returns the same payment each time, under a new id.
func marked(t *testing.T, format signer.Format, test bool, account string) webhook {
	m := message(fmt.Sprint("evt_", test, account), "payment.confirmed", `{"paymentId":"pay_1"}`)
	m.Test, m.Account = test, account
	return sign(t, format, m)
}

func TestHandleIsToldOfMarksAndTheyHideNoRealEvent(t *testing.T) {
	var got []string
	in := withFunction(t, receiver.Config{Handle: func(_ context.Context, m receiver.Message) error {
		got = append(got, fmt.Sprint(m.Test, " ", m.Account))
		return nil
	}})
	for range 2 {
		in.wantAnswer(marked(t, signer.Standard(), true, ""), http.StatusOK)
		in.wantAnswer(marked(t, signer.Standard(), false, "shop"), http.StatusOK)
		in.wantAnswer(marked(t, signer.Standard(), false, ""), http.StatusOK)
	}
	if want := []string{"true ", "false shop", "false "}; !slices.Equal(got, want) {
		t.Errorf("handled %q, want %q", got, want)
	}
	in.wantLog("a webhook is a test")
}

func TestABusWithoutTestEventsStoresNoTestUnlessAskedTo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const payment = `payment.confirmed {"paymentId":"pay_1"}`
		for _, format := range []signer.Format{signer.Standard(), signer.Conomy()} {
			in := withBusOf(t, bus.Config{NoTestEvents: true}, receiver.Config{Format: format})
			in.wantAnswer(marked(t, format, true, ""), http.StatusOK)
			fromRelease2 := marked(t, format, false, "")
			fromRelease2.header.Set("Webhook-Test", "true")
			in.wantAnswer(fromRelease2, http.StatusOK)
			in.wantTaken()
			in.wantLog("dropped a test webhook")
			in.wantAnswer(marked(t, format, false, ""), http.StatusOK)
			in.wantTaken(payment)
		}
		staging := withBusOf(t, bus.Config{NoTestEvents: true}, receiver.Config{StoreTests: true})
		staging.wantAnswer(marked(t, signer.Standard(), true, ""), http.StatusOK)
		staging.wantTaken(payment)
	})
}

func TestAProgramForRelease2StillGetsItsTestsAndIsWarned(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := withBus(t, receiver.Config{})
		in.wantAnswer(marked(t, signer.Standard(), true, ""), http.StatusOK)
		in.wantTaken(`payment.confirmed {"paymentId":"pay_1"}`)
		in.wantLog("set bus.Config.NoTestEvents")
	})
}

func TestAnAccountsEventIsStoredUnderTheTenantChosenForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := receiver.Config{TenantOf: func(m receiver.Message) string { return "merchant/" + m.Account }}
		in := withBus(t, config)
		in.wantAnswer(marked(t, signer.Standard(), false, "shop"), http.StatusOK)
		in.wantAnswer(marked(t, signer.Standard(), false, ""), http.StatusOK)
		for _, owner := range []string{"merchant/shop", tenant} {
			if page, err := in.bus.Events(t.Context(), bus.EventQuery{Tenant: owner, IncludeInternal: true}); err != nil || len(page.Events) != 1 {
				t.Errorf("%s has %d events: %v", owner, len(page.Events), err)
			}
		}

		config.Format, config.Secrets, config.Bus, config.Tenant, config.Source = signer.Conomy(), []string{secret}, in.bus.Bus, tenant, "acme"
		if _, err := receiver.New(config); err == nil {
			t.Error("an unsigned header may choose the tenant")
		}
	})
}
