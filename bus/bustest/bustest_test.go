package bustest_test

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAssertionsFindWhatWasCommitted(t *testing.T) {
	onBothClocks(t, func(t *testing.T) {
		b := newBus(t)
		bustest.RequireNotPublished[events.Raw](t, b)
		first := publish(t, b, note{1}, bus.Agent("agent_1"), bus.Subject("s"), bus.OrderingKey("k"), bus.SubscribersOnly())
		publish(t, b, note{2})
		frozen := publish(t, b, events.Raw{Type: "agent.frozen", Data: []byte(`{"agentId":"a","organizationId":"o","reason":"r"}`)})
		tx, err := b.Store().DB().BeginTx(t.Context(), nil)
		check(t, err)
		_, err = b.PublishTx(t.Context(), tx, tenant, events.AgentUnfrozen{})
		check(t, err)
		check(t, tx.Rollback())

		bustest.RequireNotPublished[events.AgentUnfrozen](t, b)
		if m := bustest.RequirePublished(t, b, tenant, &note{1}); m.ID != first || m.Agent != "agent_1" || m.Event.N != 1 ||
			m.Subject != "s" || m.OrderingKey != "k" || !m.SubscribersOnly {
			t.Errorf("RequirePublished returned %+v", m)
		}
		if m := bustest.RequirePublished(t, b, tenant, events.AgentFrozen{Reason: "r", OrganizationID: "o", AgentID: "a"}); m.ID != frozen {
			t.Errorf("RequirePublished returned %+v", m)
		}
		if m := bustest.RequireOne[events.AgentFrozen](t, b); m.Event.Reason != "r" {
			t.Errorf("RequireOne returned %+v", m)
		}
		if all := bustest.Published[note](t, b); len(all) != 2 || all[0].Event.N != 1 || all[1].Event.N != 2 {
			t.Errorf("Published returned %+v", all)
		}
		if all := bustest.Published[events.Raw](t, b); len(all) != 3 || string(all[1].Event.Data) != `{"n":2}` {
			t.Errorf("Published returned %+v", all)
		}
	})
}

func TestSettleWaitsForASubscriberThatStartsFromTheKeptEvents(t *testing.T) {
	onBothClocks(t, func(t *testing.T) {
		b := newBus(t)
		publish(t, b, note{1})
		b.Settle(t)
		var handled atomic.Int32
		check(t, bus.Subscribe(t.Context(), b.Bus, "late", func(context.Context, bus.Message[note]) error {
			handled.Add(1)
			return nil
		}, bus.FromStart()))
		if b.Settle(t); handled.Load() != 1 {
			t.Errorf("handled %d events", handled.Load())
		}
	})
}

func TestAssertionsWaitForWhatSubscribersPublish(t *testing.T) {
	const chain = 10
	onBothClocks(t, func(t *testing.T) {
		b := newBus(t)
		check(t, bus.Subscribe(t.Context(), b.Bus, "counter", func(ctx context.Context, m bus.Message[note]) (err error) {
			if m.Event.N < chain {
				_, err = b.Publish(ctx, m.Tenant, note{m.Event.N + 1})
			}
			return err
		}))
		publish(t, b, note{1})

		last := bustest.RequirePublished(t, b, tenant, note{chain})
		b.RequireDelivery(t, "counter", last.ID, bus.DeliverySucceeded)
	})
}

func TestAssertionsWorkInACleanup(t *testing.T) {
	b := newBus(t)
	ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant})
	id := publish(t, b, note{})
	t.Cleanup(func() { ep.RequireDelivery(t, id, bus.DeliverySucceeded) })
}

func TestTheApplicationsOwnStoreCanBeUsed(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		b := bustest.New(t, bus.Config{Store: db.Open(), NoRelay: true, NoDispatch: true})
		ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant})
		publish(t, b, events.AgentFrozen{})
		ep.RequireDelivery(t, bustest.RequireOne[events.AgentFrozen](t, b).ID, bus.DeliverySucceeded)
	})
}

func TestARealServerIsReachedOnlyThroughDial(t *testing.T) {
	server := httptest.NewServer(bustest.Status(http.StatusOK))
	defer server.Close()
	attempt := func(config bus.Config) bus.Attempt {
		b := bustest.New(t, config)
		_, err := b.AddEndpoint(t.Context(), bus.Endpoint{Tenant: tenant, URL: server.URL})
		check(t, err)
		publish(t, b, events.AgentFrozen{})
		b.Settle(t)
		page, err := b.Deliveries(t.Context(), bus.DeliveryQuery{Tenant: tenant})
		check(t, err)
		return page.Deliveries[0].Attempts[0]
	}

	if a := attempt(bus.Config{}); !strings.Contains(a.Error, "set Config.Dial") {
		t.Errorf("without Dial, the attempt is %+v", a)
	}
	if a := attempt(bus.Config{Dial: new(net.Dialer).DialContext}); a.StatusCode != http.StatusOK {
		t.Errorf("with Dial, the attempt is %+v", a)
	}
}
