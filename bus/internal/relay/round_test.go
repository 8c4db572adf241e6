package relay_test

import (
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func notes(from, n int, options ...bus.PublishOption) (batch []bus.Publication) {
	for i := range n {
		batch = append(batch, bus.Publication{Tenant: rig.Tenant, Event: rig.Note{N: from + i, Text: strconv.Itoa(i % 2)}, Options: options})
	}
	return batch
}

func TestBatchesKeepTheirOrderThoughARoundCannotHoldOne(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		const batches, size = 3, 300
		b := startLeader(t, w.Config)
		for range 8 {
			b.SetStatus(b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)}), bus.EndpointPaused)
		}
		for i := range batches {
			_, err := b.PublishBatch(t.Context(), notes(i*size, size, bus.OrderingKey("k")))
			b.Check(err)
		}
		wantQueuedInOrder(t, b, 8*batches*size)
	})
}

func TestAnEventDoesNotOvertakeThoseInTheIntake(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, other := startLeader(t, w.Config), rig.New(t, w.Process())
		for range 8 {
			b.SetStatus(b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)}), bus.EndpointPaused)
		}
		_, err := other.PublishBatch(t.Context(), notes(0, 300, bus.OrderingKey("k")))
		b.Check(err)
		b.Send(rig.Note{}, bus.OrderingKey("k"))
		wantQueuedInOrder(t, b, 8*301)
	})
}

func wantQueuedInOrder(t *testing.T, b *rig.Rig, entries int) {
	t.Helper()
	rig.Eventually(t, "the fan-out", func() bool { return b.Count("hookbus_intake") == 0 })
	rig.Equal(t, "entries", b.Count("hookbus_queue"), entries)
	rig.Equal(t, "entries that overtook", b.Count(`(
		SELECT event_id, lag(event_id) OVER (PARTITION BY endpoint ORDER BY position) AS ahead FROM hookbus_queue
	) AS line WHERE ahead > event_id`), 0)
}

func TestPublishingDoesNotWaitForARelayThatIsStuck(t *testing.T) {
	for _, table := range []string{"hookbus_relay", "hookbus_queue"} {
		t.Run(table, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				b := startLeader(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
				b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)

				lock := w.DB.LockTable(table)
				_, err := b.PublishBatch(t.Context(), notes(0, 300))
				b.Check(err)
				rig.Equal(t, "events in the intake", b.Count("hookbus_intake"), 300)
				lock.Close()

				b.Settle()
				rig.Equal(t, "requests", len(w.Rx.Got("/")), 301)
				rig.Equal(t, "the relay failed", strings.Contains(b.Log(), "cannot use the store"), false)
			})
		})
	}
}

const panicCause = "a bug of somebody's"

// awaitPanicReport waits until both Health and the log name the panic.
func awaitPanicReport(t *testing.T, b *rig.Rig) {
	t.Helper()
	rig.Eventually(t, "Health to name the panic", func() bool { return rig.Says(b.Health(t.Context()).Err(), panicCause) })
	rig.Eventually(t, "the log to name the panic", func() bool { return strings.Contains(b.Log(), panicCause) })
}

func TestTheRelayReportsAndSurvivesAPanicInARound(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		publisher, tap := rig.New(t, w.Config), w.DB.Tap()
		publisher.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		id := publisher.Send(rig.Note{})
		var mended atomic.Bool
		tap.Before(id, func() {
			if !mended.Load() {
				panic(panicCause)
			}
		})
		w.Config.Store = tap.Store
		b := rig.Start(t, w.Config)
		awaitPanicReport(t, b)

		mended.Store(true)
		publisher.AwaitEvent(id, bus.DeliverySucceeded)
		b.AwaitHealthy()
	})
}

func TestTheRelayReportsAndSurvivesAPanicInTheTransport(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Broker.Instead(func(string, []*message.Message) error { panic(panicCause) })
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		id := b.Send(rig.Note{})
		awaitPanicReport(t, b)

		w.Broker.Mend()
		b.AwaitEvent(id, bus.DeliverySucceeded)
		b.AwaitHealthy()
	})
}

// A poll drops a number once every transaction that could have drawn it has ended.
func TestNoNumberIsDrawnBeforeItsTransactionHasAnID(t *testing.T) {
	scene.OnPostgres(t, func(t *testing.T, w scene.World) {
		admin := w.Admin(t)
		admin.Exec(`CREATE FUNCTION demand_id() RETURNS trigger LANGUAGE plpgsql AS
			'BEGIN ASSERT pg_current_xact_id_if_assigned() IS NOT NULL; RETURN NEW; END'`)
		for _, table := range []string{"hookbus_intake", "hookbus_reports"} {
			admin.Exec(`CREATE TRIGGER demand_id BEFORE INSERT ON ` + table + ` FOR EACH ROW EXECUTE FUNCTION demand_id()`)
		}
		scene.StartApart(t, w)
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		for n := 1; n <= 3; n++ {
			for _, id := range b.SendNotes(rig.Tenant, n) {
				b.AwaitEvent(id, bus.DeliverySucceeded)
			}
		}
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 6)
	})
}
