package conformance

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestCommands(t *testing.T) {
	verify(t,
		aCommandAndItsAnswerArriveWhole,
		aCommandThatWasTakenBackCannotBeAnswered,
		anAnswerHoldsOnlyWhileItsPremisesDo,
		abandonedCommandsAreIgnoredAndPruned,
		aCommandNamesTheRequestsForItsDelivery,
		aJobGoesOnPastARefusal,
		aFlushNamesWhatWaitsForALaterTime,
		aReplayNamesTheFailuresAsTheyWereFannedOut,
		aBackfillNamesWhatWasMissedAsItWasPublished,
		onlyWhatNobodyHasPulledExpires,
	)
}

func (f *fixture) answer(a record.Answer) error {
	return f.try(backend.Commit{Changes: record.Changes{Answer: &a}})
}

func (f *fixture) job(to record.EndpointID) store.Job {
	return store.Job{Endpoint: to, Period: record.Period{Until: record.Never}, Count: func(int) {}, Skip: func(err error) error { return err }}
}

// Both are longer than 64 KiB.
func aCommandAndItsAnswerArriveWhole(f *fixture) {
	outcomes := slices.Repeat([]record.Outcome{{Lease: f.number(), Status: record.Failed, Reason: text(maxError, 'r')}}, 100)
	pulls := []record.Pull{{Endpoint: 1, Max: 1000, MaxBytes: 1, Lease: time.Hour}}
	want := record.Answer{Stale: []int{1}, Loans: [][]record.Loan{slices.Repeat([]record.Loan{{EventID: idAt(f.now), Lease: f.number()}}, 1000)}}
	var got record.Answer
	check(f.attend(func(_ context.Context, c record.Command) error {
		equal(f, "the command", c, record.Command{ID: c.ID, Verb: record.Exchange, Outcomes: outcomes, Pulls: pulls})
		answer := want
		answer.Command = c.ID
		return f.answer(answer)
	}, func() (err error) {
		got, err = f.store.Exchange(f.ctx, outcomes, pulls)
		return err
	}))
	equal(f, "the answer", got, want)
	equal(f, "the commands that are left", f.count(`hookbus_commands`), 0)
}

func aCommandThatWasTakenBackCannotBeAnswered(f *fixture) {
	var id string
	errGaveUp := errors.New("the caller has given up")
	_, err := f.queue.Command(f.ctx, record.Command{Verb: record.Sync}, func(_ context.Context, c record.Command) error {
		id = c.ID
		return errGaveUp
	})
	f.fails("the command", err, errGaveUp)
	inOrder(f, "the commands", f.poll().Commands)
	f.fails("a late answer", f.answer(record.Answer{Command: id}), backend.ErrChanged)
}

func anAnswerHoldsOnlyWhileItsPremisesDo(f *fixture) {
	kept, erased := f.publish(record.Event{}), f.publish(record.Event{})
	f.erase(record.Erasure{EventID: erased.ID})
	handled := f.handled(kept, -1)
	answer := must(f.queue.Command(f.ctx, record.Command{Verb: record.Sync}, func(_ context.Context, c record.Command) error {
		f.fails("an event is gone", f.answer(record.Answer{Command: c.ID, Kept: []string{kept.ID, idAt(f.now)}}), backend.ErrChanged)
		f.fails("an event is erased", f.answer(record.Answer{Command: c.ID, Kept: []string{kept.ID, erased.ID}}), backend.ErrChanged)
		f.fails("there is a receipt", f.answer(record.Answer{Command: c.ID, Unhandled: []record.Key{handled}}), backend.ErrChanged)
		check(f.answer(record.Answer{Command: c.ID, Count: 7, Kept: []string{kept.ID}, Unhandled: []record.Key{keyOf(kept, -2)}}))
		inOrder(f, "the unanswered commands", f.poll().Commands)
		f.fails("a second answer", f.answer(record.Answer{Command: c.ID, Count: 8}), backend.ErrChanged)
		return nil
	}))
	equal(f, "the answer", answer, record.Answer{Count: 7})
}

func abandonedCommandsAreIgnoredAndPruned(f *fixture) {
	ids := new(record.IDSource)
	old, first, second := ids.NextWith("cmd_", f.in(-time.Hour)), ids.NextWith("cmd_", f.now), ids.NextWith("cmd_", f.now)
	for _, id := range []string{second, old, first} {
		f.exec(`INSERT INTO hookbus_commands (id, body, answer) VALUES ($1, '{"verb":"sync"}', '')`, id)
	}
	inOrder(f, "the commands", f.poll().Commands, record.Command{ID: first, Verb: record.Sync}, record.Command{ID: second, Verb: record.Sync})
	check(f.queue.PruneCommands(f.ctx))
	equal(f, "those that are left", f.count(`hookbus_commands`), 2)
}

func aCommandNamesTheRequestsForItsDelivery(f *fixture) {
	e := f.publishAll(record.Event{Target: 1}, record.Event{Target: 1})[0]
	check(f.commander().Cancel(f.ctx, tenant, keyOf(e, 1)))
	check(f.commander().Replay(f.ctx, other, keyOf(e, 1)))
	check(f.commander().SendNow(f.ctx, tenant, keyOf(e, 2)))
	inOrder(f, "the requests", mapped(f.obeyed, func(c record.Command) []int64 { return c.Requests }), []int64{f.poll().Requests[0].Seq}, nil, nil)

	before := f.poll().Revision
	recalling := f.store.NewCommander(func(_ context.Context, c record.Command) error {
		return f.answer(record.Answer{Command: c.ID, Recall: true})
	})
	f.fails("a delivery that does not count", recalling.Cancel(f.ctx, tenant, keyOf(e, 1)), store.ErrNotPending)
	equal(f, "a recall has raised the revision", f.poll().Revision > before, true)
}

func aJobGoesOnPastARefusal(f *fixture) {
	events := mapped(make([]record.Event, 3), f.event)
	f.settle(mapped(events, func(e record.Event) record.Result { return f.result(e, 1, record.Failed) })...)
	refusals := 2
	commander := f.store.NewCommander(func(ctx context.Context, c record.Command) error {
		if refusals--; refusals >= 0 {
			return f.leader().Refuse(ctx, &record.Answer{Command: c.ID}, backend.ErrLocked)
		}
		return f.obey(ctx, c)
	})
	check(commander.ReplayFailed(f.ctx, f.job(1), record.Period{Until: record.Never}))
	inOrder(f, "the events", f.commanded(record.ReplayFailed), mapped(events, idOf)...)
}

func aFlushNamesWhatWaitsForALaterTime(f *fixture) {
	var entries []record.Entry
	for i := range 9 {
		entry := f.entry(f.event(record.Event{ID: idAt(f.now + record.Time(i*1000))}), -1)
		entry.DueAt = f.in(time.Hour)
		entries = append(entries, entry)
	}
	entries[2].DueAt, entries[3].Lease, entries[4].Cancelled, entries[5].Tenant, entries[6].Endpoint = f.in(-time.Second), 1, true, other, -2
	f.enqueue(entries...)
	job := f.job(-1)
	job.Tenant, job.Period = tenant, record.Period{Since: f.now + 1000, Until: f.now + 8000}
	check(f.commander().Flush(f.ctx, job))
	inOrder(f, "the events", f.commanded(record.Flush), entries[1].EventID, entries[7].EventID)
}

func aReplayNamesTheFailuresAsTheyWereFannedOut(f *fixture) {
	events := f.publishAll(make([]record.Event, 8)...)
	results := mapped(events, func(e record.Event) record.Result { return f.result(e, -1, record.Failed) })
	results[0].Position = f.number()
	results[2].Status, results[3].Reason, results[4].Tenant, results[5].Endpoint = record.Succeeded, record.CancelReason, other, -2
	f.settle(results...)
	f.settle(f.result(events[1], -1, record.Failed)) // It keeps its first position.
	check(f.try(backend.Commit{Changes: record.Changes{Logged: results[6:7]}, Now: f.in(-time.Hour)}))
	f.erase(record.Erasure{EventID: events[7].ID})

	job := f.job(-1)
	job.Tenant = tenant
	check(f.commander().ReplayFailed(f.ctx, job, record.Period{Since: f.now, Until: record.Never}))
	inOrder(f, "the events", f.commanded(record.ReplayFailed), events[1].ID, events[0].ID)
}

func aBackfillNamesWhatWasMissedAsItWasPublished(f *fixture) {
	to := f.endpoint(tenant)
	published := f.publish(record.Event{DueAt: f.in(-time.Hour)})
	missed := f.publishAll(record.Event{}, record.Event{ID: idAt(f.in(-time.Minute))}, record.Event{Tenant: "shop", Platform: tenant})
	check(f.store.PublishScheduled(f.ctx, []string{published.ID}))
	rest := f.publishAll(record.Event{}, record.Event{}, record.Event{}, record.Event{Agent: "unwanted"}, record.Event{Payload: []byte("filtered")},
		record.Event{Tenant: other}, record.Event{Local: true}, record.Event{Target: 1}, record.Event{DueAt: f.in(-time.Second)})
	f.serve()
	f.enqueue(f.entry(rest[0], to), f.entry(missed[0], 1))
	f.settle(f.result(rest[1], to, record.Failed), f.result(missed[1], 1, record.Failed))
	f.erase(record.Erasure{EventID: rest[2].ID})
	test := f.publishAll(record.Event{Target: to}, record.Event{})[0]

	job, counted := f.job(to), 0
	job.Tenant, job.Count = tenant, func(n int) { counted += n }
	for _, job.DryRun = range []bool{true, false} {
		check(f.commander().Backfill(f.ctx, job, store.Audience{
			Wants:  func(r *record.Request) bool { return r.Agent == "" },
			Passes: func(e record.Event) bool { return !strings.Contains(string(e.Payload), "filtered") },
		}))
	}
	inOrder(f, "the events", f.commanded(record.Backfill), append(mapped(missed, idOf), published.ID)...)
	equal(f, "both runs' counts", counted, 8)
	inOrder(f, "what is served first", f.commanded(record.Sync), test.ID)
	equal(f, "the endpoint's period", must(f.store.Endpoint(f.ctx, to)).Backfilled, job.Period)
}

func onlyWhatNobodyHasPulledExpires(f *fixture) {
	pushed, pulled, idle := f.endpoint(tenant), f.add(record.Endpoint{Pull: true}).ID, f.add(record.Endpoint{Pull: true}).ID
	old := func() record.Event { return f.event(record.Event{ID: idAt(f.in(-2 * day))}) }
	forgotten, retried := old(), old()
	f.enqueue(f.entry(forgotten, pulled), f.entry(retried, pulled), f.entry(f.event(record.Event{}), pulled), f.entry(old(), pushed))
	f.lease(old(), pulled)
	f.settle(f.result(retried, pulled, record.Pending))
	check(f.attend(f.obey, func() error { return f.store.ExpireUnpulled(f.ctx, f.in(-day)) }))
	inOrder(f, "the events", f.commanded(record.Expire), forgotten.ID)
	inOrder(f, "the pull endpoints", must(f.store.PullEndpointsOf(f.ctx, []record.Key{{Endpoint: idle}, {Endpoint: pushed}, {Endpoint: pulled}, {Endpoint: idle}})), pulled, idle)
}
