package bus_test

import (
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestACancellationFindsAnEventThatIsBeingMoved(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		key, byKey := bus.IdempotencyKey("expiry"), bus.EventRef{Type: twinned.Type, IdempotencyKey: "expiry"}
		b.Send(twinned, key, after(time.Hour))
		move := func() error {
			tx, err := w.config.Store.DB().BeginTx(t.Context(), nil)
			if err != nil {
				return err
			}
			defer func() { _ = tx.Rollback() }()
			inTime, err := b.CancelEventTx(t.Context(), tx, rig.Tenant, byKey)
			if err != nil {
				return err
			}
			equal(t, "in time", inTime, true)
			if _, err := b.PublishTx(t.Context(), tx, rig.Tenant, twinned, key, after(time.Hour)); err != nil {
				return err
			}
			return tx.Commit()
		}
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				for range 10 {
					if err := move(); err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
		equal(t, "cancelled, with the twins", b.Count("hookbus_events WHERE due_at = -1"), 60)
		equal(t, "waiting, with the twin", b.Count("hookbus_events WHERE due_at <> -1"), 2)
	})
}

func TestARepeatTakesAKeyThatIsFreedMeanwhile(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		later := after(time.Hour)
		keyed := func(key string) bus.Publication {
			return bus.Publication{Tenant: rig.Tenant, Event: rig.Note{}, Options: []bus.PublishOption{later, bus.IdempotencyKey(key)}}
		}
		first := b.Send(rig.Note{}, keyed("repeat").Options...)
		// Both keys are freed after the batch is stored, and before it asks who holds them.
		storetest.NewAdmin(t, w.config.Store).Trigger("INSERT ON hookbus_events", "NEW.idempotency_key = 'new'",
			`UPDATE hookbus_events SET due_at = -1, idempotency_key = id`)

		tx, err := w.config.Store.DB().BeginTx(t.Context(), nil)
		b.Check(err)
		defer func() { _ = tx.Rollback() }()
		ids, err := b.PublishBatchTx(t.Context(), tx, []bus.Publication{keyed("repeat"), keyed("new")})
		b.Check(err)
		b.Check(tx.Commit())
		equalList(t, "waiting", listed(t, b, bus.EventQuery{Tenant: rig.Tenant, Scheduled: true}), ids[0])
		cancels(t, b, bus.EventRef{ID: first}, true)
		cancels(t, b, bus.EventRef{ID: ids[1]}, true)
		equal(t, "stored", b.Count("hookbus_events"), 3)
	})
}
