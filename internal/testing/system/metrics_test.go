package system_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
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
	for _, line := range scene.Measured(g.t, g.Rig, g.reader) {
		if rest, ok := strings.CutPrefix(line, prefix); ok && !strings.HasSuffix(rest, "} 0") {
			got = append(got, rest)
		}
	}
	rig.EqualList(g.t, prefix, got, want...)
}

func (g gauged) subscribe(name string, result error) {
	g.Check(bus.Subscribe(g.t.Context(), g.Bus, name, func(context.Context, bus.Message[rig.Note]) error { return result }))
}

func TestEachSubscribersTroubleShowsUnderItsName(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		gone, b := newGauged(t, w.Config), newGauged(t, w.Config)
		gone.subscribe("orphan", nil)
		gone.RunFor(time.Second)
		b.subscribe("ledger", errors.New("no such account"))
		b.subscribe("forwarder", bus.Unavailable(errors.New("no broker")))
		b.subscribe("held", nil)
		b.subscribe("well", nil)
		b.Check(b.PauseSubscriber(t.Context(), "held"))
		b.Start().SendNotes(rig.Tenant, 2)
		rig.Pass(200 * time.Second)

		b.shows("hookbus.subscriber.",
			"attempts{outcome=retrying,subscriber=ledger} 4", "attempts{outcome=succeeded,subscriber=well} 2",
			"backlog.age{subscriber=forwarder} 200", "backlog.age{subscriber=held} 200",
			"backlog.age{subscriber=ledger} 200", "backlog.age{subscriber=orphan} 200",
			"backlog{subscriber=forwarder} 2", "backlog{subscriber=held} 2", "backlog{subscriber=ledger} 2", "backlog{subscriber=orphan} 2",
			"failing{subscriber=ledger} 200",
			"paused{subscriber=held} 1",
			"processes{subscriber=forwarder} 1", "processes{subscriber=held} 1", "processes{subscriber=ledger} 1", "processes{subscriber=well} 1",
		)

		rig.Pass(15 * time.Minute)
		subscribers, err := b.Subscribers(t.Context())
		b.Check(err)
		for _, s := range subscribers {
			if cause := map[string]string{"ledger": "has failed since", "orphan": "no process", "forwarder": "yet to handle"}[s.Name]; cause != "" {
				rig.WantError(t, s.Name, s.Err(), cause)
			} else {
				rig.Equal(t, s.Name, s.Err(), nil)
			}
		}
		b.Check(errors.Join(b.DeleteSubscriber(t.Context(), "orphan"), b.DeleteSubscriber(t.Context(), "forwarder")))
		rig.Pass(time.Minute)
		rig.Equal(t, "health, with a subscriber that fails", b.Health(t.Context()).Err(), nil)
	})
}

func TestOnlyADeliverysFirstWayHasALatency(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := newGauged(t, w.Config)
		b.subscribe("ledger", nil)
		b.Start()
		add := func() []bus.Endpoint {
			return []bus.Endpoint{b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)}), b.Add(bus.Endpoint{Pull: true})}
		}
		settle := func(endpoints []bus.Endpoint) {
			rig.Pass(time.Second)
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

		rig.Pass(117 * time.Second)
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
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.Retention = time.Hour
		b := newGauged(t, w.Config)
		b.subscribe("ledger", bus.Permanent(errors.New("no such account")))
		b.Start()
		b.Add(bus.Endpoint{URL: w.Rx.On("/gone", rig.Status(410))})
		b.Add(bus.Endpoint{URL: w.Rx.On("/down", rig.Status(503)), Policy: rig.Quick})
		b.Add(bus.Endpoint{Pull: true})
		deleted := b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		hanging := b.Add(bus.Endpoint{URL: w.Rx.On("/hang", rig.Hang)})
		for range 4 {
			b.Send(rig.Note{})
			rig.Pass(time.Second)
		}
		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, deleted.ID))
		for _, d := range b.List(bus.DeliveryQuery{EndpointID: hanging.ID}) {
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, d.ID)) // The log has that now, and again after the attempt.
		}
		rig.Pass(62 * time.Minute)

		b.shows("hookbus.deliveries.failed",
			"{cause=attempts,kind=endpoint,subscriber=} 5", "{cause=attempts,kind=subscriber,subscriber=ledger} 4",
			"{cause=cancelled,kind=endpoint,subscriber=} 4", "{cause=deleted,kind=endpoint,subscriber=} 4",
			"{cause=disabled,kind=endpoint,subscriber=} 3", "{cause=unpulled,kind=pull,subscriber=} 4")
	})
}

func TestACancellationIsCountedWithoutARelay(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := newGauged(t, w.Config)
		b.subscribe("ledger", errors.New("not yet"))
		id := b.Send(rig.Note{})
		b.RunFor(time.Second)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, b.List(bus.DeliveryQuery{Subscriber: "ledger", EventID: id})[0].ID))
		b.shows("hookbus.deliveries.failed", "{cause=cancelled,kind=subscriber,subscriber=ledger} 1")
	})
}

func TestMetrics(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		reader := sdkmetric.NewManualReader()
		w.Config.MeterProvider = sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/flaky", rig.FailFirst(1)), Format: "conto", Events: []string{"agent.*"}})
		b.Add(bus.Endpoint{URL: w.Rx.On("/down", rig.FailFirst(9)), Format: "conto", Events: []string{"agent.*"}})
		b.Send(events.AgentFrozen{}, bus.IdempotencyKey("once"))
		b.Send(events.AgentFrozen{}, bus.IdempotencyKey("once"))
		b.Send(events.AgentFrozen{AgentID: "other"}, bus.IdempotencyKey("once"))
		_, err := b.Publish(t.Context(), rig.Tenant, events.AgentFrozen{AgentID: "other"}, bus.StrictIdempotencyKey("once"))
		rig.WantError(t, "a strict key", err, "", bus.ErrKeyReused)
		b.Settle()
		w.Broker.Instead(func(string, []*message.Message) error { return io.EOF })
		b.Send(events.AgentUnfrozen{})
		rig.Pass(time.Minute)

		rig.EqualList(t, "metrics", slices.DeleteFunc(scene.Measured(t, b, reader), func(line string) bool { return strings.HasSuffix(line, "} 0") }),
			"hookbus.attempt.duration{kind=endpoint,outcome=failed} 1 in 0 s",
			"hookbus.attempt.duration{kind=endpoint,outcome=retrying} 3 in 0 s",
			"hookbus.attempt.duration{kind=endpoint,outcome=succeeded} 1 in 0 s",
			"hookbus.attempts{kind=endpoint,outcome=failed} 1",
			"hookbus.attempts{kind=endpoint,outcome=retrying} 3",
			"hookbus.attempts{kind=endpoint,outcome=succeeded} 1",
			"hookbus.backlog.age{} 60",
			"hookbus.backlog{} 2",
			"hookbus.deliveries.failed{cause=attempts,kind=endpoint,subscriber=} 1",
			"hookbus.delivery.latency{kind=endpoint} 1 in 1 s",
			"hookbus.events.published{type=agent.frozen} 1",
			"hookbus.events.published{type=agent.unfrozen} 1",
			"hookbus.events.repeated{data=other,type=agent.frozen} 2",
			"hookbus.events.repeated{data=same,type=agent.frozen} 1",
			"hookbus.health{part=held} 1",
			"hookbus.health{part=store} 1",
		)
	})
}
