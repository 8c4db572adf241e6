package bus_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// chargeFailed has a built-in name and a shape of its own.
type chargeFailed struct {
	Charge string `json:"charge"`
	Cents  int64  `json:"cents"`
}

func (chargeFailed) EventType() string { return "payment.failed" }

type entryPosted struct {
	Account string `json:"account"`
}

func (entryPosted) EventType() string { return "ledger.posted" }

func typesOf(t *testing.T, b *rig.Rig, q bus.EventQuery) (types []string) {
	t.Helper()
	page, err := b.Events(t.Context(), q)
	b.Check(err)
	for _, e := range page.Events {
		types = append(types, e.Type)
	}
	return rig.Sorted(types)
}

func TestAnInternalEventReachesOnlySubscribersWhoeverLeads(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.Events = []events.Event{entryPosted{}}
		leader := rig.Start(t, w.Config)
		ep := leader.Add(bus.Endpoint{URL: w.Rx.On("/all", rig.Status(200)), Events: []string{"*", "ledger.posted"}})

		config := w.Process()
		config.Internal = []string{"ledger.*", "Transaction.Failed", "transaction.*"}
		publisher := rig.New(t, config)
		leader.Check(bus.Subscribe(t.Context(), leader.Bus, "books", new(rig.Inbox[entryPosted]).Handle))
		posted := publisher.Send(entryPosted{Account: "fees"})
		publisher.Send(events.TransactionFailed{})
		captured := publisher.Send(events.TransactionCaptured{})
		leader.Await(bus.DeliveryQuery{Tenant: rig.Tenant, Subscriber: "books", EventID: posted, Status: bus.DeliverySucceeded}, 1)
		leader.Settle()

		rig.EqualList(t, "what the endpoint got", w.Rx.IDs("/all"), captured)
		rig.EqualList(t, "the tenant's events", typesOf(t, leader, bus.EventQuery{Tenant: rig.Tenant}), "Transaction.Captured")
		n, err := leader.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID})
		leader.Check(err)
		rig.Equal(t, "backfilled", n, 0)

		// The endpoint names a type that is no longer on offer.
		publisher.SetStatus(ep, bus.EndpointPaused)
	})
}

func TestAnInternalTypeIsRefusedWhereverAnEndpointCouldGetIt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		ctx := t.Context()
		w.Config.Events = []events.Event{entryPosted{}}
		before := rig.Start(t, w.Config)
		before.Send(entryPosted{})
		note := before.Send(rig.Note{})
		before.Settle()
		before.Stop()

		config := w.Process()
		config.Internal = []string{"ledger.posted"}
		b := rig.Start(t, config)
		url := w.Rx.On("/all", rig.Status(200))
		_, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: rig.Tenant, URL: url, Events: []string{"ledger.*"}})
		rig.WantError(t, "a pattern", err, "matches no known type", events.ErrInvalidPattern)
		ep := b.Add(bus.Endpoint{URL: url})
		_, err = b.SendTest(ctx, rig.Tenant, ep.ID, "ledger.posted")
		rig.WantError(t, "a test event", err, "unknown event type", bus.ErrInvalid)
		document, err := b.OpenAPI(bus.OpenAPIOptions{})
		b.Check(err)
		rig.Equal(t, "the OpenAPI document names it", strings.Contains(string(document), "ledger.posted"), false)

		_, err = b.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID})
		b.Check(err)
		b.Settle()
		rig.EqualList(t, "what a backfill sent", w.Rx.IDs("/all"), note)

		b.Check(bus.SubscribeRaw(ctx, b.Bus, "books", []string{"ledger.*"}, new(rig.Inbox[events.Raw]).Handle))
		n, err := b.Backfill(ctx, bus.Recovery{Subscriber: "books"})
		b.Check(err)
		rig.Equal(t, "backfilled for a subscriber", n, 1)
	})
}

func TestABusWithNoBuiltinsDeliversAnothersEventsAndKeepsItsOwnInside(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		other := rig.New(t, w.Process())
		other.Add(bus.Endpoint{URL: w.Rx.On("/all", rig.Status(200)), Events: []string{"payment.*", "hookbus.*"}})
		other.Add(bus.Endpoint{URL: w.Rx.On("/gone", rig.Status(410))})
		other.Add(bus.Endpoint{URL: w.Rx.On("/down", rig.Status(500)), Policy: rig.Quick})

		w.Config.Builtins = []string{}
		b := rig.Start(t, w.Config)
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "watch", []string{"hookbus.*"}, new(rig.Inbox[events.Raw]).Handle))
		_, err := b.Publish(t.Context(), rig.Tenant, events.PaymentConfirmed{})
		rig.WantError(t, "publishing", err, "Config.Builtins", events.ErrUnknownType, bus.ErrInvalid)
		err = bus.Subscribe(t.Context(), b.Bus, "s", new(rig.Inbox[events.PaymentConfirmed]).Handle)
		rig.WantError(t, "subscribing", err, "Config.Builtins", events.ErrUnknownType, bus.ErrInvalid)

		id := other.Send(events.PaymentConfirmed{})
		b.Await(bus.DeliveryQuery{Tenant: rig.Tenant, Subscriber: "watch", Status: bus.DeliverySucceeded}, 2)
		b.Settle()
		rig.EqualList(t, "what the endpoint got", w.Rx.IDs("/all"), id)
		rig.EqualList(t, "all events", typesOf(t, b, bus.EventQuery{Tenant: rig.Tenant, IncludeInternal: true}),
			"hookbus.delivery.failed", "hookbus.endpoint.disabled", "payment.confirmed")
	})
}

func TestAnUnlistedStructWithABuiltinNameIsRefusedOnlyOnceTypesAreChosen(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", new(rig.Inbox[events.PaymentFailed]).Handle))
		id := b.Send(chargeFailed{Charge: "ch_1"})
		b.Send(chargeFailed{Charge: "ch_2"})
		w.Rx.Await("/", 2)
		rig.Pass(time.Second)
		rig.WantDeclined(t, b.Await(rig.LedgerOf(id), 1)[0], "no member of the built-in payment.failed")
		rig.Equal(t, "warnings", strings.Count(b.Log(), "list it in Config.Events"), 1)

		w.Config.Builtins = []string{"payment.*"}
		_, err := rig.New(t, w.Config).Publish(t.Context(), rig.Tenant, chargeFailed{Charge: "ch_1"})
		rig.WantError(t, "with a choice made", err, "list it in Config.Events", events.ErrInvalidPayload, bus.ErrInvalid)
	})
}

func TestEachShapeOfAReplacedTypeWaitsForAProcessThatCanReadIt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		ctx := t.Context()
		old := rig.New(t, w.Process())

		w.Config.Events = []events.Event{chargeFailed{}}
		b := rig.Start(t, w.Config)
		err := bus.Subscribe(ctx, b.Bus, "dunning", new(rig.Inbox[events.PaymentFailed]).Handle)
		rig.WantError(t, "subscribing to the built-in struct", err, "has replaced payment.failed", bus.ErrInvalid)
		own := make(chan chargeFailed, 2)
		b.Check(bus.Subscribe(ctx, b.Bus, "dunning", func(_ context.Context, m bus.Message[chargeFailed]) error {
			own <- m.Event
			return nil
		}))

		earlier := old.Send(events.PaymentFailed{PaymentID: "pay_1", Amount: "5"})
		later := b.Send(chargeFailed{Charge: "ch_2", Cents: 700})
		b.Await(bus.DeliveryQuery{Tenant: rig.Tenant, Subscriber: "dunning", EventID: later, Status: bus.DeliverySucceeded}, 1)
		rig.Eventually(t, "the built-in shape to be declined", func() bool { return strings.Contains(b.Log(), "shape of the built-in") })
		rig.Equal(t, "calls of the handler", len(own), 1)
		rig.Equal(t, "the event", <-own, chargeFailed{Charge: "ch_2", Cents: 700})

		b.Stop()
		old.Check(bus.Subscribe(ctx, old.Bus, "dunning", new(rig.Inbox[events.PaymentFailed]).Handle))
		old.Start().Await(bus.DeliveryQuery{Tenant: rig.Tenant, Subscriber: "dunning", EventID: earlier, Status: bus.DeliverySucceeded}, 1)
	})
}

func TestABusWithNothingPublicStillTakesEndpoints(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.Builtins, w.Config.Internal = []string{}, []string{"*"}
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/all", rig.Status(200))})
		document, err := b.OpenAPI(bus.OpenAPIOptions{})
		b.Check(err)
		rig.Equal(t, "the OpenAPI document is empty", strings.Contains(string(document), `"webhooks": {}`), true)
	})
}
