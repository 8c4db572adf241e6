package conformance

import (
	"database/sql"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestScheduling(t *testing.T) {
	verify(t,
		dueEventsArePublishedOnceByTimeAndThenAsScheduled,
		cancellingTakesTheTwinAndFreesTheKeys,
		cancellingNamesExactlyOneEvent,
		publishingPassesOverWhatIsBeingCancelled,
		aRefusedEventHoldsUpNoOtherThatIsDue,
		tenantsWithDueEventsAreFoundInTurn,
		aBurstOfDueEventsDelaysNoOtherTenant,
		nothingOvertakesAScheduledEventWithItsKey,
	)
}

func (f *fixture) publishDue() {
	for r := f.store.NewDuePublisher(); must(r.Step(f.ctx, time.Second)) == 0; {
		check(r.Refused())
	}
}

func dueEventsArePublishedOnceByTimeAndThenAsScheduled(f *fixture) {
	future := f.publish(record.Event{DueAt: f.in(time.Hour)})
	tied := f.publishAll(slices.Repeat([]record.Event{{DueAt: f.in(-time.Minute)}}, 5)...)
	first, twin := f.publishWithTwin(record.Event{DueAt: f.in(-time.Hour), Agent: "a", OrderingKey: "o", Platform: "p"})
	inOrder(f, "the requests before", f.requested())
	equal(f, "the first time", f.poll().FirstDue, first.DueAt)

	f.publishDue()
	check(f.store.PublishScheduled(f.ctx, []string{first.ID}))
	requests := f.poll().Requests
	inOrder(f, "the requests", mapped(requests, eventOf), append([]string{first.ID, twin.ID}, mapped(tied, idOf)...)...)
	equal(f, "the twin's", requests[1], record.Request{
		Seq: requests[1].Seq, EventID: twin.ID, Tenant: tenant, Agent: "a", Type: twin.Type, OrderingKey: "o", Size: int64(len(twin.Payload)), Platform: "p",
	})
	inOrder(f, "the states", []record.State{f.stored(first.ID).State, f.stored(twin.ID).State, f.stored(future.ID).State}, record.Published, record.Published, record.Scheduled)
	equal(f, "cancelled in time", must(f.store.Unschedule(f.ctx, backend.EventRef{Tenant: tenant, ID: first.ID})), false)
}

func cancellingTakesTheTwinAndFreesTheKeys(f *fixture) {
	key := text(maxName, 'k')
	for _, by := range []string{"key", "id", "twin's id"} {
		e, twin := f.publishWithTwin(record.Event{DueAt: f.in(-time.Minute), IdempotencyKey: key})
		inOrder(f, "the keys' owners", []*record.Event{e.Original, twin.Original}, nil, nil)
		ref := map[string]backend.EventRef{"key": {Type: e.Type, Key: key}, "id": {ID: e.ID}, "twin's id": {ID: twin.ID}}[by]
		ref.Tenant = tenant

		tx := f.begin(sql.LevelDefault)
		equal(f, "cancelled by "+by, must(f.store.UnscheduleTx(f.ctx, tx, ref)), true)
		check(tx.Rollback())
		equal(f, "the time after a rollback", f.stored(e.ID).DueAt, e.DueAt)

		for range 2 {
			equal(f, "cancelled by "+by, must(f.store.Unschedule(f.ctx, ref)), true)
		}
		check(f.store.PublishScheduled(f.ctx, []string{e.ID}))
		inOrder(f, "the states", []record.State{f.stored(e.ID).State, f.stored(twin.ID).State}, record.Cancelled, record.Cancelled)
	}
	inOrder(f, "the requests", f.requested())
	equal(f, "the events that the key still finds", len(must(f.log.EventIDs(f.ctx, history.EventQuery{Key: key, Internal: true, Limit: 9}))), 6)
}

func cancellingNamesExactlyOneEvent(f *fixture) {
	e := f.publish(record.Event{DueAt: f.in(time.Hour), IdempotencyKey: tenant})
	missAll := func() {
		for _, name := range lookalikes[1:] {
			for _, ref := range []backend.EventRef{
				{Tenant: name, ID: e.ID}, {Tenant: name, Type: e.Type, Key: tenant}, {Tenant: tenant, Type: e.Type, Key: name},
			} {
				f.fails(name, errorOf(f.store.Unschedule(f.ctx, ref)), record.ErrNotFound)
			}
		}
	}
	missAll()
	equal(f, "the time", f.stored(e.ID).DueAt, e.DueAt)
	equal(f, "cancelled", must(f.store.Unschedule(f.ctx, backend.EventRef{Tenant: tenant, Type: e.Type, Key: tenant})), true)
	missAll()
}

func publishingPassesOverWhatIsBeingCancelled(f *fixture) {
	f.needRowLocks()
	held, twin := f.publishWithTwin(record.Event{DueAt: f.in(-time.Minute)})
	free := f.publish(record.Event{DueAt: f.in(-time.Second)})
	tx := f.begin(sql.LevelDefault)
	must(f.store.UnscheduleTx(f.ctx, tx, backend.EventRef{Tenant: tenant, ID: held.ID}))
	f.publishDue()
	inOrder(f, "the requests meanwhile", f.requested(), free.ID)
	check(tx.Rollback())
	f.publishDue()
	inOrder(f, "the requests after the rollback", f.requested(), free.ID, held.ID, twin.ID)
}

func aRefusedEventHoldsUpNoOtherThatIsDue(f *fixture) {
	due := f.in(-time.Minute)
	all := f.publishAll(record.Event{DueAt: due}, record.Event{DueAt: due, Tenant: "refused"}, record.Event{DueAt: due})
	defer f.admin.Refuse("hookbus_intake", `NEW.tenant = 'refused'`)()
	duePublisher := f.store.NewDuePublisher()
	must(duePublisher.Step(f.ctx, time.Second))
	f.fails("the refusal", duePublisher.Refused(), backend.ErrRefused)
	inOrder(f, "the requests", f.requested(), all[0].ID, all[2].ID)
	equal(f, "the refused event's time", f.stored(all[1].ID).DueAt, due)
}

func tenantsWithDueEventsAreFoundInTurn(f *fixture) {
	var firsts []string
	times := make(map[string]record.Time)
	for i, name := range lookalikes {
		times[name] = f.in(-time.Hour) + record.Time(i)
		both := f.publishAll(record.Event{Tenant: name, DueAt: f.in(-time.Minute)}, record.Event{Tenant: name, DueAt: times[name]})
		firsts = append(firsts, both[1].ID)
	}
	f.publishAll(record.Event{Tenant: "later", DueAt: f.in(time.Hour)}, record.Event{Tenant: "published"})

	var due []string
	for after, more := "", true; more; more = after != "" {
		some, last, err := f.log.TenantsDue(f.ctx, after, f.now, 5)
		check(err)
		due, after = append(due, some...), last
	}
	inOrder(f, "the tenants", due, slices.Sorted(slices.Values(lookalikes))...)
	asked := append([]string{"later", "published"}, lookalikes...)
	inOrder(f, "the first of each", must(f.log.DueOf(f.ctx, asked, f.now, 1)), firsts...)
	equal(f, "their times", must(f.log.FirstDueOf(f.ctx, asked, record.Place{}, f.now)), times)

	two := must(f.log.Due(f.ctx, record.Place{}, f.now, 2))
	inOrder(f, "what follows a place", must(f.log.Due(f.ctx, two[0].Place, f.now, 1)), two[1])
	equal(f, "its time", must(f.log.FirstDue(f.ctx, two[0].Place, f.now)), times[lookalikes[1]])
	equal(f, "the time when none follows", must(f.log.FirstDue(f.ctx, record.Place{DueAt: f.now}, f.in(time.Minute))), f.in(time.Minute))
}

func aBurstOfDueEventsDelaysNoOtherTenant(f *fixture) {
	burst := f.publishAll(slices.Repeat([]record.Event{{DueAt: f.in(-time.Hour)}}, 400)...)
	single := f.publish(record.Event{Tenant: other, DueAt: f.in(-time.Minute)})
	f.publishDue()
	ids := f.requested()
	at := slices.Index(ids, single.ID)
	equal(f, "the other tenant's comes before the burst's end", at < len(burst), true)
	inOrder(f, "the burst", slices.Delete(ids, at, at+1), mapped(burst, idOf)...)
}

func nothingOvertakesAScheduledEventWithItsKey(f *fixture) {
	scheduled := f.publish(record.Event{DueAt: f.in(-time.Minute), OrderingKey: tenant})
	all := f.publishAll(record.Event{OrderingKey: tenant}, record.Event{OrderingKey: other}, record.Event{Tenant: other, OrderingKey: tenant})
	equal(f, "the poll awaits a scheduled event", f.poll().AwaitsScheduled, true)
	inOrder(f, "the requests before it", f.requested(), all[2].ID)
	check(f.store.PublishScheduled(f.ctx, []string{scheduled.ID}))
	inOrder(f, "the requests after it", f.requested(), all[1].ID, all[2].ID, scheduled.ID)
	f.serve()
	inOrder(f, "the last request", f.requested(), all[0].ID)
}
