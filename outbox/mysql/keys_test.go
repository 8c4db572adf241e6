package mysql_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/mysql"
)

const (
	takingAKey = `info LIKE '%INTO hookbus_keys%'`
	atTheGate  = `state = 'User lock'`
)

type published struct {
	tx  *sql.Tx
	id  string
	err error
}

// contend has n transactions wait for a key that another holds. Each yields once it has published.
func (a app) contend(n int, level sql.IsolationLevel, key string) <-chan published {
	results := make(chan published, n)
	for range n {
		tx := a.begin(level)
		go func() {
			id, err := a.PublishTx(a.t.Context(), tx, rig.Tenant, rig.Note{}, bus.IdempotencyKey(key))
			results <- published{tx, id, err}
		}()
	}
	a.awaitSessions(n, takingAKey)
	a.awaitSessions(n-1, atTheGate)
	return results
}

func TestWhenAKeysHolderRollsBackOneWaiterGetsItAndHoldsUpNoOtherKey(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		for _, level := range levels {
			a.exec(a.pool, `DELETE FROM hookbus_keys`) // In an empty table, one gap has room for every key.
			first := a.begin(level)
			a.publish(first, bus.IdempotencyKey("k"))
			results := a.contend(3, level, "k")
			a.Check(first.Rollback())
			winner := <-results
			a.Check(winner.err)

			others := a.begin(level)
			for i := range 10 {
				a.publish(others, bus.IdempotencyKey(fmt.Sprint(i)))
			}
			a.Check(errors.Join(others.Commit(), winner.tx.Commit()))
			for range 2 {
				r := <-results
				if a.Check(errors.Join(r.err, r.tx.Commit())); r.id != winner.id {
					t.Errorf("at %v a repeat of %s got the id %s", level, winner.id, r.id)
				}
			}
		}
	})
}

func TestAKeysHolderCanRepeatItWhileOthersWait(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		holder := a.begin(sql.LevelDefault)
		id := a.publish(holder, bus.IdempotencyKey("k"))
		results := a.contend(2, sql.LevelDefault, "k")
		ids := []string{a.publish(holder, bus.IdempotencyKey("k"))}
		a.Check(holder.Commit())
		for range 2 {
			r := <-results
			a.Check(errors.Join(r.err, r.tx.Commit()))
			ids = append(ids, r.id)
		}
		if !slices.Equal(ids, []string{id, id, id}) {
			t.Errorf("the repeats of %s got the ids %v", id, ids)
		}
	})
}

func TestAWaitThatTimesOutLeavesTheGateOpenAndTheTransactionWhole(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		holder, waiter := a.begin(sql.LevelDefault), a.begin(sql.LevelDefault)
		a.publish(holder, bus.IdempotencyKey("k"))
		a.exec(waiter, `SET innodb_lock_wait_timeout = 1`)
		a.publish(waiter)
		_, err := a.PublishTx(t.Context(), waiter, rig.Tenant, rig.Note{}, bus.IdempotencyKey("k"))
		wantError(t, err, "Lock wait timeout")
		if n := value[int](t, waiter, `SELECT release_all_locks()`); n != 0 {
			t.Errorf("the session has kept %d named locks", n)
		}
		a.Check(errors.Join(waiter.Commit(), holder.Rollback()))
		if n := a.Count(`hookbus_events`); n != 1 {
			t.Errorf("there are %d events, want 1", n)
		}
	})
}

// stress runs transactions on 8 connections, at every level, of which half roll back. Those of one
// step overlap, and fail the test with any error.
func (a app) stress(steps int, levels []sql.IsolationLevel, write func(_ context.Context, _ *sql.Tx, step int, _ *rand.Rand) (committed func(), _ error)) {
	var mu sync.Mutex
	for step := range steps {
		var workers sync.WaitGroup
		for worker := range 8 {
			random := rand.New(rand.NewPCG(uint64(step), uint64(worker)))
			tx := a.begin(levels[random.IntN(len(levels))])
			workers.Go(func() {
				committed, err := write(a.t.Context(), tx, step, random)
				if err != nil || random.IntN(2) == 0 {
					err = errors.Join(err, tx.Rollback())
				} else if err = tx.Commit(); err == nil {
					mu.Lock()
					defer mu.Unlock()
					committed()
				}
				if err != nil {
					a.t.Errorf("step %d: %v", step, err)
				}
			})
		}
		workers.Wait()
	}
}

func TestPublishersDeadlockNeitherWithEachOtherNorWithTheRelay(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.Add(bus.Endpoint{URL: a.rx.On("/", nil)})
		a.Start()
		owners := make(map[string]string)
		a.stress(60, levels, func(ctx context.Context, tx *sql.Tx, step int, random *rand.Rand) (func(), error) {
			// A batch takes its keys in any order. Across calls, the order is up to the application.
			var keys, ids []string
			for call := range 2 {
				var batch []bus.Publication
				for _, n := range random.Perm(3)[:1+random.IntN(2)] {
					keys = append(keys, fmt.Sprint(step, call, n))
					batch = append(batch, bus.Publication{Tenant: rig.Tenant, Event: rig.Note{}, Options: []bus.PublishOption{bus.IdempotencyKey(keys[len(keys)-1])}})
				}
				more, err := a.PublishBatchTx(ctx, tx, batch)
				if ids = append(ids, more...); err != nil {
					return nil, err
				}
			}
			return func() {
				for i, key := range keys {
					if owner, taken := owners[key]; taken && owner != ids[i] {
						t.Errorf("the key %q has the events %s and %s", key, owner, ids[i])
					}
					owners[key] = ids[i]
				}
			}, nil
		})
		a.Settle()
		if got := a.rx.IDs("/"); len(got) != len(owners) {
			t.Errorf("%d keys were committed, and %d events delivered", len(owners), len(got))
		}
		if log := a.Log(); strings.Contains(log, "level=ERROR") || strings.Contains(log, "Deadlock") {
			t.Error("the relay has had trouble")
		}
	})
}

// At SERIALIZABLE the server makes every query lock, so that those who cancel can conflict.
func TestThoseWhoMoveScheduledEventsDoNotDeadlock(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		moved := make(map[string]bool)
		a.stress(40, levels[:3], func(ctx context.Context, tx *sql.Tx, step int, random *rand.Rand) (func(), error) {
			key := fmt.Sprint(step/2, random.IntN(3))
			if _, err := a.CancelEventTx(ctx, tx, rig.Tenant, byKey(key)); err != nil && !errors.Is(err, bus.ErrNotFound) {
				return nil, err
			}
			_, err := a.PublishTx(ctx, tx, rig.Tenant, rig.Note{}, inAnHour(), bus.IdempotencyKey(key))
			return func() { moved[key] = true }, err
		})
		if n := a.Count(`hookbus_events WHERE due_at > 0`); n != len(moved) {
			t.Errorf("%d events are scheduled for %d keys", n, len(moved))
		}
	})
}

func TestThoseWhoRaiseOneAlertDoNotDeadlock(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		desk, err := alerts.New(t.Context(), a.Bus, alerts.Config{})
		a.Check(err)
		raised := make(map[string]bool)
		a.stress(30, levels[:3], func(ctx context.Context, tx *sql.Tx, step int, random *rand.Rand) (func(), error) {
			key := fmt.Sprint(step, random.IntN(3))
			_, _, err := desk.RaiseTx(ctx, tx, rig.Tenant, alerts.Draft{Type: events.AlertUnusualActivity, Title: "Odd", Key: key})
			return func() { raised[key] = true }, err
		})
		if n := a.Count(`hookbus_alerts`); n != len(raised) {
			t.Errorf("there are %d alerts for %d keys", n, len(raised))
		}
	})
}

func TestAKeyWhoseEventWasDeletedByHandIsFree(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		first := a.Send(rig.Note{}, bus.IdempotencyKey("k"))
		a.exec(a.pool, `DELETE FROM hookbus_events`)
		if second, third := a.Send(rig.Note{}, bus.IdempotencyKey("k")), a.Send(rig.Note{}, bus.IdempotencyKey("k")); second == first || third != second {
			t.Errorf("got the ids %s, %s and %s", first, second, third)
		}
	})
}

func TestNothingOfAKeyIsKeptForEver(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.Send(rig.Note{}, bus.IdempotencyKey("published"))
		open := a.begin(sql.LevelDefault)
		a.publish(open, bus.IdempotencyKey("open"))
		if _, err := a.CancelEvent(t.Context(), rig.Tenant, byKey("unknown")); !errors.Is(err, bus.ErrNotFound) {
			t.Fatal(err)
		}
		a.Check(mysql.SweepFences(t.Context(), a.store.Backend()))
		a.Check(open.Commit())
		if keys, rows := a.Count(`hookbus_keys WHERE place = 0`), a.Count(`hookbus_keys`); keys != 2 || rows != 6 {
			t.Errorf("%d keys have %d rows, want 2 and 6", keys, rows)
		}
		a.Check(a.EraseTenant(t.Context(), rig.Tenant))
		if rows := a.Count(`hookbus_keys`); rows != 0 {
			t.Errorf("%d rows are left without their events", rows)
		}
	})
}

// A sweep can end between a connection's two fences.
func TestARepeatIsFoundByAConnectionThatHasOneFenceLeft(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		first, tx := a.Send(rig.Note{}, bus.IdempotencyKey("k")), a.begin(sql.LevelDefault)
		a.exec(tx, `INSERT INTO hookbus_keys SELECT key_digest, connection_id(), '' FROM hookbus_events`)
		if second := a.publish(tx, bus.IdempotencyKey("k")); second != first {
			t.Errorf("the repeat of %s got the id %s", first, second)
		}
	})
}

func TestABatchThatReusesAStrictKeyHoldsUpNoPublisher(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.Send(rig.Note{}, bus.IdempotencyKey("taken"))
		tx := a.begin(sql.LevelRepeatableRead)
		a.publish(tx)
		_, err := a.PublishBatchTx(t.Context(), tx, []bus.Publication{
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: []bus.PublishOption{bus.IdempotencyKey("free")}},
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: []bus.PublishOption{inAnHour()}},
			{Tenant: rig.Tenant, Event: rig.Note{N: 1}, Options: []bus.PublishOption{bus.StrictIdempotencyKey("taken")}},
		})
		if !errors.Is(err, bus.ErrKeyReused) {
			t.Errorf("got the error %v, want ErrKeyReused", err)
		}
		a.publishBeside(bus.IdempotencyKey("other"))
		a.Check(tx.Commit())
		if got := []int{a.Count(`hookbus_events`), a.Count(`hookbus_intake`), a.Count(`hookbus_keys WHERE place = 0`)}; !slices.Equal(got, []int{2, 2, 1}) {
			t.Errorf("the events, requests and keys are %v, want 2, 2 and 1", got)
		}
	})
}
