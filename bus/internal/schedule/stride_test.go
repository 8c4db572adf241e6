package schedule_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestBacklogsGoInShortStridesOnlyWhileAnotherFlowKeepsUp(t *testing.T) {
	const backlogs, window, stride = 10, 8, 24
	for quietFor, want := range map[time.Duration]int{time.Second: stride, 2 * time.Minute: backlogs * window} {
		tenants, due := []string{"healthy"}, start.Add(quietFor)
		var term record.Term
		var waiting []record.Entry
		for i := range backlogs {
			tenant, id := fmt.Sprint("behind", i), record.EndpointID(i+2)
			tenants, term.Backlog = append(tenants, tenant), append(term.Backlog, record.Backlog{Flow: record.Flow{Endpoint: id}, DueAt: due})
			for n := range 100 {
				waiting = append(waiting, record.Entry{Key: record.Key{EventID: fmt.Sprint(n), Endpoint: id}, Tenant: tenant, DueAt: due})
			}
		}
		l := lead(schedule.Config{Endpoints: of(tenants...), Capacity: 8192}, term)
		l.waiting = waiting
		l.round(l.requests("healthy", 1))

		l.elapsed = quietFor
		plan := l.round(nil)
		if len(plan.Grants) != want || want == stride && plan.Wait != 0 {
			t.Errorf("%v after another's event: %d leases and a wait of %v, want %d", quietFor, len(plan.Grants), plan.Wait, want)
		}
		for _, b := range term.Backlog {
			if n := granted(plan, b.Endpoint); n < want/backlogs {
				t.Errorf("%v after another's event: a backlog got %d of %d leases", quietFor, n, want)
			}
		}
	}
}

func TestABacklogGainsOnNewEventsHoweverManyEndpointsEachIsFor(t *testing.T) {
	const backlogs, events = 100, 3
	due := start.Add(time.Second)
	var term record.Term
	var waiting []record.Entry
	for i := range backlogs {
		id := record.EndpointID(i + 2)
		term.Backlog = append(term.Backlog, record.Backlog{Flow: record.Flow{Endpoint: id}, DueAt: due})
		for n := range 20 {
			waiting = append(waiting, record.Entry{Key: record.Key{EventID: fmt.Sprint(n), Endpoint: id}, Tenant: "behind", DueAt: due})
		}
	}
	l := lead(schedule.Config{Endpoints: of(append([]string{"healthy"}, slices.Repeat([]string{"behind"}, backlogs)...)...), Capacity: 8192}, term)
	l.waiting = waiting
	l.round(l.requests("healthy", 1))

	l.elapsed = time.Second
	if plan := l.round(l.requests("behind", events)); len(plan.Added) != events*backlogs || len(plan.Grants) <= len(plan.Added) {
		t.Errorf("%d deliveries joined the backlogs, and %d left them", len(plan.Added), len(plan.Grants))
	}
}
