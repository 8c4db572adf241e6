package conformance

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestRetention(t *testing.T) {
	verify(t,
		theLongestRecentRetentionCounts,
		pruningTakesOnlyWhatIsOldAndSettled,
		expiryBlanksOnlyWhatIsOldAndSettled,
		aLargeLogIsBlankedAndPrunedWhole,
	)
}

func theLongestRecentRetentionCounts(f *fixture) {
	retention := func() time.Duration { return must(f.store.Retention(f.ctx, "log", time.Minute)) }
	check(f.store.DeclareRetention(f.ctx, "another", -1))
	equal(f, "for ever", must(f.store.Retention(f.ctx, "another", time.Minute)), -1)
	equal(f, "with none declared", retention(), time.Minute)
	check(f.store.KeepRetention(f.ctx, "log", 365*day))
	check(f.store.DeclareRetention(f.ctx, "log", day))
	equal(f, "with two", retention(), 365*day)
	f.exec(`UPDATE hookbus_retention SET declared_at = $1 WHERE duration > $2`, f.in(-2*day), day.Microseconds())
	equal(f, "once the longer has lapsed", retention(), day)
	check(f.store.RenewRetentions(f.ctx))
	equal(f, "once it is renewed", retention(), 365*day)
}

func (f *fixture) oldEvent(e record.Event) record.Event {
	e.ID = idAt(f.in(-2 * day))
	return f.publish(e)
}

func (f *fixture) settleLongAgo(results ...record.Result) {
	check(f.try(backend.Commit{Changes: record.Changes{Logged: results}, Now: f.in(-2 * day)}))
}

// aged returns an event whose time has ended by a day ago, and some whose time has not.
func (f *fixture) aged() (settled record.Event, kept []record.Event) {
	settled = f.oldEvent(record.Event{IdempotencyKey: "k"})
	queued, pending, changed := f.oldEvent(record.Event{}), f.oldEvent(record.Event{}), f.oldEvent(record.Event{})
	young := f.publish(record.Event{})
	f.serve()
	f.handled(settled, -1)
	f.handled(changed, -1)
	f.enqueue(f.entry(queued, 1))
	f.settleLongAgo(f.result(settled, 1, record.Pending), f.result(pending, 1, record.Pending), f.result(changed, 1, record.Pending))
	f.settleLongAgo(f.result(settled, 1, record.Failed))
	f.settle(f.result(changed, 1, record.Failed))
	return settled, []record.Event{queued, pending, changed, young, f.oldEvent(record.Event{})}
}

func pruningTakesOnlyWhatIsOldAndSettled(f *fixture) {
	settled, kept := f.aged()
	recent := record.Tally{Tenant: tenant, Hour: f.in(-day).Hour(), Endpoint: 1, Failed: 1}
	f.commit(record.Changes{Tallies: []record.Tally{recent, {Tenant: tenant, Hour: recent.Hour.Add(-time.Hour), Endpoint: 1, Failed: 1}}})
	check(f.store.Prune(f.ctx, f.in(-day)))

	inAnyOrder(f, "the events", f.surviving(append(kept, settled)...), mapped(kept, idOf)...)
	inOrder(f, "the deliveries, attempts and receipts", mapped([]string{`hookbus_deliveries`, `hookbus_attempts`, `hookbus_receipts`}, f.count), 2, 1, 1)
	inOrder(f, "the tallies", must(f.log.Tallies(f.ctx, tenant, 0, record.Never)), recent)
	equal(f, "the key's owner", f.publish(record.Event{IdempotencyKey: "k"}).Original, nil)
}

func expiryBlanksOnlyWhatIsOldAndSettled(f *fixture) {
	settled, kept := f.aged()
	kept = append(kept, f.publish(record.Event{DueAt: f.in(-2 * day)}))
	expirer := f.store.NewExpirer()
	check(expirer.Expire(f.ctx, f.in(-day)))
	f.expectBlank(record.Expired, settled)
	f.expectBlankLog(tenant, keyOf(settled, 1), 2)
	f.expectIntact(kept...)
	equal(f, "the key's owner", f.publish(record.Event{IdempotencyKey: "k"}).Original.Erasure, record.Expired)

	f.serve()
	check(expirer.Expire(f.ctx, f.in(-day)))
	f.expectBlank(record.Expired, kept[4])
}

// It has more rows than one statement takes.
func aLargeLogIsBlankedAndPrunedWhole(f *fixture) {
	e, next := f.oldEvent(record.Event{}), f.publish(record.Event{ID: idAt(f.in(-2*day + time.Second))})
	f.serve()
	crowd := f.crowd(e, 2001)
	f.settleLongAgo(crowd...)
	f.settleLongAgo(crowd...)
	check(f.store.NewExpirer().Expire(f.ctx, f.in(-day)))
	f.expectBlank(record.Expired, e, next)
	for _, r := range []record.Result{crowd[0], crowd[2000]} {
		f.expectBlankLog(tenant, r.Key, 2)
	}
	inOrder(f, "the responses", mapped([]string{`hookbus_deliveries WHERE response IS NOT NULL`, `hookbus_attempts WHERE response IS NOT NULL`}, f.count), 0, 0)
	check(f.store.Prune(f.ctx, f.in(-day)))
	inOrder(f, "the rows", mapped([]string{`hookbus_events`, `hookbus_deliveries`, `hookbus_attempts`}, f.count), 0, 0, 0)
}
