package conformance

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestTheLog(t *testing.T) {
	verify(t,
		everyQueryPagesThroughItsDeliveriesNewestFirst,
		aRareSuccessIsFoundBehindManyFailures,
		aDeliveryShowsItsEventAndItsNextAttempt,
		anEventShowsItsFirstDeliveries,
		reachTellsHowFarAnEventHasCome,
		talliesAddUpByTenantHourAndEndpoint,
		backlogsCountWhatIsPendingAndLost,
		theOverviewMeasuresAllTenants,
	)
}

func deliveryKey(d history.Delivery) record.Key { return d.Key }

// mixedLog stores deliveries in every state, and returns them in the log's order.
func (f *fixture) mixedLog(endpoints map[string][]record.EndpointID) (all []history.Delivery) {
	types := []string{"pay_in.made", "payXin.made", "Pay_in.made", "pay_in.failed"}
	var events []record.Event
	var changes record.Changes
	for i := range 12 {
		e := f.event(record.Event{
			ID: idAt(f.in(time.Duration(i-12) * time.Second)), Tenant: []string{tenant, tenant, other}[i%3], Type: types[i%4], Subject: lookalikes[i/5],
		})
		events = append(events, e)
		for j, to := range endpoints[e.Tenant] {
			state := (i + i/4 + j) % 4
			status := []record.Status{record.Pending, record.Pending, record.Succeeded, record.Failed}[state]
			if status == record.Pending {
				changes.Added = append(changes.Added, f.entry(e, to))
			}
			if state > 0 {
				changes.Logged = append(changes.Logged, f.result(e, to, status))
			}
			all = append(all, history.Delivery{Key: keyOf(e, to), Tenant: e.Tenant, Type: e.Type, Status: status, Subject: e.Subject})
		}
	}
	f.publishAll(events...)
	f.commit(changes)
	slices.Reverse(all)
	return all
}

func selects(q history.Query, d history.Delivery) bool {
	prefix, wild := strings.CutSuffix(string(q.Type), "*")
	return cmp.Or(q.Tenant, d.Tenant) == d.Tenant && cmp.Or(q.EventID, d.EventID) == d.EventID && cmp.Or(q.Status, d.Status) == d.Status &&
		(q.Endpoint == d.Endpoint || q.Endpoint == 0 && !d.Endpoint.IsSubscriber()) &&
		(cmp.Or(prefix, d.Type) == d.Type || wild && strings.HasPrefix(d.Type, prefix)) &&
		record.EventIDAt(q.Since) < d.EventID && d.EventID < record.EventIDAt(cmp.Or(q.Until, record.Never))
}

func everyQueryPagesThroughItsDeliveriesNewestFirst(f *fixture) {
	subscriber, first, second, others := f.subscriber(), f.endpoint(tenant), f.endpoint(tenant), f.endpoint(other)
	all := f.mixedLog(map[string][]record.EndpointID{tenant: {subscriber, first, second}, other: {subscriber, others}})
	expect := func(q history.Query, s history.Search, finds func(history.Delivery) bool) {
		var got []record.Key
		for q.Limit = 3; ; q.Before = got[len(got)-1] {
			page, _, err := f.log.Find(f.ctx, q, s)
			check(err)
			if got = append(got, mapped(page, deliveryKey)...); len(page) < q.Limit || len(got) > len(all) {
				break
			}
		}
		want := slices.DeleteFunc(slices.Clone(all), func(d history.Delivery) bool { return !selects(q, d) || !finds(d) })
		inOrder(f, fmt.Sprintf("%+v %+v", q, s), got, mapped(want, deliveryKey)...)
	}

	one := all[2]
	for _, scope := range []history.Query{
		{Tenant: tenant}, {Endpoint: first}, {Tenant: tenant, Endpoint: second}, {Tenant: other, Endpoint: first}, {Endpoint: subscriber}, {Tenant: other, Endpoint: subscriber},
	} {
		for _, q := range []history.Query{
			{}, {Status: record.Pending}, {Status: record.Succeeded}, {Status: record.Failed}, {EventID: one.EventID}, {EventID: one.EventID, Status: record.Failed},
			{Type: "pay_in.made"}, {Type: "pay_in.*"}, {Type: "pay_in.*", Status: record.Failed}, {Since: f.in(-9 * time.Second), Until: f.in(-5 * time.Second)},
		} {
			q.Tenant, q.Endpoint = scope.Tenant, scope.Endpoint
			expect(q, history.Search{}, func(history.Delivery) bool { return true })
		}
	}
	for _, q := range []history.Query{{Tenant: tenant}, {Tenant: tenant, Endpoint: subscriber, Status: record.Pending}, {Tenant: other}} {
		expect(q, history.Search{Text: one.ID()}, func(d history.Delivery) bool { return d.Key == one.Key })
		expect(q, history.Search{Text: one.EventID}, func(d history.Delivery) bool { return d.EventID == one.EventID })
		expect(q, history.Search{Text: other}, func(d history.Delivery) bool { return d.Subject == other })
		expect(q, history.Search{Text: others.String()}, func(d history.Delivery) bool { return d.Endpoint == others })
		expect(q, history.Search{Text: "Pay_in.*", OrTypes: true}, func(d history.Delivery) bool { return d.Type == "Pay_in.made" })
	}
}

func aRareSuccessIsFoundBehindManyFailures(f *fixture) {
	to := f.endpoint(tenant)
	results := mapped(make([]record.Event, 9), func(e record.Event) record.Result { return f.result(f.event(e), to, record.Failed) })
	results[0].Status = record.Succeeded
	f.settle(results...)
	inOrder(f, "the page", mapped(must(f.log.Deliveries(f.ctx, history.Query{Tenant: tenant, Status: record.Succeeded, Limit: 1})), deliveryKey), results[0].Key)
}

func aDeliveryShowsItsEventAndItsNextAttempt(f *fixture) {
	e := f.publish(record.Event{Tenant: "shop", Platform: tenant, Subject: "s"})
	e.Tenant = tenant
	entry := f.entry(e, f.endpoint(tenant))
	f.enqueue(entry)
	equal(f, "before its first outcome", f.delivery(tenant, entry.Key),
		history.Delivery{Key: entry.Key, Tenant: tenant, Type: e.Type, Status: record.Pending, NextAttemptAt: f.now, Account: "shop", Subject: "s"})
	f.settle(f.result(e, entry.Endpoint, record.Pending))
	equal(f, "its next attempt after that", f.delivery(tenant, entry.Key).NextAttemptAt, f.now)
	entry.Cancelled = true
	f.commit(record.Changes{Changed: []record.Entry{entry}, Logged: []record.Result{f.result(e, entry.Endpoint, record.Failed)}})
	equal(f, "its next attempt once it is cancelled", f.delivery(tenant, entry.Key).NextAttemptAt, 0)
	inOrder(f, "what is pending then", must(f.log.Deliveries(f.ctx, history.Query{Tenant: tenant, Status: record.Pending, Limit: 9})))
	for _, name := range lookalikes[1:] {
		f.fails("what "+name+" sees", errorOf(f.log.Delivery(f.ctx, name, entry.Key)), record.ErrNotFound)
	}
}

func anEventShowsItsFirstDeliveries(f *fixture) {
	small := f.publish(record.Event{Agent: "a", Subject: "s", OrderingKey: "o", IdempotencyKey: "k", Source: "r", Version: "v", Platform: other})
	shared := f.result(small, 3, record.Failed)
	shared.Tenant = other
	f.enqueue(f.entry(small, 2))
	f.settle(f.result(small, -1, record.Failed), f.result(small, 1, record.Pending), shared)
	f.settle(f.result(small, 1, record.Succeeded))
	endpoints := func(q history.EventQuery) [][]record.EndpointID {
		q.Limit = 9
		return mapped(must(f.log.Events(f.ctx, q)), func(e history.Event) []record.EndpointID {
			return mapped(e.Deliveries, func(d history.Delivery) record.EndpointID { return d.Endpoint })
		})
	}
	inOrder(f, "for an operator", endpoints(history.EventQuery{Internal: true}), []record.EndpointID{-1, 1, 2, 3})
	inOrder(f, "for its platform", endpoints(history.EventQuery{Tenant: other, Shared: true}), []record.EndpointID{3})
	shown := must(f.log.Events(f.ctx, history.EventQuery{Tenant: tenant, Limit: 1}))[0]
	small.Payload = nil
	equal(f, "the event", shown.Event, small)
	equal(f, "its first delivery's attempts", len(shown.Deliveries[0].Attempts), 2)

	crowd := f.crowd(f.publish(record.Event{}), 1024)
	f.settle(crowd...)
	inOrder(f, "beside one with very many", endpoints(history.EventQuery{Tenant: tenant}),
		mapped(crowd[:history.MaxDeliveries], func(r record.Result) record.EndpointID { return r.Endpoint }), []record.EndpointID{1, 2})
}

func reachTellsHowFarAnEventHasCome(f *fixture) {
	e, scheduled := f.publish(record.Event{Platform: other}), f.publish(record.Event{Platform: other, DueAt: f.in(time.Hour)})
	none := map[record.EndpointID]bool{}
	equal(f, "while it is scheduled", must(f.log.Reach(f.ctx, tenant, scheduled.ID)), history.Reach{State: record.Scheduled, Has: none})
	equal(f, "in the intake", must(f.log.Reach(f.ctx, tenant, e.ID)), history.Reach{Waiting: true, Has: none})
	f.serve()
	equal(f, "with no deliveries", must(f.log.Reach(f.ctx, tenant, e.ID)), history.Reach{Has: none})
	f.enqueue(f.entry(e, 1))
	f.settle(f.result(e, -1, record.Succeeded))
	equal(f, "with some", must(f.log.Reach(f.ctx, tenant, e.ID)), history.Reach{Has: map[record.EndpointID]bool{1: true, -1: true}})
	f.fails("an unknown event", errorOf(f.log.Reach(f.ctx, tenant, idAt(f.now))), record.ErrNotFound)

	inOrder(f, "who sees it", must(f.log.Tenants(f.ctx, e.ID)), tenant, other)
	inOrder(f, "who sees the scheduled one", must(f.log.Tenants(f.ctx, scheduled.ID)), tenant)
	f.fails("who sees an unknown one", errorOf(f.log.Tenants(f.ctx, idAt(f.now))), record.ErrNotFound)
}

func talliesAddUpByTenantHourAndEndpoint(f *fixture) {
	hour, before := f.now.Hour(), f.now.Hour().Add(-time.Hour)
	tally := func(owner string, at record.Time, to record.EndpointID, n int64) record.Tally {
		return record.Tally{Tenant: owner, Hour: at, Endpoint: to, Succeeded: n, Failed: n << 32}
	}
	tallies := []record.Tally{tally(tenant, hour, 2, 1), tally(tenant, before, 2, 2)}
	for _, name := range lookalikes {
		tallies = append(tallies, tally(name, hour, 1, 3))
	}
	for range 2 {
		f.commit(record.Changes{Tallies: tallies})
	}
	inOrder(f, "the tallies", must(f.log.Tallies(f.ctx, tenant, before+1, hour+1)), tally(tenant, before, 2, 4), tally(tenant, hour, 1, 6), tally(tenant, hour, 2, 2))
	inOrder(f, "the totals", must(f.log.Totals(f.ctx, tenant, 0, before, hour+1)), tally(tenant, before, 0, 4), tally(tenant, hour, 0, 8))
	inOrder(f, "an endpoint's", must(f.log.Totals(f.ctx, tenant, 2, hour, hour+1)), tally(tenant, hour, 2, 2))
	inOrder(f, "those before this hour", must(f.log.Totals(f.ctx, tenant, 0, before, hour)), tally(tenant, before, 0, 4))
	inOrder(f, "the last rates", must(f.log.Rates(f.ctx, f.now))[21:],
		tally("", before.Add(-time.Hour), 0, 0), tally("", before, 0, 4), tally("", hour, 0, 2+6*int64(len(lookalikes))))
}

func backlogsCountWhatIsPendingAndLost(f *fixture) {
	backlog := func(e record.Endpoint) history.Backlog {
		e = f.add(e)
		return history.Backlog{Endpoint: e.ID, Tenant: e.Tenant, Status: e.Status, Pull: e.Pull}
	}
	disabled, losing, failing := backlog(record.Endpoint{Status: record.Disabled}), backlog(record.Endpoint{}), backlog(record.Endpoint{Tenant: other})
	pulled, well := backlog(record.Endpoint{Pull: true}), backlog(record.Endpoint{})
	subscriber := history.Backlog{Endpoint: f.subscriber(), Status: record.Active}
	e := f.publishAll(record.Event{}, record.Event{}, record.Event{}, record.Event{Target: 1}, record.Event{ID: idAt(f.in(-history.LossWindow - time.Hour))})
	queue := func(b *history.Backlog, events ...record.Event) {
		f.enqueue(mapped(events, func(e record.Event) record.Entry { return f.entry(e, b.Endpoint) })...)
		b.Oldest, b.Pending = events[0].ID, len(events)
	}
	queue(&failing, e[:3]...)
	queue(&losing, e[2])
	queue(&pulled, e[0])
	queue(&subscriber, e[0])
	results := mapped(e, func(e record.Event) record.Result { return f.result(e, losing.Endpoint, record.Failed) })
	results[1].Reason, results[2].Status, losing.Lost = record.CancelReason, record.Pending, 1
	disabled.FailingSince, failing.FailingSince = 1, 2
	f.commit(record.Changes{Logged: results, Failing: []record.Streak{
		{Endpoint: disabled.Endpoint, Since: 1}, {Endpoint: failing.Endpoint, Since: 2}, {Endpoint: well.Endpoint},
	}})

	inOrder(f, "the tenant's", must(f.log.Backlogs(f.ctx, tenant)), disabled, losing, pulled, well)
	inOrder(f, "some of them", must(f.log.Backlogs(f.ctx, tenant, well.Endpoint, failing.Endpoint)), well)
	inOrder(f, "the subscribers'", must(f.log.Backlogs(f.ctx, "")), subscriber)
	inOrder(f, "those behind", must(f.log.Behind(f.ctx, 9)), failing, losing)
	inOrder(f, "the furthest behind", must(f.log.Behind(f.ctx, 1)), failing)
	inOrder(f, "the failing", must(f.log.Failing(f.ctx, 9)), failing, disabled)
	inOrder(f, "the worst of them", must(f.log.Failing(f.ctx, 1)), failing)
	equal(f, "all trouble", must(f.log.Trouble(f.ctx, "", 2)), history.Trouble{Worst: []history.Backlog{failing, losing}, Endpoints: 3, Waiting: 3, Lost: 1})
	equal(f, "the tenant's", must(f.log.Trouble(f.ctx, tenant, 9)), history.Trouble{Worst: []history.Backlog{losing, disabled}, Endpoints: 2, Lost: 1})
}

func theOverviewMeasuresAllTenants(f *fixture) {
	equal(f, "with nothing pending", must(f.log.Pending(f.ctx)), history.Pending{})
	all := f.publishAll(record.Event{Tenant: other}, record.Event{}, record.Event{})
	at := mapped(mapped(all, idOf), record.PublishedAt)
	f.enqueue(f.entry(all[2], 1), f.entry(all[1], 2))
	equal(f, "with some", must(f.log.Pending(f.ctx)), history.Pending{Count: 5, Oldest: at[1].UTC()})
	inOrder(f, "the horizons", mapped([]int{0, 2, 3}, func(n int) record.Time { return must(f.log.Horizon(f.ctx, f.in(time.Hour), n)) }), at[2], at[0], 0)
}
