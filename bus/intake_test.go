package bus_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func notes(from, n int, options ...bus.PublishOption) (batch []bus.Publication) {
	for i := range n {
		batch = append(batch, bus.Publication{Tenant: rig.Tenant, Event: rig.Note{N: from + i, Text: strconv.Itoa(i % 2)}, Options: options})
	}
	return batch
}

func TestBatchesKeepTheirOrderThoughARoundCannotHoldOne(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		const batches, size = 3, 300
		b := startLeader(t, w.config)
		for range 8 {
			b.SetStatus(b.Add(bus.Endpoint{URL: w.rx.On("/", nil)}), bus.EndpointPaused)
		}
		for i := range batches {
			_, err := b.PublishBatch(t.Context(), notes(i*size, size, bus.OrderingKey("k")))
			b.Check(err)
		}
		wantQueuedInOrder(t, b, 8*batches*size)
	})
}

func TestAnEventDoesNotOvertakeThoseInTheIntake(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, other := startLeader(t, w.config), rig.New(t, w.process())
		for range 8 {
			b.SetStatus(b.Add(bus.Endpoint{URL: w.rx.On("/", nil)}), bus.EndpointPaused)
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
	equal(t, "entries", b.Count("hookbus_queue"), entries)
	equal(t, "entries that overtook", b.Count(`(
		SELECT event_id, lag(event_id) OVER (PARTITION BY endpoint ORDER BY position) AS ahead FROM hookbus_queue
	) AS line WHERE ahead > event_id`), 0)
}

func TestPublishingDoesNotWaitForARelayThatIsStuck(t *testing.T) {
	for _, table := range []string{"hookbus_relay", "hookbus_queue"} {
		t.Run(table, func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				b := startLeader(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
				b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)

				tx, err := w.db.Connect().BeginTx(t.Context(), nil)
				b.Check(err)
				_, err = tx.ExecContext(t.Context(), `LOCK `+table+` IN EXCLUSIVE MODE`)
				b.Check(err)
				_, err = b.PublishBatch(t.Context(), notes(0, 300))
				b.Check(err)
				equal(t, "events in the intake", b.Count("hookbus_intake"), 300)
				b.Check(tx.Rollback())

				b.Settle()
				equal(t, "requests", len(w.rx.Got("/")), 301)
				equal(t, "the relay failed", strings.Contains(b.Log(), "cannot use the store"), false)
			})
		})
	}
}
