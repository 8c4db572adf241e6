package receiver_test

import (
	"net/http"
	"testing"
	"testing/synctest"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// payoutSent has a built-in name, and shares its hash with the rest of its batch.
type payoutSent struct {
	TxHash string `json:"txHash"`
}

func (payoutSent) EventType() string { return "send.completed" }

func TestAReplacedInternalTypeIsTakenAndToldApartByItsID(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := bustest.New(t, bus.Config{Builtins: []string{}, Events: []events.Event{payoutSent{}}, Internal: []string{"send.*"}})
		in := (&inbox{t: t, bus: b}).open(receiver.Config{Bus: b.Bus, Tenant: tenant, Source: "acme"})
		for _, id := range []string{"a", "b", "a"} {
			in.wantAnswer(sign(t, signer.Standard(), message(id, "send.completed", `{"txHash":"h"}`)), http.StatusOK)
		}
		if got := bustest.Published[payoutSent](t, b); len(got) != 2 {
			t.Errorf("%d events were stored, want 2", len(got))
		}
	})
}
