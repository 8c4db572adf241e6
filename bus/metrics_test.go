package bus_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// newGauged returns a bus with metrics, which is not yet running.
func newGauged(t *testing.T, config bus.Config) gauged {
	reader := sdkmetric.NewManualReader()
	config.MeterProvider = sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	return gauged{rig.New(t, config), t, reader}
}

// shows checks the series whose names have a prefix, which it leaves out. It ignores those that are zero.
func (g gauged) shows(prefix string, want ...string) {
	g.t.Helper()
	var got []string
	for _, line := range measured(g.t, g.Rig, g.reader) {
		if rest, ok := strings.CutPrefix(line, prefix); ok && !strings.HasSuffix(rest, "} 0") {
			got = append(got, rest)
		}
	}
	equalList(g.t, prefix, got, want...)
}

func (g gauged) subscribe(name string, result error) {
	g.Check(bus.Subscribe(g.t.Context(), g.Bus, name, func(context.Context, bus.Message[rig.Note]) error { return result }))
}

func TestEachSubscribersTroubleShowsUnderItsName(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		gone, b := newGauged(t, w.config), newGauged(t, w.config)
		gone.subscribe("orphan", nil)
		runFor(gone.Rig, time.Second)
		b.subscribe("ledger", errors.New("no such account"))
		b.subscribe("forwarder", bus.Unavailable(errors.New("no broker")))
		b.subscribe("held", nil)
		b.subscribe("well", nil)
		b.Check(b.PauseSubscriber(t.Context(), "held"))
		b.Start().SendNotes(rig.Tenant, 2)
		pass(200 * time.Second)

		b.shows("hookbus.subscriber.",
			"attempts{outcome=retrying,subscriber=ledger} 4", "attempts{outcome=succeeded,subscriber=well} 2",
			"backlog.age{subscriber=forwarder} 200", "backlog.age{subscriber=held} 200",
			"backlog.age{subscriber=ledger} 200", "backlog.age{subscriber=orphan} 200",
			"backlog{subscriber=forwarder} 2", "backlog{subscriber=held} 2", "backlog{subscriber=ledger} 2", "backlog{subscriber=orphan} 2",
			"failing{subscriber=ledger} 200",
			"paused{subscriber=held} 1",
			"processes{subscriber=forwarder} 1", "processes{subscriber=held} 1", "processes{subscriber=ledger} 1", "processes{subscriber=well} 1",
		)

		pass(15 * time.Minute)
		subscribers, err := b.Subscribers(t.Context())
		b.Check(err)
		for _, s := range subscribers {
			if cause := map[string]string{"ledger": "has failed since", "orphan": "no process", "forwarder": "yet to handle"}[s.Name]; cause != "" {
				wantError(t, s.Name, s.Err(), cause)
			} else {
				equal(t, s.Name, s.Err(), nil)
			}
		}
		b.Check(errors.Join(b.DeleteSubscriber(t.Context(), "orphan"), b.DeleteSubscriber(t.Context(), "forwarder")))
		pass(time.Minute)
		equal(t, "health, with a subscriber that fails", b.Health(t.Context()).Err(), nil)
	})
}

func TestOnlyADeliverysFirstWayHasALatency(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := newGauged(t, w.config)
		b.subscribe("ledger", nil)
		b.Start()
		add := func() []bus.Endpoint {
			return []bus.Endpoint{b.Add(bus.Endpoint{URL: w.rx.On("/", nil)}), b.Add(bus.Endpoint{Pull: true})}
		}
		settle := func(endpoints []bus.Endpoint) {
			pass(time.Second)
			pulled, err := b.Pull(t.Context(), rig.Tenant, endpoints[1].ID, bus.PullOptions{})
			b.Check(err)
			for _, p := range pulled {
				_, err := b.Ack(t.Context(), rig.Tenant, endpoints[1].ID, bus.Ack{Receipt: p.Receipt})
				b.Check(err)
			}
			b.Settle()
		}
		first := add()
		b.Send(rig.Note{})
		settle(first)

		pass(117 * time.Second)
		for _, d := range slices.Concat(b.List(bus.DeliveryQuery{}), b.List(bus.DeliveryQuery{Subscriber: "ledger"})) {
			b.Check(b.Replay(t.Context(), rig.Tenant, d.ID))
		}
		settle(first)
		second := add()
		for _, ep := range second {
			_, err := b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID})
			b.Check(err)
			_, err = b.SendTest(t.Context(), rig.Tenant, ep.ID, "agent.frozen")
			b.Check(err)
		}
		settle(second)

		b.shows("hookbus.attempts", "{kind=endpoint,outcome=succeeded} 4", "{kind=pull,outcome=succeeded} 4", "{kind=subscriber,outcome=succeeded} 2")
		b.shows("hookbus.delivery.latency", "{kind=endpoint} 1 in 0 s", "{kind=pull} 1 in 1 s", "{kind=subscriber} 1 in 0 s")
	})
}

func TestEveryFailedDeliveryIsCountedOnce(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.config.Retention = time.Hour
		b := newGauged(t, w.config)
		b.subscribe("ledger", bus.Permanent(errors.New("no such account")))
		b.Start()
		b.Add(bus.Endpoint{URL: w.rx.On("/gone", rig.Status(410))})
		b.Add(bus.Endpoint{URL: w.rx.On("/down", rig.Status(503)), Policy: rig.Quick})
		b.Add(bus.Endpoint{Pull: true})
		deleted := b.Add(bus.Endpoint{URL: w.rx.URL, Status: bus.EndpointPaused})
		hanging := b.Add(bus.Endpoint{URL: w.rx.On("/hang", rig.Hang)})
		for range 4 {
			b.Send(rig.Note{})
			pass(time.Second)
		}
		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, deleted.ID))
		for _, d := range b.List(bus.DeliveryQuery{EndpointID: hanging.ID}) {
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, d.ID)) // The log has that now, and again after the attempt.
		}
		pass(62 * time.Minute)

		b.shows("hookbus.deliveries.failed",
			"{cause=attempts,kind=endpoint,subscriber=} 5", "{cause=attempts,kind=subscriber,subscriber=ledger} 4",
			"{cause=cancelled,kind=endpoint,subscriber=} 4", "{cause=deleted,kind=endpoint,subscriber=} 4",
			"{cause=disabled,kind=endpoint,subscriber=} 3", "{cause=unpulled,kind=pull,subscriber=} 4")
	})
}

func TestACancellationIsCountedWithoutARelay(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := newGauged(t, w.config)
		b.subscribe("ledger", errors.New("not yet"))
		id := b.Send(rig.Note{})
		runFor(b.Rig, time.Second)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, b.List(bus.DeliveryQuery{Subscriber: "ledger", EventID: id})[0].ID))
		b.shows("hookbus.deliveries.failed", "{cause=cancelled,kind=subscriber,subscriber=ledger} 1")
	})
}
