package conformance

import (
	"cmp"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func TestErasure(t *testing.T) {
	verify(t,
		anErasureBlanksTheEventItsTwinAndItsLog,
		anErasureTakesExactlyItsTenantsSubject,
		anErasureEndsPendingWorkAndBlanksLateOutcomes,
		anErasureTakesTheAnnouncementsOfFailures,
		anErasureWaitsForWhoeverHoldsThePayload,
		anUnfinishedErasureSparesWhatCameLater,
		erasingATenantLeavesNothingOfItAndAllOfOthers,
	)
}

const failureType = "hookbus.delivery.failed"

func (f *fixture) erase(r record.Erasure) record.Erasure {
	r.Tenant = cmp.Or(r.Tenant, tenant)
	return must(f.commander().Erase(f.ctx, r, failureType))
}

func (f *fixture) expectBlank(erasure string, events ...record.Event) {
	f.Helper()
	for _, e := range events {
		got := f.stored(e.ID)
		inOrder(f, "the erasure and the payload", []string{got.Erasure, string(got.Payload)}, erasure, "")
	}
}

func (f *fixture) expectIntact(events ...record.Event) {
	f.Helper()
	for _, e := range events {
		e.IdempotencyKey = ""
		equal(f, "an event that was to be left alone", f.stored(e.ID), e)
	}
}

// expectBlankLog takes a delivery whose attempts have all failed.
func (f *fixture) expectBlankLog(owner string, key record.Key, attempts int) {
	f.Helper()
	d := f.delivery(owner, key)
	equal(f, "it is shown as erased", d.Erased, true)
	equal(f, "its reason is blank", d.Reason == record.ErasedText || d.Reason == record.ErasedReason, true)
	equal(f, "its attempts", len(d.Attempts), attempts)
	for _, a := range d.Attempts {
		equal(f, "an attempt", a, record.Attempt{Number: 1, At: f.now, Duration: time.Millisecond, StatusCode: 500, Error: record.ErasedText})
	}
}

// announce tells a tenant that a delivery of e has failed.
func (f *fixture) announce(e record.Event, to, subject string) record.Event {
	return f.publish(record.Event{Tenant: to, Type: failureType, Subject: subject, Payload: []byte(`{"eventId":"` + e.ID + `"}`)})
}

func anErasureBlanksTheEventItsTwinAndItsLog(f *fixture) {
	e, twin := f.publishWithTwin(record.Event{IdempotencyKey: "k", Payload: []byte("card")})
	alike := f.publish(record.Event{OccurredAt: e.OccurredAt, Payload: []byte("Card")})
	cancelled := f.result(e, 3, record.Failed)
	cancelled.Reason = record.CancelReason
	f.settle(f.result(e, 1, record.Pending), f.result(e, 2, record.Succeeded), cancelled, f.result(alike, 1, record.Failed))
	f.settle(f.result(e, 1, record.Failed))
	f.fails("another tenant's erasure", errorOf(f.commander().Erase(f.ctx, record.Erasure{Tenant: other, EventID: e.ID}, failureType)), record.ErrNotFound)

	r := f.erase(record.Erasure{EventID: e.ID, Actor: operator, Reference: text(maxName, 'r')})
	equal(f, "the record", r, record.Erasure{
		ID: r.ID, Tenant: tenant, EventID: e.ID, Actor: operator, Reference: text(maxName, 'r'), Events: 2, BeganAt: r.BeganAt, EndedAt: max(r.EndedAt, 1),
	})
	f.expectBlank(r.ID, e, twin)
	f.expectBlankLog(tenant, keyOf(e, 1), 2)
	equal(f, "a success", f.delivery(tenant, keyOf(e, 2)).Attempts[0], record.Attempt{Number: 1, At: f.now, Duration: time.Millisecond, StatusCode: 200})
	equal(f, "a cancellation's reason", f.delivery(tenant, cancelled.Key).Reason, record.CancelReason)
	f.expectIntact(alike)
	inOrder(f, "the other event's attempts", f.delivery(tenant, keyOf(alike, 1)).Attempts, cancelled.Attempt)
	inOrder(f, "the requests", f.requested(), alike.ID)
	equal(f, "the key's owner", f.publish(record.Event{Type: e.Type, IdempotencyKey: "k"}).ID, e.ID)

	again, others := f.erase(record.Erasure{EventID: e.ID}), f.erase(record.Erasure{Tenant: other, Subject: "s"})
	equal(f, "what a repeat counts", again.Events, 0)
	equal(f, "the first by its id", must(f.store.Erasure(f.ctx, r.ID)), r)
	f.fails("an unknown id", errorOf(f.store.Erasure(f.ctx, e.ID)), record.ErrNotFound)
	inOrder(f, "the tenant's", must(f.store.Erasures(f.ctx, tenant, "", 9)), again, r)
	inOrder(f, "the last of all", must(f.store.Erasures(f.ctx, "", "", 1)), others)
	inOrder(f, "the next page", must(f.store.Erasures(f.ctx, "", others.ID, 9)), again, r)
}

func anErasureTakesExactlyItsTenantsSubject(f *fixture) {
	var kept []record.Event
	for _, name := range lookalikes {
		if name != "or_" {
			kept = append(kept, record.Event{Tenant: name, Subject: "or_"}, record.Event{Tenant: "or_", Subject: name})
		}
	}
	kept = f.publishAll(kept...)
	local := f.publish(record.Event{Tenant: "or_", Subject: "or_", Local: true})
	scheduled, twin := f.publishWithTwin(record.Event{Tenant: "or_", Subject: "or_", DueAt: f.in(time.Hour)})
	r := f.erase(record.Erasure{Tenant: "or_", Subject: "or_"})
	equal(f, "the count", r.Events, 3)
	equal(f, "the subject that is kept", r.Subject, "")
	f.expectBlank(r.ID, local, scheduled, twin)
	inOrder(f, "the states", []record.State{f.stored(scheduled.ID).State, f.stored(twin.ID).State}, record.Cancelled, record.Cancelled)
	f.expectIntact(kept...)
}

func anErasureEndsPendingWorkAndBlanksLateOutcomes(f *fixture) {
	e, kept := f.publish(record.Event{}), f.publish(record.Event{})
	waiting, leased, unrelated := f.entry(e, 1), f.lease(e, 2), f.lease(kept, 2)
	f.enqueue(waiting)
	late, ordinary := f.result(e, 2, record.Failed), f.result(kept, 2, record.Failed)
	late.Late, ordinary.Late = true, true
	outcomes := []record.Outcome{{Lease: leased.Lease, Attempt: late.Attempt}, {Lease: unrelated.Lease, Attempt: late.Attempt}}
	check(f.queue.Report(f.ctx, record.Report{Outcomes: outcomes}))

	f.expectBlank(f.erase(record.Erasure{EventID: e.ID}).ID, e)
	inOrder(f, "the requests", f.requested(), kept.ID)
	inOrder(f, "the waiting entry", f.queued(waiting.Key))
	equal(f, "the withdrawn leases", must(f.queue.Withdrawn(f.ctx)), map[int64]bool{leased.Lease: true})
	equal(f, "a command sees it as erased", f.read(record.Reads{Deliveries: []record.Key{{EventID: e.ID, Endpoint: -1}}}).Deliveries[keyOf(e, -1)].Erased, true)
	outcomes[0].Attempt.Blank()
	inOrder(f, "the reported outcomes", f.takeOutcomes(), outcomes...)

	f.settle(late, ordinary)
	f.expectBlankLog(tenant, late.Key, 1)
	inOrder(f, "the other event's attempts", f.delivery(tenant, ordinary.Key).Attempts, ordinary.Attempt)
}

func anErasureTakesTheAnnouncementsOfFailures(f *fixture) {
	e, kept := f.publish(record.Event{Subject: "s", Platform: "platform"}), f.publish(record.Event{Subject: "s"})
	shared := f.result(e, 2, record.Failed)
	shared.Tenant = "platform"
	f.settle(f.result(e, 1, record.Failed), shared)
	own, platforms, unrelated := f.announce(e, tenant, "s"), f.announce(e, "platform", e.ID), f.announce(kept, tenant, "s")
	f.expectBlank(f.erase(record.Erasure{EventID: e.ID}).ID, e, own, platforms)
	f.expectBlankLog("platform", shared.Key, 1)
	f.expectIntact(kept, unrelated)
}

func anErasureWaitsForWhoeverHoldsThePayload(f *fixture) {
	e := f.publish(record.Event{})
	f.serve()
	check(f.store.Transact(f.ctx, func(tx sqldb.Tx) error {
		check(f.store.HoldPayload(f.ctx, tx, idAt(f.now)))
		check(f.store.HoldPayload(f.ctx, tx, e.ID))
		impatient, cancel := context.WithTimeout(f.ctx, 100*time.Millisecond)
		defer cancel()
		_, err := f.commander().Erase(impatient, record.Erasure{Tenant: tenant, EventID: e.ID}, failureType)
		equal(f, "the erasure has run out of time", err != nil && impatient.Err() != nil, true)
		return nil
	}))
	f.expectIntact(e)
	f.erase(record.Erasure{EventID: e.ID})
	f.fails("holding it then", f.store.Transact(f.ctx, func(tx sqldb.Tx) error { return f.store.HoldPayload(f.ctx, tx, e.ID) }), record.ErrErased)
}

func anUnfinishedErasureSparesWhatCameLater(f *fixture) {
	subject, errDied := text(maxName, 's'), errors.New("the process has died")
	e := f.publish(record.Event{Subject: subject})
	dying := f.store.NewCommander(func(context.Context, record.Command) error { return errDied })
	f.fails("the erasure", errorOf(dying.Erase(f.ctx, record.Erasure{Tenant: tenant, Subject: subject}, failureType)), errDied)
	later := f.publish(record.Event{Subject: subject})

	check(f.commander().FinishErasures(f.ctx, f.in(-time.Minute), failureType))
	r := must(f.store.Erasures(f.ctx, tenant, "", 1))[0]
	equal(f, "the end while it is left to its caller", r.EndedAt, 0)
	check(f.commander().FinishErasures(f.ctx, f.in(time.Hour), failureType))
	equal(f, "it has ended", must(f.store.Erasure(f.ctx, r.ID)).EndedAt > 0, true)
	f.expectBlank(r.ID, e)
	f.expectIntact(later)
}

// populate gives a tenant something of every kind, and returns a way to count that.
func (f *fixture) populate(owner string) (census func() []int) {
	e := record.Endpoint{Tenant: owner, Name: "n", Status: record.Active}
	e.SetHold("abuse")
	to, logged := f.add(e).ID, f.publish(record.Event{Tenant: owner, IdempotencyKey: "k", Platform: "platform"})
	scheduled, twin := f.publishWithTwin(record.Event{Tenant: owner, DueAt: f.in(time.Hour)})
	shared := f.publish(record.Event{Tenant: "shop", Platform: owner})
	events := []record.Event{logged, scheduled, twin, f.announce(logged, "platform", logged.ID), f.publish(record.Event{Tenant: owner, Local: true})}
	shared.Tenant = owner
	receipt := f.handled(logged, -1)
	f.enqueue(f.entry(logged, to), f.entry(logged, -2), f.entry(shared, to))
	for range 2 {
		f.settle(f.result(logged, to, record.Pending), f.result(shared, to, record.Pending))
	}
	f.commit(record.Changes{Tallies: []record.Tally{{Tenant: owner, Endpoint: to, Failed: 1}}})
	must(f.store.ClaimAnswer(f.ctx, store.AnswerKey{Tenant: owner, ID: "id"}, ""))
	f.erase(record.Erasure{Tenant: owner, Subject: "s"})
	count := func(found bool) int { return winners([]bool{found}) }
	return func() []int {
		return []int{
			len(f.surviving(events...)), len(f.queued(keyOf(logged, to), keyOf(logged, -2), keyOf(shared, to))), count(f.hasReceipt(receipt)),
			len(must(f.log.Deliveries(f.ctx, history.Query{Endpoint: to, Limit: 9}))), len(must(f.log.Tallies(f.ctx, owner, 0, 1))),
			len(must(f.store.Endpoints(f.ctx, owner))), len(must(f.store.Named(f.ctx, store.Name{Tenant: owner, Name: "n"}))),
			len(must(f.store.Changes(f.ctx, owner, 0, "", 9))), len(must(f.store.Erasures(f.ctx, owner, "", 9))),
			count(errorOf(f.store.Answer(f.ctx, store.AnswerKey{Tenant: owner, ID: "id"})) == nil),
			count(f.stored(shared.ID).Platform == owner), count(f.stored(scheduled.ID).DueAt > 0),
		}
	}
}

func erasingATenantLeavesNothingOfItAndAllOfOthers(f *fixture) {
	erased, kept := f.populate(tenant), []func() []int{f.populate(other), f.populate("org ")}
	full, to := erased(), must(f.store.Endpoints(f.ctx, tenant))[0].ID
	inOrder(f, "what there is at first", full, 5, 3, 1, 2, 1, 1, 1, 1, 1, 1, 1, 1)
	check(f.commander().EraseTenant(f.ctx, tenant, failureType))
	f.commit(record.Changes{Tallies: []record.Tally{{Tenant: tenant, Endpoint: to, Failed: 1}}})

	inOrder(f, "what is left of it", erased(), make([]int, len(full))...)
	for _, census := range kept {
		inOrder(f, "what is left of another", census(), full...)
	}
	gone := must(f.store.Endpoint(f.ctx, to))
	equal(f, "its endpoint", gone, record.Endpoint{
		ID: to, Status: record.Deleted, Revision: f.poll().Revision, AfterSeq: gone.AfterSeq, CreatedAt: gone.CreatedAt, UpdatedAt: gone.UpdatedAt,
		Unreadable: gone.Unreadable, Unread: gone.Unread,
	})
	inOrder(f, "the attempts and the requests", mapped([]string{`hookbus_attempts`, `hookbus_intake`}, f.count), 2*2, 2*4+1)
	equal(f, "its key's owner", f.publish(record.Event{IdempotencyKey: "k"}).Original, nil)
}
