package bus_test

import (
	"strings"
	"testing"
	"time"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func rawBill(data string) events.Raw { return events.Raw{Type: "bill.paid", Data: []byte(data)} }

func TestStrictPayloadsAreRefusedOrDeclinedByName(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		config := newBuild(w.Config)
		config.StrictPayloads = true
		b, in, ctx := rig.Start(t, config), new(readings), t.Context()
		b.Check(bus.Subscribe(ctx, b.Bus, "ledger", collect[bill](in, "ledger")))
		refused := func(event events.Event, text string, options ...bus.PublishOption) {
			t.Helper()
			rig.WantError(t, "Publish", rig.ErrorOf(b.Publish(ctx, rig.Tenant, event, options...)), text, bus.ErrInvalid)
		}
		refused(rawBill(`{"id":"a"}`), `"cents" is missing`)
		refused(new(rawBill(`{"id":"a","cents":"5"}`)), `"cents" is a JSON string`)
		refused(rawBill(`{"id":"a","cents":5}`), `"total" is missing`, bus.InVersion(january))
		refused(rawBill(`{"id":"a","cents":5}`), `unknown version "2027"`, bus.InVersion("2027"))
		refused(billOf2026{}, "publish bus_test.bill")
		refused(billOf2026{}, "InVersion is for an events.Raw", bus.InVersion(january))
		rig.Equal(t, "events", b.Count("hookbus_events"), 0)

		b.Send(rawBill(`{"id":"a","cents":5,"more":true}`))
		id := b.Send(rawBill(`{"id":"b"}`), bus.ReceivedFrom("provider"))
		rig.Pass(time.Minute)
		rig.EqualList(t, "handled", in.take(), `ledger 2026-07 {"id":"a","cents":5}`)
		d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", EventID: id, Status: bus.DeliveryPending}, 1)[0]
		rig.WantText(t, "the reason", d.Reason, `"cents" is missing`)
		rig.Equal(t, "attempts", len(d.Attempts), 0)
	})
}

func TestAMemberThatIsReadAsZeroIsLoggedOnceAndCounted(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		config, in := newBuild(w.Config), new(readings)
		reader := sdkmetric.NewManualReader()
		config.MeterProvider = sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
		b := rig.Start(t, config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", collect[bill](in, "ledger")))
		for _, data := range []string{`{"id":"a"}`, `{"id":"b"}`, `{}`, `{"id":"c","cents":0}`} {
			b.Send(rawBill(data))
		}
		b.Settle()
		rig.Equal(t, "handled", len(in.take()), 4)
		for member, n := range map[string]string{"cents": "3", "id": "1"} {
			rig.Equal(t, "warnings of "+member, strings.Count(b.Log(), "type=bill.paid member="+member), 1)
			rig.WantText(t, "the metrics", strings.Join(scene.Measured(t, b, reader), ";")+";", "hookbus.members.missing{member="+member+",type=bill.paid} "+n+";")
		}
	})
}

func TestAReceivedEventOfALaterVersionWaitsIfItsTypeHasVersions(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, in := rig.Start(t, newBuild(w.Config)), new(readings)
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "all", []string{"*"}, collect[events.Raw](in, "all")))
		options := []bus.PublishOption{bus.ReceivedFrom("payments"), bus.InVersion(`2027 "\ ` + july)}
		ids, err := b.PublishBatch(t.Context(), []bus.Publication{
			{Tenant: rig.Tenant, Event: rawBill(`{"id":"a","micros":5}`), Options: options},
			{Tenant: rig.Tenant, Event: events.Raw{Type: "test.note", Data: []byte(`{"n":1}`)}, Options: options},
		})
		b.Check(err)
		b.Await(bus.DeliveryQuery{Subscriber: "all", EventID: ids[1], Status: bus.DeliverySucceeded}, 1)
		b.AwaitHeld(`it was published in the version "2027_\"\\_2026-07"`)
		rig.EqualList(t, "handled", in.take(), `all 2026-07 {"n":1}`)
	})
}

func TestAReceivedEventOfALaterVersionIsNotReadAsZero(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		old, in := rig.Start(t, oldBuild(w.Config, january)), new(readings)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", collect[billOf2026](in, "ledger")))
		old.Send(rawBill(`{"id":"a","cents":1250}`), bus.ReceivedFrom("payments"), bus.InVersion(july))
		old.Send(rawBill(`{"id":"b","total":"1"}`), bus.ReceivedFrom("provider"), bus.InVersion("its own"))
		rig.Pass(time.Minute)
		rig.EqualList(t, "before the deploy", in.take(), `ledger 2026-01 {"id":"b","total":"1"}`)
		old.AwaitHeld(`"total" is missing, and its sender names an unknown version "2026-07"`)
		old.Stop()

		b := rig.Start(t, newBuild(w.Config))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", collect[bill](in, "ledger")))
		rig.Pass(time.Minute)
		rig.EqualList(t, "after it", in.take(), `ledger 2026-07 {"id":"a","cents":1250}`)
	})
}
