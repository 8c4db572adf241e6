package bus_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const aDay = 24 * time.Hour

// twinned is also published as transaction.status_changed.
var twinned = events.Raw{Type: "Transaction.Captured", Data: json.RawMessage(`{}`)}

func cancels(t *testing.T, b *rig.Rig, ref bus.EventRef, want bool) {
	t.Helper()
	inTime, err := b.CancelEvent(t.Context(), rig.Tenant, ref)
	b.Check(err)
	rig.Equal(t, "in time", inTime, want)
}

// listed returns the ids on all pages of a query.
func listed(t *testing.T, b *rig.Rig, q bus.EventQuery) (ids []string) {
	t.Helper()
	for {
		page, err := b.Events(t.Context(), q)
		b.Check(err)
		for _, e := range page.Events {
			ids = append(ids, e.ID)
		}
		if q.Cursor = page.NextCursor; q.Cursor == "" {
			return ids
		}
	}
}

// comeDue makes all scheduled events due at once, which a test cannot time by a real clock.
func comeDue(t *testing.T, w scene.World) {
	storetest.NewAdmin(t, w.Config.Store).Exec(`UPDATE hookbus_events SET due_at = 1 WHERE due_at > 0`)
}

func TestAScheduledEventGoesToTheEndpointsOfItsTime(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		gone := b.Add(bus.Endpoint{URL: w.Rx.On("/gone", nil)})
		at := time.Now().Add(35 * aDay) // past the retention
		id := b.Send(rig.Note{}, bus.DeliverAt(at))
		rig.Pass(time.Until(at) - time.Second)
		rig.Equal(t, "sent early", len(w.Rx.Got("/gone")), 0)
		rig.Equal(t, "health", b.Health(t.Context()), bus.Health{})

		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, gone.ID))
		b.Add(bus.Endpoint{URL: w.Rx.On("/new", nil)})
		got := w.Rx.Await("/new", 1)[0]
		rig.Equal(t, "id", got.ID(), id)
		rig.Equal(t, "late by", got.At.Sub(at), 0)
		e, err := b.Event(t.Context(), rig.Tenant, id)
		b.Check(err)
		rig.Equal(t, "published", e.PublishedAt, at.UTC())
		rig.Equal(t, "occurred", e.OccurredAt, at.UTC())
		rig.Equal(t, "still scheduled", e.Scheduled, false)
		rig.Equal(t, "deliveries", len(e.Deliveries), 1)
	})
}

func TestRetentionCountsFromAnEventsTime(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.Retention = 2 * aDay
		b := rig.Start(t, w.Config)
		b.Send(rig.Note{}, rig.DueIn(5*aDay))
		cancels(t, b, bus.EventRef{ID: b.Send(twinned, rig.DueIn(5*aDay))}, true)
		rig.Pass(7*aDay - time.Hour)
		rig.Equal(t, "kept", b.Count("hookbus_events"), 3)
		rig.Pass(3 * time.Hour)
		rig.Equal(t, "kept afterwards", b.Count("hookbus_events"), 0)
	})
}

func TestAnEventThatIsHeldPastTheRetentionIsNotPruned(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.Retention = time.Hour
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		relent := storetest.NewAdmin(t, w.Config.Store).Refuse("hookbus_intake", "true")
		b.Send(twinned, rig.DueIn(time.Minute))
		rig.Pass(4 * time.Hour)
		relent()
		w.Rx.Await("/", 2)
	})
}

func TestAScheduledEventTakesItsPlaceInItsKeyAtItsTime(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, other := rig.Start(t, w.Config), rig.New(t, w.Process())
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		key, later := bus.OrderingKey("pay_1"), rig.DueIn(time.Hour)
		var scheduled []string
		for i := range 20 {
			scheduled = append(scheduled, []*rig.Rig{b, other}[i%2].Send(rig.Note{N: i}, key, later))
		}
		first := b.Send(rig.Note{}, key)
		w.Rx.Await("/", 1)
		comeDue(t, w)
		w.Rx.Await("/", 21)
		want := slices.Concat([]string{first}, scheduled, []string{b.Send(rig.Note{}, key)})
		b.Settle()
		rig.EqualList(t, "order", w.Rx.IDs("/"), want...)

		rig.Recovers(t, b.Backfill, backfillOf(b.Add(bus.Endpoint{URL: w.Rx.On("/late", nil)})), len(want))
		b.Settle()
		rig.EqualList(t, "order of a backfill", w.Rx.IDs("/late"), want...)
	})
}

func TestSchedulingAndCancellingAreTheTransactions(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		within := func(end func(*sql.Tx) error, do func(*sql.Tx)) {
			tx, err := w.Config.Store.DB().BeginTx(t.Context(), nil)
			b.Check(err)
			do(tx)
			b.Check(end(tx))
		}
		ids := make(map[string]string)
		schedule := func(key string) func(*sql.Tx) {
			return func(tx *sql.Tx) {
				id, err := b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}, rig.DueIn(time.Hour), bus.IdempotencyKey(key))
				b.Check(err)
				ids[key] = id
			}
		}
		cancel := func(key string) func(*sql.Tx) {
			return func(tx *sql.Tx) {
				_, err := b.CancelEventTx(t.Context(), tx, rig.Tenant, bus.EventRef{Type: "test.note", IdempotencyKey: "none"})
				rig.WantError(t, "an unknown key", err, "none", bus.ErrNotFound)
				inTime, err := b.CancelEventTx(t.Context(), tx, rig.Tenant, bus.EventRef{Type: "test.note", IdempotencyKey: key})
				b.Check(err)
				rig.Equal(t, key+" in time", inTime, true)
			}
		}
		within((*sql.Tx).Rollback, schedule("rolled back"))
		within((*sql.Tx).Commit, schedule("cancelled"))
		within((*sql.Tx).Commit, cancel("cancelled"))
		within((*sql.Tx).Commit, schedule("kept"))
		within((*sql.Tx).Rollback, cancel("kept"))
		within((*sql.Tx).Commit, func(tx *sql.Tx) { schedule("at once")(tx); cancel("at once")(tx) })

		comeDue(t, w)
		w.Rx.Await("/", 1)
		b.Settle()
		rig.EqualList(t, "sent", w.Rx.IDs("/"), ids["kept"])
	})
}

func TestACancellationFreesTheKeyAndTakesTheTwin(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		key, byKey := bus.IdempotencyKey("expiry"), bus.EventRef{Type: twinned.Type, IdempotencyKey: "expiry"}
		first := b.Send(twinned, key, rig.DueIn(time.Hour))
		rig.Equal(t, "a repeat", b.Send(twinned, key, rig.DueIn(2*time.Hour)), first)
		rig.Equal(t, "a repeat for now", b.Send(twinned, key), first)
		_, err := b.CancelEvent(t.Context(), "other", bus.EventRef{ID: first})
		rig.WantError(t, "another tenant's", err, first, bus.ErrNotFound)
		for _, ref := range []bus.EventRef{byKey, byKey, {ID: first}} {
			cancels(t, b, ref, true)
		}

		second := b.Send(twinned, key, rig.DueIn(3*time.Hour))
		comeDue(t, w)
		w.Rx.Await("/", 2)
		b.Settle()
		if got := w.Rx.IDs("/"); len(got) != 2 || !slices.Contains(got, second) {
			t.Errorf("got %v, want %s and its twin", got, second)
		}
		cancels(t, b, byKey, false)
		cancels(t, b, bus.EventRef{ID: second}, false)
		cancels(t, b, bus.EventRef{ID: first}, true)
		cancels(t, b, bus.EventRef{ID: b.Send(rig.Note{}, rig.DueIn(-time.Hour))}, false)
		rig.Equal(t, "found by the key", len(listed(t, b, bus.EventQuery{AllTenants: true, IncludeInternal: true, Search: "expiry"})), 4)
	})
}

func TestOfACancellationAndItsTimeExactlyOneWins(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, other := rig.Start(t, w.Config), rig.New(t, w.Process())
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		var tooLate []string
		for i := range 60 {
			id := b.Send(twinned, rig.DueIn(time.Hour))
			racers := []func(){
				func() {
					// It is what the leader does when the time comes.
					if err := (*store.Store)(w.Config.Store).PublishScheduled(t.Context(), []string{id}); err != nil {
						t.Error(err)
					}
				},
				func() {
					if inTime, err := other.CancelEvent(t.Context(), rig.Tenant, bus.EventRef{ID: id}); err != nil {
						t.Error(err)
					} else if !inTime {
						tooLate = append(tooLate, id)
					}
				},
			}
			var wg sync.WaitGroup
			wg.Go(racers[i%2])
			wg.Go(racers[1-i%2])
			wg.Wait()
		}
		t.Logf("%d of 60 were too late", len(tooLate))
		b.Settle()
		rig.Equal(t, "still scheduled", b.Count("hookbus_events WHERE due_at NOT IN (0, -1)"), 0)
		var sent []string
		for _, d := range b.List(bus.DeliveryQuery{Type: twinned.Type}) {
			sent = append(sent, d.EventID)
		}
		rig.EqualList(t, "sent", rig.Sorted(sent), rig.Sorted(tooLate)...)
		rig.Equal(t, "requests, with the twins", len(w.Rx.Got("/")), 2*len(tooLate))
	})
}

func TestAnOpenCancellationHoldsOnlyItsOwnEvent(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		held, free := b.Send(twinned, rig.DueIn(time.Hour)), b.Send(rig.Note{}, rig.DueIn(time.Hour))
		comeDue(t, w)
		tx, err := w.DB.Connect().BeginTx(t.Context(), nil)
		b.Check(err)
		inTime, err := b.CancelEventTx(t.Context(), tx, rig.Tenant, bus.EventRef{ID: held})
		b.Check(err)
		rig.Equal(t, "in time", inTime, true)

		b.Start()
		w.Rx.Await("/", 1)
		b.Settle()
		rig.EqualList(t, "sent meanwhile", w.Rx.IDs("/"), free)
		b.Check(tx.Rollback())
		w.Rx.Await("/", 3)
	})
}

func TestAnEventThatCommitsAfterItsTimeIsPublished(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		tx, err := w.DB.Connect().BeginTx(t.Context(), nil)
		b.Check(err)
		late, err := b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}, rig.DueIn(300*time.Millisecond))
		b.Check(err)
		b.Send(rig.Note{}, rig.DueIn(400*time.Millisecond))
		w.Rx.Await("/", 1)
		b.Check(tx.Commit())
		rig.Equal(t, "the late one", w.Rx.Await("/", 2)[1].ID(), late)
	})
}

func TestABurstOfDueEventsHoldsUpNoOtherTenant(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		later := rig.DueIn(time.Hour)
		b.SendNotes("big", 2000, later)
		b.Send(rig.Note{}, later)
		comeDue(t, w)
		admin := storetest.NewAdmin(t, w.Config.Store)
		admin.Exec(`CREATE TABLE ahead (n bigint)`)
		admin.Trigger("INSERT ON hookbus_intake", "NEW.tenant <> 'big'", `INSERT INTO ahead SELECT count(*) FROM hookbus_events WHERE due_at = 0`)
		b.Start()
		rig.Eventually(t, "all to be published", func() bool { return b.Count("hookbus_events WHERE due_at <> 0") == 0 })
		if ahead := admin.Numbers(`SELECT n FROM ahead`); len(ahead) != 1 || ahead[0] > 600 {
			t.Errorf("the small tenant's event came after %v others", ahead)
		}
	})
}

func TestARefusedEventHoldsUpNoOtherAndShowsInHealth(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		ids := b.SendNotes(rig.Tenant, 9, rig.DueIn(time.Hour))
		relent := storetest.NewAdmin(t, w.Config.Store).Refuse("hookbus_intake", "NEW.event_id = '"+ids[3]+"'")
		comeDue(t, w)
		w.Rx.Await("/", 8)
		rig.Eventually(t, "Health to name the cause", func() bool {
			h := b.Health(t.Context())
			return h.OldestDue > 0 && h.Held != nil && strings.Contains(h.Held.Error(), storetest.Refusal)
		})
		relent()
		w.Rx.Await("/", 9)
		rig.Eventually(t, "Health to recover", func() bool { return b.Health(t.Context()) == bus.Health{} })
	})
}

func TestWhatHasNotHappenedIsListedApart(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		subject, tomorrow := bus.Subject("pay_1"), rig.DueIn(aDay)
		published := b.Send(rig.Note{}, subject)
		last := b.Send(twinned, rig.DueIn(2*aDay))
		waiting := append(b.SendNotes(rig.Tenant, 5, tomorrow, subject), last)
		others := b.SendNotes("other", 1, rig.DueIn(time.Hour))
		cancelled := b.Send(rig.Note{}, subject, rig.DueIn(time.Minute))
		cancels(t, b, bus.EventRef{ID: cancelled}, true)

		for name, c := range map[string]struct {
			query bus.EventQuery
			want  []string
		}{
			"a tenant's list":       {bus.EventQuery{Tenant: rig.Tenant}, []string{published}},
			"a tenant's search":     {bus.EventQuery{Tenant: rig.Tenant, Search: "pay_1"}, []string{published}},
			"an operator's list":    {bus.EventQuery{AllTenants: true, IncludeInternal: true}, []string{published}},
			"an operator's search":  {bus.EventQuery{AllTenants: true, IncludeInternal: true, Search: cancelled}, []string{cancelled}},
			"a tenant's schedule":   {bus.EventQuery{Tenant: rig.Tenant, Scheduled: true}, waiting},
			"the whole schedule":    {bus.EventQuery{AllTenants: true, Scheduled: true}, append(others, waiting...)},
			"the schedule by type":  {bus.EventQuery{AllTenants: true, Scheduled: true, Type: twinned.Type}, []string{last}},
			"the schedule of today": {bus.EventQuery{AllTenants: true, Scheduled: true, Until: time.Now().Add(aDay / 2)}, others},
			"a subject's schedule":  {bus.EventQuery{Tenant: rig.Tenant, Scheduled: true, Subject: "pay_1"}, rig.Sorted(waiting[:5])},
		} {
			c.query.Limit = 2
			rig.EqualList(t, name, listed(t, b, c.query), c.want...)
		}
		for id, want := range map[string][2]bool{published: {}, last: {true, false}, cancelled: {false, true}} {
			e, err := b.Event(t.Context(), rig.Tenant, id)
			b.Check(err)
			rig.Equal(t, "scheduled and cancelled", [2]bool{e.Scheduled, e.Cancelled}, want)
		}

		b.Settle()
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "late", []string{"*"}, func(context.Context, bus.Message[events.Raw]) error { return nil }))
		rig.Recovers(t, b.Backfill, bus.Recovery{Subscriber: "late"}, 1)
		rig.Recovers(t, b.Backfill, backfillOf(b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})), 1)

		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		rig.Equal(t, "left after an erasure", b.Count("hookbus_events"), len(others))
	})
}

func TestBadSchedulesAreRefused(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		b.Send(rig.Note{}, bus.DeliverAt(time.Now().AddDate(1, 0, 0)))
		for text, at := range map[string]time.Time{
			"zero time": {}, "at most a year": time.Now().AddDate(1, 0, 1), "a year ahead": time.Unix(1<<50, 0),
		} {
			_, err := b.Publish(t.Context(), rig.Tenant, rig.Note{}, bus.DeliverAt(at))
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
		for text, ref := range map[string]bus.EventRef{
			"by its id": {}, "both its type": {IdempotencyKey: "k"}, "not both": {ID: "evt_1", Type: "test.note"},
			"idempotency key": {Type: "test.note", IdempotencyKey: "a\x00"},
		} {
			_, err := b.CancelEvent(t.Context(), rig.Tenant, ref)
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
		_, err := b.CancelEvent(t.Context(), rig.Tenant, bus.EventRef{ID: "\xff"})
		rig.WantError(t, "a malformed id", err, "not found", bus.ErrNotFound)
		_, err = b.CancelEventTx(t.Context(), nil, rig.Tenant, bus.EventRef{ID: "evt_1"})
		rig.WantError(t, "no transaction", err, "use CancelEvent", bus.ErrInvalid)
	})
}

func TestACancellationFindsAnEventThatIsBeingMoved(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		key, byKey := bus.IdempotencyKey("expiry"), bus.EventRef{Type: twinned.Type, IdempotencyKey: "expiry"}
		b.Send(twinned, key, rig.DueIn(time.Hour))
		move := func() error {
			tx, err := w.Config.Store.DB().BeginTx(t.Context(), nil)
			if err != nil {
				return err
			}
			defer func() { _ = tx.Rollback() }()
			inTime, err := b.CancelEventTx(t.Context(), tx, rig.Tenant, byKey)
			if err != nil {
				return err
			}
			rig.Equal(t, "in time", inTime, true)
			if _, err := b.PublishTx(t.Context(), tx, rig.Tenant, twinned, key, rig.DueIn(time.Hour)); err != nil {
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
		rig.Equal(t, "cancelled, with the twins", b.Count("hookbus_events WHERE due_at = -1"), 60)
		rig.Equal(t, "waiting, with the twin", b.Count("hookbus_events WHERE due_at <> -1"), 2)
	})
}
