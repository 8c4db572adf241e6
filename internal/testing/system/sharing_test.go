package system_test

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// keyedBatch returns n notes with idempotency keys that rise.
func keyedBatch(n int, options ...bus.PublishOption) []bus.Publication {
	batch := make([]bus.Publication, n)
	for i := range batch {
		key := bus.IdempotencyKey(fmt.Sprintf("key-%03d", i))
		batch[i] = bus.Publication{Tenant: rig.Tenant, Event: rig.Note{N: i}, Options: append(slices.Clip(options), key)}
	}
	return batch
}

func reversed[T any](s []T) []T {
	s = slices.Clone(s)
	slices.Reverse(s)
	return s
}

func TestBatchesWithTheSameKeysInOppositeOrderDoNotDeadlock(t *testing.T) {
	t.Parallel()
	type publisher func(*testing.T, *rig.Rig, []bus.Publication) ([]string, error)
	for name, publish := range map[string]publisher{
		"PublishBatch": func(t *testing.T, b *rig.Rig, batch []bus.Publication) ([]string, error) {
			return b.PublishBatch(t.Context(), batch)
		},
		"PublishBatchTx": func(t *testing.T, b *rig.Rig, batch []bus.Publication) ([]string, error) {
			tx, err := b.Store().DB().BeginTx(t.Context(), nil)
			if err != nil {
				return nil, err
			}
			ids, err := b.PublishBatchTx(t.Context(), tx, batch)
			return ids, errors.Join(err, tx.Commit())
		},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				// A third transaction holds the middle key until both batches are under way.
				b, batch := rig.New(t, w.Config), keyedBatch(41)
				middle := w.DB.Begin()
				_, err := b.PublishBatchTx(t.Context(), middle.Tx, batch[20:21])
				b.Check(err)

				var racing sync.WaitGroup
				var ids [2][]string
				var errs [2]error
				for i, batch := range [][]bus.Publication{batch, reversed(batch)} {
					process := rig.New(t, w.Process())
					racing.Go(func() { ids[i], errs[i] = publish(t, process, batch) })
				}
				rig.Eventually(t, "both batches to wait", func() bool { return middle.Waiters() == 2 })
				b.Check(middle.Rollback())
				racing.Wait()

				b.Check(errors.Join(errs[:]...))
				rig.EqualList(t, "the ids of the second batch", reversed(ids[1]), ids[0]...)
				rig.Equal(t, "events", b.Count("hookbus_events"), len(batch))
			})
		})
	}
}

func TestCallsThatShareCommitsAndKeysDoNotDeadlock(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		processes := []*rig.Rig{rig.New(t, w.Config), rig.New(t, w.Process())}
		batch := keyedBatch(100)
		ids := [][]string{make([]string, len(batch)), make([]string, len(batch))}
		var calls sync.WaitGroup
		for i := range batch {
			for side, at := range []int{i, len(batch) - 1 - i} {
				calls.Go(func() {
					var err error
					p := batch[at]
					if ids[side][at], err = processes[side].Publish(t.Context(), p.Tenant, p.Event, p.Options...); err != nil {
						t.Error(err)
					}
				})
			}
		}
		calls.Wait()
		rig.EqualList(t, "the second process's ids", ids[1], ids[0]...)
		rig.Equal(t, "events", processes[0].Count("hookbus_events"), len(batch))
	})
}

func TestABatchKeepsItsOrderWhateverItsIdempotencyKeys(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		ids, err := b.PublishBatch(t.Context(), reversed(keyedBatch(20, bus.OrderingKey("k"))))
		b.Check(err)
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), ids...)
	})
}

// serializable returns the world with SERIALIZABLE as its database's default.
func serializable(w scene.World) scene.World {
	w.DB = w.DB.Serializable()
	w.Config = w.Process()
	return w
}

// Only PostgreSQL has predicate locks.
func TestTheBusTakesNoPartInTheApplicationsSerializableTransactions(t *testing.T) {
	scene.OnPostgres(t, func(t *testing.T, w scene.World) {
		observer, strict, ctx := rig.New(t, w.Config), serializable(w), t.Context()
		relaying, dispatching := strict.Config, strict.Process()
		relaying.NoDispatch, dispatching.NoRelay = true, true
		b := rig.New(t, relaying)
		// A store learns the default level when it is opened, by reading at that level.
		w.Admin(t).Exec(`CREATE TABLE opening AS SELECT virtualtransaction FROM pg_locks WHERE mode = 'SIReadLock'`)
		// Whatever reads at that level later leaves predicate locks while this transaction is open.
		_, err := b.BeginTx().ExecContext(ctx, `SELECT 1`)
		b.Check(err)

		rig.Start(t, dispatching)
		b.Start()
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(3)), Policy: rig.Quick, Filter: bus.Filter{"n": {0}}})
		b.Send(rig.Note{}, bus.IdempotencyKey("once"))
		d := b.AwaitEvent(b.Send(rig.Note{}, bus.IdempotencyKey("once")), bus.DeliveryFailed)
		b.Check(errors.Join(
			rig.ErrorOf(b.Delivery(ctx, ep.Tenant, d.ID)),
			rig.ErrorOf(b.Endpoints(ctx, ep.Tenant)),
			rig.ErrorOf(b.RevealSecret(ctx, ep.Tenant, ep.ID)),
			rig.ErrorOf(b.RotateSecret(ctx, ep.Tenant, ep.ID, bus.Rotation{})),
			rig.ErrorOf(b.Activity(ctx, ep.Tenant, time.Time{}, time.Time{})),
			rig.ErrorOf(b.ReplayFailed(ctx, ep.Tenant, ep.ID, time.Time{}, time.Time{})),
			b.Replay(ctx, ep.Tenant, d.ID),
			b.Health(ctx).Store,
		))
		observer.Settle()
		b.Check(errors.Join(
			bus.Subscribe(ctx, b.Bus, "ledger", rig.IgnoreNote),
			b.DeleteSubscriber(ctx, "ledger"),
			b.EraseTenant(ctx, ep.Tenant),
		))

		var locked string
		b.Check(observer.Store().DB().QueryRowContext(ctx, `
			SELECT coalesce(string_agg(DISTINCT relname, ' '), '') FROM pg_locks JOIN pg_class c ON c.oid = relation
			WHERE mode = 'SIReadLock' AND relnamespace = current_schema()::regnamespace
				AND virtualtransaction NOT IN (TABLE opening)`).Scan(&locked))
		rig.Equal(t, "relations with predicate locks", locked, "")
	})
}

func TestTheBusAbortsNoSerializableTransactionOfTheApplications(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, admin := rig.Start(t, serializable(w).Config), w.Admin(t)
		by := scene.NewBystander(w, b)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		admin.Exec(`CREATE TABLE prices AS SELECT 1 AS price`)

		// A sale reads the price, which then changes. PostgreSQL aborts the sale only if
		// a third serializable transaction, such as a poll, misses the event that it writes.
		sale := b.BeginTx()
		b.Check(rig.ErrorOf(sale.ExecContext(t.Context(), `SELECT price FROM prices`)))
		if !w.DB.IsMySQL() { // There the sale has locked the price, and could be aborted by a deadlock.
			b.Check(rig.ErrorOf(b.Store().DB().ExecContext(t.Context(), `UPDATE prices SET price = 2`)))
		}
		by.RoundTrip()
		id, err := b.PublishTx(t.Context(), sale, rig.Tenant, rig.Note{})
		b.Check(err)
		by.RoundTrip()
		b.Check(errors.Join(b.Health(t.Context()).Err(), sale.Commit()))

		b.AwaitEvent(id, bus.DeliverySucceeded)
	})
}
