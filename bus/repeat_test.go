package bus_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
)

const reuseWarning = "idempotency key was used for other data"

func rawNote(data string) events.Raw {
	return events.Raw{Type: rig.Note{}.EventType(), Data: json.RawMessage(data)}
}

func keyed(event events.Event, key bus.PublishOption) bus.Publication {
	return bus.Publication{Tenant: rig.Tenant, Event: event, Options: []bus.PublishOption{key}}
}

// captured returns an event that has a twin.
func captured(total events.Decimal) events.TransactionCaptured {
	return events.TransactionCaptured{Transaction: events.Transaction{ID: "tx_1", PurchaseAmount: "1.00", TotalAmount: total}}
}

func TestARepeatIsReportedOnlyIfItsDataDiffers(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		note, later := rawNote(`{"card":"hidden","n":12.50}`), time.Now().Add(time.Hour)
		type options = []bus.PublishOption
		for name, c := range map[string]struct {
			first, again     events.Event
			firstAs, againAs options
			other            bool
		}{
			"a retry":             {first: note, again: note, againAs: options{bus.OccurredAt(later)}},
			"another spelling":    {first: note, again: rawNote(`{"n":12.5,"card":"hidde\u006e"}`)},
			"another due time":    {note, note, options{bus.DeliverAt(later)}, options{bus.DeliverAt(later.Add(time.Second))}, false},
			"a subject is gained": {first: note, again: note, againAs: options{bus.Subject("pay_1")}},
			"a twin's retry":      {first: captured("1.00"), again: captured("1.00")},
			"another payload":     {first: note, again: rawNote(`{"card":"hidden","n":2}`), other: true},
			"another agent":       {note, note, options{bus.Agent("a")}, options{bus.Agent("b")}, true},
			"another subject":     {note, note, options{bus.Subject("a")}, options{bus.Subject("b")}, true},
			"scheduled":           {note, rawNote(`{}`), options{bus.DeliverAt(later)}, options{bus.DeliverAt(later)}, true},
			"received":            {note, rawNote(`{}`), options{bus.ReceivedFrom("acme")}, options{bus.ReceivedFrom("acme")}, true},
			"with a twin":         {first: captured("1.00"), again: captured("2.00"), other: true},
		} {
			var repeats []string
			both := options{bus.IdempotencyKey(name), bus.OnRepeat(func(r bus.Repeat) { repeats = append(repeats, fmt.Sprint(r.ID, r.OtherData)) })}
			id := b.Send(c.first, append(c.firstAs, both...)...)
			rig.Equal(t, name+": the id", b.Send(c.again, append(c.againAs, both...)...), id)
			rig.EqualList(t, name+": repeats", repeats, fmt.Sprint(id, c.other))
			rig.Equal(t, name+": one warning", strings.Count(b.Log(), "heldBy="+id) == 1, c.other)

			_, err := b.Publish(t.Context(), rig.Tenant, c.again, append(c.againAs, bus.StrictIdempotencyKey(name))...)
			rig.Equal(t, name+": refused under a strict key", errors.Is(err, bus.ErrKeyReused), c.other)
			rig.Equal(t, name+": any error", err != nil, c.other)
		}
		rig.Equal(t, "warnings", strings.Count(b.Log(), reuseWarning), 6)
		rig.Equal(t, "the log has a payload", strings.Contains(b.Log(), "hidden"), false)
	})
}

func TestAKeyReusedWithinABatchIsReported(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, key := rig.New(t, w.Config), bus.IdempotencyKey("k")
		ids, err := b.PublishBatch(t.Context(), []bus.Publication{
			keyed(rawNote(`{"n":1}`), key), keyed(rawNote(`{"n":2}`), key), keyed(rawNote(`{"n":1}`), key),
		})
		b.Check(err)
		rig.EqualList(t, "ids", ids, ids[0], ids[0], ids[0])
		rig.Equal(t, "warnings", strings.Count(b.Log(), reuseWarning), 1)
	})
}

func TestOfCallsThatRaceForAStrictKeyOneIsStored(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		const callers = 16
		b := rig.New(t, w.Config)
		// Lone events share commits, and batches do not.
		for size := 1; size <= 2; size++ {
			var refused atomic.Int32
			var calls sync.WaitGroup
			before := b.Count("hookbus_events")
			for n := range callers {
				calls.Go(func() {
					note := rawNote(fmt.Sprintf(`{"n":%d}`, n))
					batch := []bus.Publication{keyed(note, bus.StrictIdempotencyKey(fmt.Sprint(size))), {Tenant: rig.Tenant, Event: note}}
					if _, err := b.PublishBatch(t.Context(), batch[:size]); errors.Is(err, bus.ErrKeyReused) {
						refused.Add(1)
					}
				})
			}
			calls.Wait()
			rig.Equal(t, "calls refused", refused.Load(), callers-1)
			rig.Equal(t, "events stored", b.Count("hookbus_events")-before, size)
		}
	})
}

// refusesWholeBatches leaves three events stored through publish, one of them a twin.
func refusesWholeBatches(t *testing.T, publish func(...bus.Publication) ([]string, error)) {
	t.Helper()
	strict, fresh := bus.StrictIdempotencyKey, keyed(rawNote(`{"n":1}`), bus.IdempotencyKey("fresh"))
	ids, err := publish(keyed(captured("1.00"), strict("taken")))
	if err != nil {
		t.Fatal(err)
	}
	_, err = publish(keyed(captured("3.00"), strict("new")), fresh, keyed(captured("2.00"), strict("taken")))
	rig.WantError(t, "a key that is stored", err, "batch[2]: the idempotency key was used for other data, by "+ids[0], bus.ErrKeyReused, bus.ErrInvalid)
	_, err = publish(fresh, keyed(rawNote(`{"n":2}`), strict("fresh")))
	rig.WantError(t, "a key of the same batch", err, "by batch[0]", bus.ErrKeyReused, bus.ErrInvalid)

	// What was refused holds no key.
	again, err := publish(keyed(rawNote(`{"n":3}`), strict("fresh")), keyed(captured("1.00"), strict("taken")))
	if err != nil {
		t.Fatal(err)
	}
	rig.Equal(t, "the id of a retry", again[1], ids[0])
	_, err = publish(keyed(rawNote(`{"n":4}`), strict("fresh")))
	rig.WantError(t, "a lone event", err, again[0], bus.ErrKeyReused, bus.ErrInvalid)
}

func wantStored(t *testing.T, b *rig.Rig, n int) {
	t.Helper()
	rig.EqualList(t, "events and requests", []int{b.Count("hookbus_events"), b.Count("hookbus_intake")}, n, n)
}

func TestAStrictKeyRefusesItsWholeBatch(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		refusesWholeBatches(t, func(batch ...bus.Publication) ([]string, error) { return b.PublishBatch(t.Context(), batch) })
		wantStored(t, b, 3)
	})
}

func TestAStrictKeyLeavesTheTransactionUsable(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		tx, err := b.Store().DB().BeginTx(t.Context(), nil)
		b.Check(err)
		refusesWholeBatches(t, func(batch ...bus.Publication) ([]string, error) { return b.PublishBatchTx(t.Context(), tx, batch) })
		b.Check(tx.Commit())
		wantStored(t, b, 3)
	})
}

func TestAStrictKeyLeavesAPgxTransactionUsable(t *testing.T) {
	scene.OnPostgres(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		conn, err := pgx.Connect(t.Context(), w.DB.Source)
		b.Check(err)
		defer conn.Close(t.Context())
		b.Check(pgx.BeginFunc(t.Context(), conn, func(tx pgx.Tx) error {
			refusesWholeBatches(t, func(batch ...bus.Publication) ([]string, error) {
				return b.PublishBatchTx(t.Context(), postgres.Tx(tx), batch)
			})
			return nil
		}))
		wantStored(t, b, 3)
	})
}

// On MySQL a repeat locks the key that it finds, so nothing can free that meanwhile.
func TestARepeatTakesAKeyThatIsFreedMeanwhile(t *testing.T) {
	scene.OnPostgres(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		later := rig.DueIn(time.Hour)
		keyed := func(key string) bus.Publication {
			return bus.Publication{Tenant: rig.Tenant, Event: rig.Note{}, Options: []bus.PublishOption{later, bus.IdempotencyKey(key)}}
		}
		first := b.Send(rig.Note{}, keyed("repeat").Options...)
		// Both keys are freed after the batch is stored, and before it asks who holds them.
		storetest.NewAdmin(t, w.Config.Store).Trigger("INSERT ON hookbus_events", "NEW.idempotency_key = 'new'",
			`UPDATE hookbus_events SET due_at = -1, idempotency_key = id`)

		tx, err := w.Config.Store.DB().BeginTx(t.Context(), nil)
		b.Check(err)
		defer func() { _ = tx.Rollback() }()
		ids, err := b.PublishBatchTx(t.Context(), tx, []bus.Publication{keyed("repeat"), keyed("new")})
		b.Check(err)
		b.Check(tx.Commit())
		rig.EqualList(t, "waiting", listed(t, b, bus.EventQuery{Tenant: rig.Tenant, Scheduled: true}), ids[0])
		cancels(t, b, bus.EventRef{ID: first}, true)
		cancels(t, b, bus.EventRef{ID: ids[1]}, true)
		rig.Equal(t, "stored", b.Count("hookbus_events"), 3)
	})
}
