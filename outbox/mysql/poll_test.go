package mysql_test

import (
	"database/sql"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/mysql"
)

// serve has a poller settle and poll, and deletes the requests that it finds. It returns their events.
func (a app) serve(p backend.Poller, rescan bool) (ids []string) {
	a.t.Helper()
	mysql.Hasten(p, rescan)
	work, err := p.Poll(a.t.Context(), backend.Limits{Requests: 100, DueUntil: record.Never})
	a.Check(err)
	for _, r := range work.Requests {
		_, err := a.store.SQL().Exec(a.t.Context(), `DELETE FROM hookbus_intake WHERE seq = $1`, r.Seq)
		a.Check(err)
		ids = append(ids, r.EventID)
	}
	return ids
}

// passing publishes and serves an event, until the poller's floor has passed it.
func (a app) passing(p backend.Poller) {
	a.t.Helper()
	id := a.Send(rig.Note{})
	if found := slices.Concat(a.serve(p, false), a.serve(p, false), a.serve(p, false)); !slices.Equal(found, []string{id}) {
		a.t.Fatalf("the polls have found %v, want %s", found, id)
	}
	if floor, seq := mysql.Hasten(p, false), value[int64](a.t, a.pool, `SELECT max(seq) FROM hookbus_events`); floor < seq {
		a.t.Fatalf("polls still begin at %d, below %d", floor, seq)
	}
}

func TestAPollPassesOpenTransactionsAndFindsThemWhenTheyCommit(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		p := a.store.Backend().NewPoller()
		late, undone := a.begin(sql.LevelDefault), a.begin(sql.LevelDefault)
		id := a.publish(late)
		a.publish(undone)
		a.passing(p)
		a.Check(undone.Rollback())
		a.passing(p)
		a.Check(late.Commit())
		if found := a.serve(p, false); !slices.Equal(found, []string{id}) {
			t.Errorf("a poll has found %v, want %s", found, id)
		}
	})
}

func TestAPollFindsMoreLateCommitsThanItCanList(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		p, late := a.store.Backend().NewPoller(), a.begin(sql.LevelDefault)
		for range 3 {
			_, err := a.PublishBatchTx(t.Context(), late, slices.Repeat([]bus.Publication{{Tenant: rig.Tenant, Event: rig.Note{}}}, 700))
			a.Check(err)
		}
		a.Send(rig.Note{})
		for range 4 {
			a.serve(p, false)
		}
		a.Check(late.Commit())
		if work, err := p.Poll(t.Context(), backend.Limits{Requests: 5000}); err != nil || len(work.Requests) != 2100 {
			t.Errorf("a poll has found %d requests, %v", len(work.Requests), err)
		}
	})
}

func TestAPollFindsNumbersThatAreGivenOutAgain(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		p := a.store.Backend().NewPoller()
		a.passing(p)
		a.passing(p)
		a.exec(a.pool, `TRUNCATE hookbus_intake`)
		for _, rescan := range []bool{true, false} {
			if id, found := a.Send(rig.Note{}), a.serve(p, rescan); !slices.Equal(found, []string{id}) {
				t.Errorf("a poll has found %v, want %s", found, id)
			}
		}
	})
}

func TestOpeningMovesOnACounterThatWasLeftBehind(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.SendNotes(rig.Tenant, 3)
		a.Add(bus.Endpoint{URL: a.rx.On("/", nil)})
		a.exec(a.pool, `TRUNCATE hookbus_intake`)
		a.db.Open()
		id := a.Send(rig.Note{})
		a.Start().Settle()
		if got, last := a.rx.IDs("/"), value[string](t, a.pool, `SELECT id FROM hookbus_events ORDER BY seq DESC LIMIT 1`); !slices.Equal(got, []string{id}) || last != id {
			t.Errorf("the endpoint got %v and the last event is %s, want %s", got, last, id)
		}
	})
}

// With so few rows, a server would rather scan a table than look them up.
func TestOpenPublishersBesideTinyTablesHoldNothingUp(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		ctx := t.Context()
		a.Add(bus.Endpoint{URL: a.rx.On("/", nil)})
		a.Send(rig.Note{}, bus.IdempotencyKey("repeated"))
		for _, level := range levels {
			tx := a.begin(level)
			a.publish(tx)
			a.publish(tx, bus.IdempotencyKey("repeated"))
			a.publish(tx, bus.IdempotencyKey(level.String()), inAnHour())
		}
		a.Start()
		a.Add(bus.Endpoint{Tenant: "other", URL: a.rx.On("/other", nil)})
		for _, options := range [][]bus.PublishOption{nil, {bus.IdempotencyKey("a")}, {bus.IdempotencyKey("b"), bus.DeliverAt(a.store.Now().UTC().Add(50 * time.Millisecond))}} {
			a.SendNotes("other", 2, options...)
		}
		a.rx.Await("/other", 4)
		a.Settle()
		a.Check(a.EraseTenant(ctx, "other"))
		if n := a.Count(`hookbus_events`); n != 1 {
			t.Errorf("%d events are left, want 1", n)
		}
	})
}

func TestAPollFindsABatchThatWasHeldUpAfterItsNumbersWereDrawn(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		p, reader, slow := a.store.Backend().NewPoller(), a.begin(sql.LevelRepeatableRead), a.begin(sql.LevelDefault)
		// The reader locks the place of the tenant "a" in an index, up to a request that stays open.
		_, err := a.PublishTx(t.Context(), a.begin(sql.LevelDefault), "b", rig.Note{})
		a.Check(err)
		value[int](t, reader, `SELECT count(*) FROM hookbus_intake FORCE INDEX (hookbus_intake_tenant) WHERE tenant = 'a' FOR UPDATE`)
		a.exec(slow, `DO last_insert_id(777777)`)
		var ids []string
		published := make(chan error, 1)
		go func() {
			var err error
			ids, err = a.PublishBatchTx(t.Context(), slow, slices.Repeat([]bus.Publication{{Tenant: "a", Event: rig.Note{}}}, 2))
			published <- err
		}()
		a.awaitSessions(1, `info LIKE '%INTO hookbus_intake%' AND time >= 2`)
		a.passing(p)

		a.Check(reader.Rollback())
		if a.Check(<-published); value[int](t, slow, `SELECT last_insert_id()`) != 777777 {
			t.Error("LAST_INSERT_ID() has changed")
		}
		a.Check(slow.Commit())
		if found := a.serve(p, false); !slices.Equal(found, ids) || a.Count(`hookbus_intake`) != 0 {
			t.Errorf("a poll has found %v, want %v", found, ids)
		}
	})
}
