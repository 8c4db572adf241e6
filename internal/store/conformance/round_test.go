package conformance

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestRounds(t *testing.T) {
	verify(t,
		anEntryComesBackWhole,
		aRoundIsAllOrNothing,
		aLockedRowFailsOnlyTheRoundThatNeedsIt,
		theLogKeepsEveryAttemptByteForByte,
		aRoundMayBeLargerThanAPacket,
		dueEntriesComeByTimeAndPosition,
		headsComeByPosition,
		aCommandLearnsHowItsDeliveriesStand,
		aBurstOfRequestsHidesNoTenant,
	)
}

func anEntryComesBackWhole(f *fixture) {
	entry := record.Entry{
		Key:    record.Key{EventID: idAt(f.now), Endpoint: -1 << 63},
		Tenant: text(maxName, 't'), Type: strings.Repeat("t", maxType), OrderingKey: text(maxName, 'a') + "\n" + text(maxName, 'o'), Size: maxPayload,
	}
	fill := func(flag bool) {
		n := f.number
		entry.Position, entry.Lease, entry.Replayed = -n(), n(), n()
		entry.Attempts, entry.Replays, entry.Extra, entry.Lapses = n()%100, n()%100, n()%100, n()%100
		for _, t := range []*record.Time{&entry.DueAt, &entry.LeasedUntil, &entry.FirstAttemptAt, &entry.DeclinedSince, &entry.PlannedAt, &entry.BeganAt} {
			*t = record.Time(n())
		}
		entry.Logged, entry.Cancelled, entry.Undecided = flag, !flag, flag
	}
	fill(true)
	neighbour := entry
	neighbour.Endpoint++
	f.enqueue(entry, neighbour)
	inOrder(f, "the added entry", f.queued(entry.Key), entry)
	inOrder(f, "the leases that hold", []bool{must(f.queue.Holds(f.ctx, entry.Key, entry.Lease)), must(f.queue.Holds(f.ctx, entry.Key, entry.Lease+1))}, true, false)

	fill(false)
	for range 2 { // The second changes no value, and is no less valid.
		f.commit(record.Changes{Changed: []record.Entry{entry}})
		inOrder(f, "the changed entry", f.queued(entry.Key), entry)
	}
	equal(f, "a cancelled lease holds", must(f.queue.Holds(f.ctx, entry.Key, entry.Lease)), false)
	f.commit(record.Changes{Removed: []record.Entry{entry}})
	inOrder(f, "what is left", f.queued(entry.Key, neighbour.Key), neighbour)
}

func aRoundIsAllOrNothing(f *fixture) {
	to, e := f.endpoint(tenant), f.publish(record.Event{})
	removed, changed, untouched, added, missing := f.entry(e, 1), f.entry(e, 2), f.entry(e, 3), f.entry(e, 4), f.entry(e, 5)
	f.enqueue(removed, changed, untouched)
	check(f.queue.Report(f.ctx, record.Report{}))
	poll, announcement := f.poll(), f.event(record.Event{})
	leased := changed
	leased.Lease = 1
	round := func() backend.Commit {
		return backend.Commit{
			Changes: record.Changes{
				Served: slices.Clone(poll.Requests), Removed: []record.Entry{removed}, Added: []record.Entry{added}, Changed: []record.Entry{leased},
				Logged:  []record.Result{f.result(e, to, record.Failed)},
				Failing: []record.Streak{{Endpoint: to, Since: 1}}, Tallies: []record.Tally{{Tenant: tenant, Endpoint: to, Failed: 1}},
			},
			Reports: []int64{poll.Reports[0].Seq}, Events: []record.Event{announcement},
		}
	}
	state := func() []int {
		return []int{len(f.poll().Reports), f.count(`hookbus_deliveries`), len(must(f.store.FailingSince(f.ctx, tenant))), len(must(f.log.Tallies(f.ctx, tenant, 0, 1)))}
	}

	defer f.admin.Refuse("hookbus_events", `NEW.tenant = 'refused'`)()
	for _, c := range []struct {
		flaw  string
		spoil func(*backend.Commit)
		want  error
	}{
		{"a request is gone", func(c *backend.Commit) { c.Served[0].Seq++ }, backend.ErrDeposed},
		{"a request's number is another event's", func(c *backend.Commit) { c.Served[0].EventID = announcement.ID }, backend.ErrDeposed},
		{"a report is gone", func(c *backend.Commit) { c.Reports = append(c.Reports, c.Reports[0]+1) }, backend.ErrDeposed},
		{"an entry to remove is gone", func(c *backend.Commit) { c.Removed = append(c.Removed, missing) }, backend.ErrChanged},
		{"an entry to change is gone", func(c *backend.Commit) { c.Changed = append(c.Changed, missing) }, backend.ErrChanged},
		{"an entry to add is there", func(c *backend.Commit) { c.Added = append(c.Added, untouched) }, backend.ErrRefused},
		{"the command is gone", func(c *backend.Commit) { c.Answer = &record.Answer{Command: "cmd_1"} }, backend.ErrChanged},
		{"the last row is refused", func(c *backend.Commit) { c.Events[0].Tenant = "refused" }, backend.ErrRefused},
	} {
		spoilt := round()
		c.spoil(&spoilt)
		if f.fails(c.flaw, f.try(spoilt), c.want); c.want == backend.ErrDeposed { //nolint:errorlint // It is the table's.
			f.lead()
		}
		inOrder(f, c.flaw+": the requests", f.requested(), e.ID)
		inAnyOrder(f, c.flaw+": the queue", f.queued(removed.Key, changed.Key, added.Key), removed, changed)
		inOrder(f, c.flaw+": reports, results, streaks and tallies", state(), 1, 0, 0, 0)
	}

	check(f.try(round()))
	inOrder(f, "the requests", f.requested(), announcement.ID)
	inAnyOrder(f, "the queue", f.queued(removed.Key, changed.Key, added.Key), leased, added)
	inOrder(f, "reports, results, streaks and tallies", state(), 0, 1, 1, 1)
}

func aLockedRowFailsOnlyTheRoundThatNeedsIt(f *fixture) {
	f.needRowLocks()
	e := f.event(record.Event{})
	before, locked, after := f.entry(e, 1), f.entry(e, 2), f.entry(e, 3)
	f.enqueue(before, locked, after)
	tx := f.begin(sql.LevelDefault)
	must(f.store.SQL().In(tx).Exec(f.ctx, `UPDATE hookbus_queue SET attempts = 1 WHERE event_id = $1 AND endpoint = 2`, e.ID))
	remove := func(entries ...record.Entry) error {
		return f.try(backend.Commit{Changes: record.Changes{Removed: entries}, Patience: 50 * time.Millisecond})
	}
	f.fails("the round", f.queue.Explain(f.ctx, remove(before, locked)), backend.ErrLocked)
	check(remove(before, after))
	check(tx.Rollback())
	check(remove(locked))
}

func theLogKeepsEveryAttemptByteForByte(f *fixture) {
	e := f.publish(record.Event{Tenant: text(maxName, 't'), Type: strings.Repeat("t", maxType)})
	to, unwanted := f.endpoint(e.Tenant), f.endpoint(e.Tenant)
	var want []record.Attempt
	for i, status := range []record.Status{record.Pending, record.Pending, record.Pending, record.Failed} {
		r, n := f.result(e, to, status), byte(i)
		r.Reason, r.Replaces = text(2*maxError, 'a'+n), i > 0
		r.Attempt = record.Attempt{
			Number: int64(i + 1), At: f.now + record.Time(i), Duration: time.Hour + time.Microsecond, StatusCode: 599,
			Error: text(maxError, 'a'+n), Response: binary(maxResponse, n), Request: binary(maxRequest, n),
		}
		switch i {
		case 0:
			r.Attempt.Response, r.Attempt.Request = nil, nil
		case 2: // It was declined, which is no attempt.
			r.Attempt = record.Attempt{}
		}
		if f.settle(r, f.result(e, unwanted, record.Pending)); r.Attempt.Number > 0 {
			want = append(want, r.Attempt)
		}
		d := f.delivery(e.Tenant, r.Key)
		inOrder(f, "the delivery", []string{d.Type, string(d.Status), d.Reason}, e.Type, string(status), r.Reason)
		inOrder(f, "its attempts", d.Attempts, want...)
	}

	f.settle(record.Result{Key: keyOf(e, unwanted)})
	f.fails("a deleted delivery", errorOf(f.log.Delivery(f.ctx, e.Tenant, keyOf(e, unwanted))), record.ErrNotFound)
	equal(f, "the earlier attempts that are left", f.count(`hookbus_attempts`), 2)
}

func aRoundMayBeLargerThanAPacket(f *fixture) {
	e := f.publish(record.Event{})
	results := f.crowd(e, packet/maxRequest+1)
	for i := range results {
		results[i].Attempt.Request = binary(maxRequest, byte(i))
	}
	f.settle(results...)
	logged := must(f.log.Deliveries(f.ctx, history.Query{Tenant: tenant, Limit: len(results) + 1}))
	slices.Reverse(logged)
	equal(f, "the deliveries", len(logged), len(results))
	for i, d := range logged {
		inOrder(f, fmt.Sprint("the attempts of ", i), d.Attempts, results[i].Attempt)
	}
}

func dueEntriesComeByTimeAndPosition(f *fixture) {
	var reads []record.DueRead
	var all, want []record.Entry
	flows := []record.Flow{{Endpoint: 2}, {Endpoint: 1}}
	for _, name := range lookalikes {
		flows = append(flows, record.Flow{Endpoint: -1, Tenant: name})
	}
	for i, flow := range flows {
		at := func(due record.Time, position, lease int64) record.Entry {
			entry := f.entry(f.event(record.Event{Tenant: flow.Tenant}), flow.Endpoint)
			entry.DueAt, entry.Position, entry.Lease = due, position, lease
			all = append(all, entry)
			return entry
		}
		at(0, 1, 0)
		at(9, 1, 0)
		at(10, 0, f.number())
		at(21, 1, f.number())
		at(23, 1, 0)
		later, last, second, first := at(22, 2, 0), at(20, -5, 0), at(10, 2, 0), at(10, -3, 0)
		limit := 2 + i%2
		reads = append(reads, record.DueRead{Flow: flow, From: 10, Until: 20, Limit: limit})
		want = append(append(want, []record.Entry{first, second, last}[:limit]...), later)
	}
	f.enqueue(all...)
	inOrder(f, "the entries", f.read(record.Reads{Due: append(reads, record.DueRead{Flow: record.Flow{Endpoint: 3}, Until: 20, Limit: 1})}).Due, want...)
}

func headsComeByPosition(f *fixture) {
	long := text(maxName, 'a') + "\n"
	sequences := []record.Sequence{
		{Endpoint: 1, Tenant: tenant, OrderingKey: "k"},
		{Endpoint: 1, Tenant: tenant, OrderingKey: long + text(maxName, 'b')}, {Endpoint: 1, Tenant: tenant, OrderingKey: long + text(maxName, 'a')},
	}
	for _, name := range lookalikes {
		sequences = append(sequences, record.Sequence{Endpoint: -1, Tenant: name, OrderingKey: "k"}, record.Sequence{Endpoint: 1, Tenant: tenant, OrderingKey: name})
	}
	var reads []record.HeadRead
	var all, want []record.Entry
	for _, s := range sequences {
		next := func() record.Entry {
			return f.entry(f.event(record.Event{Tenant: s.Tenant, OrderingKey: s.OrderingKey}), s.Endpoint)
		}
		second, third, first := next(), next(), next()
		first.Position, second.DueAt, third.DueAt = -first.Position, 0, 0
		all, want, reads = append(all, second, third, first), append(want, first, second), append(reads, record.HeadRead{Sequence: s, Limit: 2})
	}
	f.enqueue(all...)
	inOrder(f, "the heads", f.read(record.Reads{Heads: reads}).Heads, want...)
	for i := 0; i < len(all); i += 3 {
		equal(f, "what blocks the third", must(f.log.Blocker(f.ctx, all[i+1].Key)), all[i+2].Key)
	}
	equal(f, "what blocks the first", must(f.log.Blocker(f.ctx, all[2].Key)), record.Key{})
}

func aCommandLearnsHowItsDeliveriesStand(f *fixture) {
	own, platforms, strangers, subscriber := f.endpoint(tenant), f.endpoint("platform"), f.endpoint(other), f.subscriber()
	pinned := f.add(record.Endpoint{Version: "v1"}).ID
	e := f.publish(record.Event{OrderingKey: "k", Platform: "platform", Payload: []byte("😀")})
	versioned := f.publish(record.Event{Version: "v1"})
	failed := f.result(e, own, record.Failed)
	failed.Undecided = true
	f.settle(failed)
	f.handled(e, subscriber)

	plain := func(to record.EndpointID) record.Delivery {
		return record.Delivery{Key: keyOf(e, to), Tenant: tenant, Type: e.Type, OrderingKey: "k", Size: 4}
	}
	logged, shared, handled, undecided := plain(own), plain(platforms), plain(subscriber), plain(pinned)
	logged.Status, logged.Reason, logged.Undecided, handled.Handled, undecided.Undecided = record.Failed, failed.Reason, true, true, true
	shared.Share("platform")
	read := func(keys ...record.Key) map[record.Key]record.Delivery {
		return f.read(record.Reads{Deliveries: keys}).Deliveries
	}
	equal(f, "the deliveries", read(logged.Key, shared.Key, handled.Key, undecided.Key, keyOf(e, strangers), record.Key{EventID: idAt(f.now), Endpoint: own}),
		map[record.Key]record.Delivery{logged.Key: logged, shared.Key: shared, handled.Key: handled, undecided.Key: undecided})
	equal(f, "one of an event with a version is undecided", read(keyOf(versioned, own))[keyOf(versioned, own)].Undecided, true)

	check(f.store.NoteFirstVersion(f.ctx, "v1"))
	f.settle(f.result(e, own, record.Failed))
	found := read(shared.Key, logged.Key)
	inOrder(f, "undecided once there are versions, and once it is logged as decided", []bool{found[shared.Key].Undecided, found[logged.Key].Undecided}, true, false)

	requests := f.poll().Requests
	inOrder(f, "the requests", f.read(record.Reads{Requests: []int64{requests[1].Seq + 1, requests[1].Seq, requests[0].Seq}}).Requests, requests...)
}

func aBurstOfRequestsHidesNoTenant(f *fixture) {
	events := slices.Repeat([]record.Event{{Tenant: "burst"}}, 1024)
	for i := range 130 {
		events = append(events, record.Event{Tenant: fmt.Sprint(lookalikes[i%len(lookalikes)], i/len(lookalikes))})
	}
	events = f.publishAll(events...)
	first, second := f.poll(), f.poll()
	inOrder(f, "there are more requests, and more tenants", []bool{first.MoreRequests, first.MoreTenants, second.MoreTenants}, true, true, false)
	inOrder(f, "the oldest", mapped(first.Requests[:1024], eventOf), mapped(events[:1024], idOf)...)
	inAnyOrder(f, "the others", mapped(slices.Concat(first.Requests[1024:], second.Requests[1024:]), eventOf), mapped(events[1024:], idOf)...)
}
