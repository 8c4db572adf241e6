package conformance

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestTerms(t *testing.T) {
	verify(t,
		oneOfThoseWhoRaceLeadsUntilItResigns,
		aLaterTermDeposesAnEarlierOne,
		aRestoreDeposesTheTerm,
		aNewTermFindsWhatTheLastHasLeft,
		aNewTermFindsEveryTenantOfASubscriber,
		aNewTermFollowsAClockThatHasGoneBack,
		aNewTermAdoptsTheFlagsOfRelease2,
		progressTellsWhatWaitsAndWhy,
	)
}

// termEnd is as late as a term can end.
func (f *fixture) termEnd() record.Time { return f.store.Now().Add(2*queue.TermLength - time.Second) }

func oneOfThoseWhoRaceLeadsUntilItResigns(f *fixture) {
	holders := []string{queue.NewHolder(), queue.NewHolder(), queue.NewHolder(), queue.NewHolder()}
	var leaders []string
	for i, term := range race(len(holders), func(i int) (*queue.Term, error) { return f.queue.Lead(f.ctx, holders[i], f.termEnd()) }) {
		if term != nil {
			leaders = append(leaders, holders[i])
		}
	}
	inOrder(f, "the leaders", leaders, must(f.queue.Holder(f.ctx)))
	holder, stranger := leaders[0], strings.ToUpper(leaders[0])

	check(f.queue.Resign(f.ctx, stranger))
	check(f.queue.Extend(f.ctx, stranger, 1))
	equal(f, "a stand-in's term meanwhile", must(f.queue.StandIn(f.ctx, queue.NewHolder())), nil)
	equal(f, "the holder begins anew", must(f.queue.Lead(f.ctx, holder, f.termEnd())) != nil, true)

	check(f.queue.Extend(f.ctx, holder, f.in(-time.Second)))
	check(f.queue.Extend(f.ctx, holder, f.termEnd()))
	equal(f, "the holder once its end has passed", must(f.queue.Holder(f.ctx)), "")
	equal(f, "a stand-in then leads", must(f.queue.StandIn(f.ctx, stranger)) != nil, true)
	check(f.queue.Resign(f.ctx, stranger))
	equal(f, "the holder after it has resigned", must(f.queue.Holder(f.ctx)), "")
}

func aLaterTermDeposesAnEarlierOne(f *fixture) {
	entry := f.entry(f.event(record.Event{}), 1)
	for _, renewal := range []*backend.Renewal{nil, {ExpiresAt: f.termEnd()}} {
		earlier := f.lead()
		f.lead()
		f.fails("its commit", earlier.Commit(f.ctx, &backend.Commit{Changes: record.Changes{Added: []record.Entry{entry}}, Renewal: renewal}), backend.ErrDeposed)
	}
	inOrder(f, "the queue", f.queued(entry.Key))
	equal(f, "the holder", must(f.queue.Holder(f.ctx)), "")
}

func aRestoreDeposesTheTerm(f *fixture) {
	f.lead()
	restore := f.admin.Backup()
	f.enqueue(f.entry(f.event(record.Event{}), 1))
	restore()
	f.fails("a commit", f.try(backend.Commit{}), backend.ErrDeposed)
	f.admin.DeleteAll()
	f.fails("a poll of emptied tables", errorOf(f.term.Poll(f.ctx)), backend.ErrDeposed)
}

func aNewTermFindsWhatTheLastHasLeft(f *fixture) {
	e, busy, idle := f.event(record.Event{}), f.endpoint(tenant), f.endpoint(tenant)
	leased, waiting, blocked := f.lease(e, busy), f.entry(f.event(record.Event{}), busy), f.entry(e, idle)
	waiting.DueAt, blocked.DueAt = f.in(-time.Minute), 0
	f.commit(record.Changes{
		Added:    []record.Entry{waiting, blocked},
		Failing:  []record.Streak{{Endpoint: busy, Since: 1, Latest: 2}, {Endpoint: idle, Since: 1, Latest: 2}},
		Episodes: []record.Episode{{Endpoint: busy, Since: 1, AnnouncedAt: 2}, {Endpoint: idle, Since: 1, AnnouncedAt: 2}},
	})
	streak, episode, recent := record.Streak{Endpoint: busy, Since: 3, Latest: 4}, record.Episode{Endpoint: busy, Since: 3, AnnouncedAt: 5}, record.Episode{Endpoint: 1, AnnouncedAt: f.now}
	review := record.Review{At: 8, BehindSince: 7}
	check(f.try(backend.Commit{
		Changes: record.Changes{Failing: []record.Streak{streak, {Endpoint: idle}}, Episodes: []record.Episode{episode, recent, {Endpoint: idle, AnnouncedAt: 2}}},
		Renewal: &backend.Renewal{Review: review},
	}))
	// The second changes no value, and is no less valid.
	for range 2 {
		check(f.try(backend.Commit{Renewal: &backend.Renewal{LastPosition: blocked.Position}}))
	}

	found := f.lead().Found
	equal(f, "the last position", found.LastPosition, blocked.Position)
	equal(f, "the review", found.Review, review)
	inOrder(f, "the leases", found.Leased, leased)
	inOrder(f, "the backlog", found.Backlog, record.Backlog{Flow: waiting.Flow(), DueAt: waiting.DueAt})
	inOrder(f, "the streaks", found.Failing, streak)
	inAnyOrder(f, "the episodes", found.Episodes, episode, recent)
}

// Some servers end a recursive query after a thousand steps.
func aNewTermFindsEveryTenantOfASubscriber(f *fixture) {
	subscriber, tenants := f.subscriber(), append([]string{text(maxName, 'a'), text(maxName, 'b')}, lookalikes...)
	for i := range 1000 {
		tenants = append(tenants, fmt.Sprint(i))
	}
	var entries []record.Entry
	var want []record.Backlog
	for i, name := range tenants {
		entry := f.entry(f.event(record.Event{Tenant: name}), subscriber)
		entry.DueAt += record.Time(i)
		entries, want = append(entries, entry), append(want, record.Backlog{Flow: entry.Flow(), DueAt: entry.DueAt})
	}
	f.enqueue(entries...)
	inOrder(f, "the backlog", f.lead().Found.Backlog, want...)
}

func aNewTermFollowsAClockThatHasGoneBack(f *fixture) {
	ahead := f.in(day)
	entry := f.entry(f.event(record.Event{}), 1)
	entry.DueAt, entry.LeasedUntil, entry.FirstAttemptAt, entry.DeclinedSince = ahead, ahead+1, ahead+2, ahead+3
	check(f.try(backend.Commit{Changes: record.Changes{Added: []record.Entry{entry}}, Now: ahead, Renewal: &backend.Renewal{ExpiresAt: ahead}}))
	f.lead()
	f.lead()
	got := f.queued(entry.Key)[0]
	equal(f, "it is due about now", got.DueAt.Sub(f.now).Abs() < time.Hour, true)
	entry.DueAt, entry.LeasedUntil, entry.FirstAttemptAt, entry.DeclinedSince = got.DueAt, got.DueAt+1, got.DueAt+2, got.DueAt+3
	equal(f, "the entry", got, entry)
}

func aNewTermAdoptsTheFlagsOfRelease2(f *fixture) {
	if f.db.Name != "sqlite" && f.db.Name != "postgres" {
		f.Skip("release 2 does not run on this database")
	}
	e := f.event(record.Event{OrderingKey: "k"})
	cancelled, next, flushed := f.entry(e, 1), f.entry(f.event(record.Event{OrderingKey: "k"}), 1), f.entry(e, 2)
	cancelled.Cancelled, next.DueAt, flushed.DueAt = true, 0, f.in(day)
	f.commit(record.Changes{Added: []record.Entry{cancelled, next, flushed}, Logged: []record.Result{f.result(e, 1, record.Pending)}})
	f.exec(`UPDATE hookbus_queue SET flushed = true WHERE endpoint = 2`)
	f.lead()
	inOrder(f, "the cancelled entry", f.queued(cancelled.Key))
	equal(f, "its reason", f.delivery(tenant, cancelled.Key).Reason, record.CancelReason)
	for _, entry := range []record.Entry{next, flushed} {
		got := f.queued(entry.Key)[0]
		equal(f, "it is due about now", got.DueAt.Sub(f.now).Abs() < time.Hour, true)
		equal(f, "when it was planned for", got.PlannedAt, entry.DueAt)
	}
}

func progressTellsWhatWaitsAndWhy(f *fixture) {
	progress := func() queue.Progress {
		p := must(f.store.Progress(f.ctx))
		p.OldestDue = p.OldestDue.Round(time.Hour)
		return p
	}
	overdue := func(to record.EndpointID, ago time.Duration) record.Entry {
		entry := f.entry(f.event(record.Event{}), to)
		entry.DueAt = f.in(-ago)
		return entry
	}
	f.enqueue(overdue(f.add(record.Endpoint{Status: record.Paused}).ID, day), overdue(f.add(record.Endpoint{Pull: true}).ID, day))
	equal(f, "with nothing that waits for the bus", progress(), queue.Progress{})
	subscriber := f.subscriber()
	for i, add := range []func(){
		func() { f.enqueue(overdue(f.endpoint(tenant), time.Hour)) },
		func() { f.enqueue(overdue(subscriber, 2*time.Hour)) },
		func() { f.publish(record.Event{DueAt: f.in(-3 * time.Hour)}) },
		func() { f.publish(record.Event{ID: idAt(f.in(-4 * time.Hour))}) },
	} {
		add()
		equal(f, "with older work", progress(), queue.Progress{OldestDue: time.Duration(i+1) * time.Hour})
	}

	e := f.event(record.Event{})
	declined, result, refused := f.entry(e, subscriber), f.result(e, subscriber, record.Pending), text(2*maxError, 'r')
	declined.DeclinedSince = f.now
	check(f.try(backend.Commit{
		Changes: record.Changes{Added: []record.Entry{declined}, Logged: []record.Result{result}},
		Renewal: &backend.Renewal{ExpiresAt: f.in(time.Hour), Stalled: "a b", Refused: refused},
	}))
	equal(f, "with a leader", progress(), queue.Progress{Led: true, Stalled: true, Refused: refused, Declined: result.Reason, OldestDue: 4 * time.Hour})
	inOrder(f, "the stalled topics", []bool{must(f.queue.Stalled(f.ctx, "b")), must(f.queue.Stalled(f.ctx, "B"))}, true, false)
	check(f.queue.Vacuum(f.ctx))
	equal(f, "the size", must(f.queue.Size(f.ctx)), 6)
	equal(f, "the subscribers' sizes", must(f.queue.SubscriberSizes(f.ctx)), map[record.EndpointID]int64{subscriber: 2})
}
