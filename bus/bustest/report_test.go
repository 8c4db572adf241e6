package bustest_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
)

func TestAFailureShowsWhatDidHappen(t *testing.T) {
	const history = `
published:
  note for org_1 {"n":1} (evt_…)
    to ep_…: pending, due in 1.5s
      attempt 1 after 0s: the endpoint answered 500 Internal Server Error
      attempt 2 after 1s: the endpoint answered 503 Service Unavailable
    to ledger: succeeded
      attempt 1 after 0s: succeeded`

	type scene struct {
		b  *bustest.Bus
		ep *bustest.Endpoint
		id string
	}
	for want, assert := range map[string]func(testing.TB, scene){
		"found this event 0 times, want it once:\n  note for org_1 {\"n\":2}": func(t testing.TB, s scene) { bustest.RequirePublished(t, s.b, tenant, note{2}) },
		"found this event 0 times, want it once:\n  note for org_2 {\"n\":1}": func(t testing.TB, s scene) { bustest.RequirePublished(t, s.b, "org_2", note{1}) },

		"found 0 of agent.frozen, want one": func(t testing.TB, s scene) { bustest.RequireOne[events.AgentFrozen](t, s.b) },
		"found 1 of note, want none":        func(t testing.TB, s scene) { bustest.RequireNotPublished[note](t, s.b) },
		"found 1 of any type, want none":    func(t testing.TB, s scene) { bustest.RequireNotPublished[events.Raw](t, s.b) },

		"the delivery of evt_… to ep_… has the status pending, want succeeded": func(t testing.TB, s scene) { s.ep.RequireDelivery(t, s.id, bus.DeliverySucceeded) },
		`"evt_…" has no delivery to mailer, want one with the status failed`:   func(t testing.TB, s scene) { s.b.RequireDelivery(t, "mailer", s.id, bus.DeliveryFailed) },
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBus(t)
			ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant, Format: "conto"}, bustest.Status(500), bustest.Status(503))
			check(t, bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[note]) error { return nil }))
			id := publish(t, b, note{1})
			b.Advance(t, 1500*time.Millisecond)

			if got := failures(func(t testing.TB) { assert(t, scene{b, ep, id}) }); got != want+history {
				t.Errorf("failed with:\n%s\nwant:\n%s", got, want+history)
			}
		})
	}
}

// lossyBroker takes every message, and delivers none.
type lossyBroker struct{ transport.Transport }

func (lossyBroker) Publish(string, ...*message.Message) error { return nil }

func TestEachMistakeIsExplained(t *testing.T) {
	for want, test := range map[string]func(testing.TB){
		"want one\nnothing was published": func(t testing.TB) { bustest.RequireOne[note](t, newBus(t)) },
		"found this event 2 times": func(t testing.TB) {
			b := newBus(t)
			publish(t, b, note{})
			publish(t, b, note{})
			bustest.RequirePublished(t, b, tenant, note{})
		},
		"published (20 of 31):\n  agent.frozen": func(t testing.TB) {
			b := newBus(t)
			publish(t, b, events.AgentFrozen{})
			for n := range 30 {
				publish(t, b, note{n})
			}
			bustest.RequireNotPublished[events.AgentFrozen](t, b)
		},
		"éé… (evt_…)": func(t testing.TB) {
			b := newBus(t)
			publish(t, b, events.AgentFrozen{Reason: strings.Repeat("é", 1000)})
			bustest.RequireOne[note](t, b)
		},
		"the books are closed)": func(t testing.TB) {
			b := newBus(t)
			check(t, bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[note]) error {
				return bus.Permanent(errors.New("the books are closed"))
			}))
			b.RequireDelivery(t, "ledger", publish(t, b, note{}), bus.DeliverySucceeded)
		},
		"list bustest_test.note in Config.Events": func(t testing.TB) { bustest.RequireNotPublished[note](t, bustest.New(t, bus.Config{})) },
		"is not an event's struct":                func(t testing.TB) { bustest.RequireNotPublished[*note](t, newBus(t)) },
		`{"n":"one"} does not fit`: func(t testing.TB) {
			b := newBus(t)
			publish(t, b, events.Raw{Type: "note", Data: []byte(`{"n":"one"}`)})
			bustest.Published[note](t, b)
		},
		"Config.MaxInFlight is negative": func(t testing.TB) { bustest.New(t, bus.Config{MaxInFlight: -1}) },
		"no tenant":                      func(t testing.TB) { newBus(t).NewEndpoint(t, bus.Endpoint{}) },
		"is a transaction still open?": func(t testing.TB) {
			b := newBus(t)
			tx, err := b.Store().DB().BeginTx(t.Context(), nil)
			check(t, err)
			t.Cleanup(func() { check(t, tx.Rollback()) })
			b.Settle(t)
		},
		"has not got on with it for 1m0s\npublished:\n  agent.frozen": func(t testing.TB) {
			b := bustest.New(t, bus.Config{Transport: lossyBroker{inproc.New()}})
			b.NewEndpoint(t, bus.Endpoint{Tenant: tenant})
			publish(t, b, events.AgentFrozen{})
			b.Settle(t)
		},
		"could not verify 1 of its requests (after a rotation, call SetSecret): bad signature": func(t testing.TB) {
			b := newBus(t)
			ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant})
			_, err := b.RotateSecret(t.Context(), tenant, ep.ID, bus.Rotation{})
			check(t, err)
			ep.RequireDelivery(t, publish(t, b, note{}), bus.DeliveryPending)
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			if got := failures(test); !strings.Contains(got, want) {
				t.Errorf("failed with:\n%s\nwant it to say:\n%s", got, want)
			}
		})
	}
}

func TestAdvanceRefusesToWaitInRealTime(t *testing.T) {
	got := failures(func(t testing.TB) { newBus(t).Advance(t, 24*time.Hour) })
	if !strings.Contains(got, "wrap the test in synctest.Test") {
		t.Errorf("failed with %q", got)
	}
}
