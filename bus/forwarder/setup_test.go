package forwarder_test

import (
	"encoding/json"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

var (
	everything = forwarder.Config{Name: "out", Types: []string{"*"}}
	forwarded  = bus.DeliveryQuery{Subscriber: everything.Name}
)

func newBus(t *testing.T, config bus.Config) *rig.Rig {
	t.Helper()
	if config.Store == nil {
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		config.Store = store
	}
	config.Source = "payments"
	return rig.New(t, config)
}

// cloudEvent is what most tests look at in a message's body.
type cloudEvent struct {
	ID, Tenant, PartitionKey, ReceivedFrom string
	Data                                   rig.Note
}

func parse(t *testing.T, body []byte) (e cloudEvent) {
	t.Helper()
	if err := json.Unmarshal(body, &e); err != nil {
		t.Error(err)
	}
	return e
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// deliveryOf returns the forwarder's delivery of an event, with its attempts.
func deliveryOf(b *rig.Rig, eventID string) bus.Delivery {
	q := forwarded
	q.EventID = eventID
	return b.Await(q, 1)[0]
}
