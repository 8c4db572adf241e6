package schedule_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

// These tests hold single rules to their figures. Package simulation checks the promises.

const start = record.Time(1_900_000_000_000_000)

type endpoints []*record.Endpoint

func (endpoints) Version() int64 { return 1 }

func (all endpoints) Endpoint(id record.EndpointID) *record.Endpoint { return all[id-1] }

func (all endpoints) AppendAudience(audience []*record.Endpoint, r *record.Request) []*record.Endpoint {
	for _, e := range all {
		if e.Tenant == r.Tenant {
			audience = append(audience, e)
		}
	}
	return audience
}

// of returns an endpoint for each tenant named. Their ids count from 1.
func of(tenants ...string) (all endpoints) {
	for i, tenant := range tenants {
		all = append(all, &record.Endpoint{
			ID: record.EndpointID(i + 1), Tenant: tenant, Status: record.Active,
			Settings: record.Settings{Events: []string{"*"}, TrustedSince: start},
		})
	}
	return all
}

// leader runs rounds, and answers their reads of what is due from a list.
type leader struct {
	*schedule.Scheduler
	elapsed time.Duration
	waiting []record.Entry
	reads   int
	lastSeq int64
}

func lead(config schedule.Config, term record.Term) *leader {
	config.Timeout = func(*record.Endpoint) time.Duration { return time.Second }
	return &leader{Scheduler: schedule.New(config, term, schedule.Clock{Now: start})}
}

func (l *leader) now() record.Time { return start.Add(l.elapsed) }

func (l *leader) requests(tenant string, n int) (all []record.Request) {
	for range n {
		l.lastSeq++
		id := fmt.Sprintf("%s%016x", record.EventIDAt(start), l.lastSeq)
		all = append(all, record.Request{Seq: l.lastSeq, EventID: id, Tenant: tenant, Type: "payment.confirmed"})
	}
	return all
}

func (l *leader) round(requests []record.Request, outcomes ...record.Outcome) schedule.Plan {
	r := l.Begin(schedule.Inbox{Clock: schedule.Clock{Now: l.now(), Elapsed: l.elapsed}, Requests: requests, Outcomes: outcomes, CanSend: true})
	for !r.Done() {
		var rows record.Rows
		for _, read := range r.Reads().Due {
			l.reads++
			before := len(rows.Due)
			for _, e := range l.waiting {
				if e.Flow() == read.Flow && e.DueAt >= read.From {
					if rows.Due = append(rows.Due, e); e.DueAt > read.Until || len(rows.Due)-before == read.Limit {
						break
					}
				}
			}
		}
		r.Continue(rows)
	}
	return r.Plan()
}

func granted(plan schedule.Plan, id record.EndpointID) (n int) {
	for _, g := range plan.Grants {
		if g.Endpoint == id {
			n++
		}
	}
	return n
}

func TestABurstDoesNotKeepALaterTenantOutOfTheRound(t *testing.T) {
	l := lead(schedule.Config{Endpoints: of("big", "small"), Capacity: 8192}, record.Term{})
	plan := l.round(slices.Concat(l.requests("big", 10_000), l.requests("small", 1)))
	if granted(plan, 2) != 1 || len(plan.Served) > 2500 || plan.Wait != 0 {
		t.Errorf("served %d, leased %d of the small tenant's, and waits %v", len(plan.Served), granted(plan, 2), plan.Wait)
	}
}

func TestATenantWithManyEndpointsLeavesCapacityForOthers(t *testing.T) {
	const capacity = 64
	l := lead(schedule.Config{Endpoints: of(append([]string{"small"}, slices.Repeat([]string{"big"}, 20)...)...), Capacity: capacity}, record.Term{})
	if n := len(l.round(l.requests("big", 20)).Grants); n == 0 || n > capacity*2/3 {
		t.Errorf("one tenant took %d of %d", n, capacity)
	}
	if n := granted(l.round(l.requests("small", 4)), 1); n != 4 {
		t.Errorf("the other got %d leases, want 4", n)
	}
}

func TestFlowsThatWaitForARetryCostARoundNoRead(t *testing.T) {
	var term record.Term
	for i := range 1000 {
		term.Backlog = append(term.Backlog, record.Backlog{Flow: record.Flow{Endpoint: record.EndpointID(i + 2)}, DueAt: start.Add(time.Hour)})
	}
	l := lead(schedule.Config{Endpoints: of(append([]string{"busy"}, slices.Repeat([]string{"down"}, 1000)...)...), Capacity: 8192}, term)
	if wait := l.round(nil).Wait; wait != time.Hour {
		t.Errorf("waits %v, want until the retries", wait)
	}
	if plan := l.round(l.requests("busy", 1)); len(plan.Grants) != 1 || l.reads > 0 {
		t.Errorf("%d leases took %d reads, want 1 and 0", len(plan.Grants), l.reads)
	}
}

func TestAnEntryThatIsSetAsideHidesNoneThatIsDueAfterIt(t *testing.T) {
	entry := func(id string, due time.Duration) record.Entry {
		return record.Entry{Key: record.Key{EventID: id, Endpoint: 1}, Tenant: "a", DueAt: start.Add(due)}
	}
	config := schedule.Config{Endpoints: of("a"), Capacity: 8192}
	config.Aside.Add(schedule.Unit{Tenant: "a", EventID: "refused"})
	l := lead(config, record.Term{Backlog: []record.Backlog{{Flow: record.Flow{Endpoint: 1}, DueAt: start}}})
	l.waiting = []record.Entry{entry("refused", time.Second), entry("sound", 2*time.Second)}

	for ; l.elapsed < 2*time.Second; l.elapsed += time.Second {
		if plan := l.round(nil); len(plan.Grants) > 0 || plan.Wait != time.Second {
			t.Fatalf("at %v: %d leases and a wait of %v, want none and a second", l.elapsed, len(plan.Grants), plan.Wait)
		}
	}
	if grants := l.round(nil).Grants; len(grants) != 1 || grants[0].EventID != "sound" {
		t.Errorf("leased %+v, want the sound entry", grants)
	}
}

func TestAnAccountThatIsSetAsideHidesNoOtherFromItsPlatform(t *testing.T) {
	for _, gap := range []time.Duration{0, time.Microsecond} {
		config := schedule.Config{Endpoints: of("platform"), Capacity: 8192}
		config.Aside.Add(schedule.Unit{Tenant: "refused"})
		l := lead(config, record.Term{Backlog: []record.Backlog{{Flow: record.Flow{Endpoint: 1}, DueAt: start}}})
		for i, account := range append(slices.Repeat([]string{"refused"}, 100), "sound") {
			d := record.Delivery{Tenant: account, OrderingKey: fmt.Sprint(i)}
			d.Share("platform")
			l.waiting = append(l.waiting, record.Entry{
				Key: record.Key{EventID: account, Endpoint: 1}, Tenant: d.Tenant, OrderingKey: d.OrderingKey, DueAt: start.Add(time.Duration(i) * gap),
			})
		}

		l.elapsed = time.Second
		plan := l.round(nil)
		for len(plan.Grants) == 0 && plan.Wait == 0 && l.reads < 20 {
			plan = l.round(nil)
		}
		if len(plan.Grants) != 1 || plan.Grants[0].EventID != "sound" {
			t.Errorf("%v apart, %d reads leased %+v, want the sound account's entry", gap, l.reads, plan.Grants)
		}
	}
}

func TestALeaseThatIsSetAsideCountsUntilItIsAnswered(t *testing.T) {
	config := schedule.Config{Endpoints: of("a"), Capacity: 8192}
	config.Endpoints.Endpoint(1).MaxConcurrency = 1
	config.Aside.Add(schedule.Unit{Tenant: "a", EventID: "refused"})
	out := record.Entry{Key: record.Key{EventID: "refused", Endpoint: 1}, Tenant: "a", DueAt: start, Lease: 7, LeasedUntil: start.Add(time.Minute)}
	l := lead(config, record.Term{Number: 100, Leased: []record.Entry{out}})

	plan := l.round(l.requests("a", 1))
	if l.waiting = plan.Added; len(plan.Grants) > 0 {
		t.Fatal("a second lease went out")
	}
	plan = l.round(nil, record.Outcome{Lease: 7, Status: record.Succeeded})
	if len(plan.Grants) != 1 || len(plan.Deferred) != 1 || len(plan.Logged) > 0 {
		t.Errorf("want a new lease, and the outcome deferred: %+v", plan)
	}
}

func TestOnlyFailureThatIsSpreadOverFiveDaysDisables(t *testing.T) {
	const success = -1 // at the hour before
	for name, c := range map[string]struct {
		hours    []int
		disabled bool
	}{
		"a failure a day":          {[]int{0, 24, 48, 72, 96, 120}, true},
		"a quiet endpoint":         {[]int{0, 0, 0, 121}, false},
		"a long outage, then rest": {[]int{0, 24, 48, 72, 121}, false},
		"a success in between":     {[]int{0, 24, 48, 72, 96, success, 120, 144, 168, 192, 216}, false},
		"five days after a rest":   {[]int{0, 100, 130, 160, 190, 220}, true},
	} {
		l := lead(schedule.Config{Endpoints: of("a"), Capacity: 8192}, record.Term{})
		for i, hour := range c.hours {
			status := record.Succeeded
			if hour != success {
				status, l.elapsed = record.Failed, time.Duration(hour)*time.Hour
			}
			lease := l.round(l.requests("a", 1)).Grants[0].Number
			verdicts := l.round(nil, record.Outcome{Lease: lease, Status: status, Attempt: record.Attempt{Number: 1, At: l.now()}}).Verdicts
			if want := c.disabled && i == len(c.hours)-1; len(verdicts) > 0 != want {
				t.Errorf("%s: at hour %d, the verdicts are %v", name, hour, verdicts)
			}
		}
	}
}

func TestADeclinedDeliveryFailsAfterThreeDaysWithoutAnAttempt(t *testing.T) {
	l := lead(schedule.Config{Endpoints: of("a"), Capacity: 8192}, record.Term{})
	plan := l.round(l.requests("a", 1))
	for {
		if plan.Grants[0].Attempt != 1 {
			t.Fatalf("declining has cost an attempt: %+v", plan.Grants[0])
		}
		if plan = l.round(nil, record.Outcome{Lease: plan.Grants[0].Number, Declined: "no such policy"}); len(plan.Failures) > 0 {
			break
		}
		l.waiting, l.elapsed = plan.Changed, l.elapsed+plan.Wait
		plan = l.round(nil)
	}
	if reason := plan.Failures[0].Reason; l.elapsed.Truncate(time.Hour) != 72*time.Hour || !strings.Contains(reason, "no such policy") {
		t.Errorf("it failed after %v: %s", l.elapsed, reason)
	}
	if len(plan.Losses) != 1 || plan.Losses[0].Cause != schedule.Declined {
		t.Errorf("it is counted as %+v", plan.Losses)
	}
}

func TestADeliveryWaitsOutAWeeksOutage(t *testing.T) {
	l := lead(schedule.Config{Endpoints: of("a"), Capacity: 8192}, record.Term{})
	plan := l.round(l.requests("a", 1))
	for outage := true; outage; {
		// The last answer is another process's, which must not find the delivery's time used up.
		outage = l.elapsed < 7*24*time.Hour
		plan = l.round(nil, record.Outcome{Lease: plan.Grants[0].Number, Declined: "no broker", Outage: outage})
		if len(plan.Failures) > 0 || outage && plan.Wait > 30*time.Second {
			t.Fatalf("after %v: %+v", l.elapsed, plan)
		}
		l.waiting, l.elapsed = plan.Changed, l.elapsed+plan.Wait
		plan = l.round(nil)
	}
	if plan.Grants[0].Attempt != 1 {
		t.Errorf("the outage has cost attempts: %+v", plan.Grants[0])
	}
}

func TestAPauseIsNotCountedAsTimeDeclined(t *testing.T) {
	l := lead(schedule.Config{Endpoints: of("a"), Capacity: 8192}, record.Term{})
	decline := func(plan schedule.Plan) schedule.Plan {
		return l.round(nil, record.Outcome{Lease: plan.Grants[0].Number, Declined: "no such policy"})
	}
	l.waiting, l.elapsed = decline(l.round(l.requests("a", 1))).Changed, 96*time.Hour
	if plan := decline(l.round(nil)); len(plan.Failures) > 0 || plan.Wait > time.Second {
		t.Errorf("want it offered again soon: %+v", plan)
	}
}

func TestLargePayloadsLeaveRoomForSmallOnes(t *testing.T) {
	var tenants []string
	for i := range 200 {
		tenants = append(tenants, fmt.Sprint("tenant-", i))
	}
	l := lead(schedule.Config{Endpoints: of(tenants...), Capacity: 8192}, record.Term{})
	for _, tenant := range tenants[1:] {
		large := l.requests(tenant, 4)
		for i := range large {
			large[i].Size = 500_000
		}
		if plan := l.round(large); plan.Wait == 0 {
			t.Fatal("it would run round after round for entries that do not fit")
		}
	}
	if n := granted(l.round(l.requests(tenants[0], 1)), 1); n != 1 {
		t.Errorf("the small event got %d leases", n)
	}
}

func TestTheLargestPayloadFitsTheSmallestCapacity(t *testing.T) {
	for capacity := 1; capacity < 300; capacity++ {
		l := lead(schedule.Config{Endpoints: of("a"), Capacity: capacity}, record.Term{})
		large := l.requests("a", 1)
		if large[0].Size = 512 << 10; len(l.round(large).Grants) != 1 {
			t.Fatalf("it got no lease with a capacity of %d", capacity)
		}
	}
}

func TestANewTermGivesARateLimitNoNewBurst(t *testing.T) {
	config := schedule.Config{Endpoints: of("a"), Capacity: 8192}
	config.Endpoints.Endpoint(1).RateLimit = 1
	leases := 0
	for range 5 {
		l := lead(config, record.Term{})
		leases += len(l.round(l.requests("a", 1)).Grants)
		config.Previous = l.Scheduler
	}
	if leases != 1 {
		t.Errorf("%d leases in one instant, at a limit of 1 a second", leases)
	}
}
