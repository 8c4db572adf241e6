package schedule_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestALateStartIsTheBussFaultUnlessTheEndpointsOwnAttemptsWereInTheWay(t *testing.T) {
	const surplus = lease.DefaultConcurrency + 1
	var term record.Term
	for n := range int64(surplus) {
		key := record.Key{EventID: fmt.Sprint(n), Endpoint: 1}
		term.Leased = append(term.Leased, record.Entry{Key: key, Tenant: "a", DueAt: start, Lease: n + 1, LeasedUntil: start.Add(time.Minute)})
	}
	for name, c := range map[string]struct {
		outcome record.Outcome
		want    record.Time
	}{
		"handed back":             {record.Outcome{Lease: 1}, start},
		"started late":            {record.Outcome{Lease: 1, Status: record.Succeeded, Waited: 2 * time.Second}, start},
		"started in time":         {record.Outcome{Lease: 1, Status: record.Succeeded}, 0},
		"a surplus, handed back":  {record.Outcome{Lease: surplus}, 0},
		"a surplus, started late": {record.Outcome{Lease: surplus, Status: record.Succeeded, Waited: 2 * time.Second}, 0},
	} {
		l := lead(schedule.Config{Endpoints: of("a"), Capacity: 8192}, term)
		l.elapsed = 10 * time.Second
		if got := l.round(nil, c.outcome).BehindSince; got != c.want {
			t.Errorf("%s: behind since %d, want %d", name, got, c.want)
		}
	}
}
