package mysql_test

import (
	"database/sql"
	"errors"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// The id of an event whose time is to come lies in the gap where all new events go.
func TestCancellingAnEventThatIsNotStoredHoldsUpNoPublisher(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		undone := a.begin(sql.LevelDefault)
		id := a.publish(undone, inAnHour())
		a.Check(undone.Rollback())

		tx := a.begin(sql.LevelRepeatableRead)
		if _, err := a.CancelEventTx(t.Context(), tx, rig.Tenant, bus.EventRef{ID: id}); !errors.Is(err, bus.ErrNotFound) {
			t.Errorf("got the error %v, want ErrNotFound", err)
		}
		a.publishBeside()
		if a.Check(tx.Commit()); a.Count(`hookbus_events`) != 0 {
			t.Error("an event has been stored")
		}
	})
}

func TestOnlyItsTenantCancelsAnEventThatIsNewerThanTheSnapshot(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		tx := a.begin(sql.LevelRepeatableRead)
		value[int](t, tx, `SELECT count(*) FROM hookbus_events`)
		ref := bus.EventRef{ID: a.Send(rig.Note{}, inAnHour(), bus.IdempotencyKey("k"))}
		if _, err := a.CancelEventTx(t.Context(), tx, "other", ref); !errors.Is(err, bus.ErrNotFound) {
			t.Errorf("another tenant got the error %v, want ErrNotFound", err)
		}
		inTime, err := a.CancelEventTx(t.Context(), tx, rig.Tenant, ref)
		if a.Check(errors.Join(err, tx.Commit())); !inTime || a.Count(`hookbus_events WHERE due_at < 0`) != 1 {
			t.Error("the event has not been cancelled")
		}
	})
}
