package history

import (
	"cmp"
	"context"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// troubleBudget is about how many rows of each table are read to rank the endpoints in trouble.
const troubleBudget = 50_000

// Trouble sums up the endpoints that are failing, or have lost deliveries.
type Trouble struct {
	Worst                    []Backlog
	Endpoints, Waiting, Lost int
	// More says that some counting stopped, so that Waiting and Lost may be too low.
	More bool
}

// waiting counts the pending deliveries that the endpoint's failure holds up. Those of one that
// is paused or that pulls wait for its owner.
func (b Backlog) waiting() int {
	if b.FailingSince == 0 || b.Pull || b.Status != record.Active {
		return 0
	}
	return b.Pending
}

// worseFirst puts the disabled last, since they would otherwise fill a list for good.
func worseFirst(a, b Backlog) int {
	if aOff, bOff := a.Status == record.Disabled, b.Status == record.Disabled; aOff && !bOff {
		return 1
	} else if bOff && !aOff {
		return -1
	}
	return cmp.Or(cmp.Compare(b.waiting()+b.Lost, a.waiting()+a.Lost),
		cmp.Compare(cmp.Or(a.FailingSince, record.Never), cmp.Or(b.FailingSince, record.Never)), cmp.Compare(a.Endpoint, b.Endpoint))
}

// Trouble returns that of a tenant's endpoints, or without a tenant of all.
//
// In a wide outage there are far more rows than a page can count. So the more endpoints are in
// trouble, the sooner the count of each stops, and only the worst are then counted in full.
func (l Log) Trouble(ctx context.Context, tenant string, limit int) (t Trouble, _ error) {
	var args sqldb.Args
	endpoints := `SELECT id FROM hookbus_endpoints WHERE ` + l.Backend.UnindexedNumber("id") + ` > 0 AND status <> 'deleted'`
	if tenant != "" {
		endpoints += ` AND tenant = ` + args.Add(tenant)
	}
	const failing = ` IN (SELECT endpoint FROM hookbus_failing WHERE since > 0)`
	since := args.Add(l.lossWindow())
	var ids []record.EndpointID
	err := l.Backend.PerEndpoint(ctx, l.DB, backend.Probe{
		Endpoints: endpoints, Args: args,
		Values: func(id string) []string {
			return []string{`CASE WHEN ` + id + failing + ` THEN 1 ELSE (SELECT 1 FROM ` + l.failedSince(id, since) + ` LIMIT 1) END`}
		},
		Likely: func(id string) string {
			return id + failing + ` OR (SELECT event_id FROM ` + l.Backend.Via(backend.UnsuccessfulByEndpoint, "d") + ` AND d.status = 'failed'
				AND d.endpoint = ` + id + ` ORDER BY d.status DESC, d.endpoint DESC, d.event_id DESC LIMIT 1) > ` + since
		},
	}, sqldb.Into(&ids, func(row sqldb.Scanner, id *record.EndpointID) error { return row.Scan(id, new(int)) }))
	if err != nil || len(ids) == 0 {
		return t, err
	}

	most := min(MaxCount, max(troubleBudget/len(ids), 2))
	all, err := l.backlogsOf(ctx, ids, most)
	if err != nil {
		return t, err
	}
	all = slices.DeleteFunc(all, func(b Backlog) bool { return b.FailingSince == 0 && b.Lost == 0 })
	slices.SortFunc(all, worseFirst)
	worst, rest := all[:min(limit, len(all))], all[min(limit, len(all)):]
	if slices.ContainsFunc(worst, func(b Backlog) bool { return most < MaxCount && max(b.Pending, b.Lost) >= most }) {
		if worst, err = l.backlogsOf(ctx, endpointsOf(worst), MaxCount); err != nil {
			return t, err
		}
		slices.SortFunc(worst, worseFirst)
	}
	t.Worst = worst
	t.add(worst, MaxCount)
	t.add(rest, most)
	return t, nil
}

// add takes backlogs that were counted up to most.
func (t *Trouble) add(backlogs []Backlog, most int) {
	for _, b := range backlogs {
		t.Endpoints, t.Waiting, t.Lost = t.Endpoints+1, t.Waiting+b.waiting(), t.Lost+b.Lost
		t.More = t.More || b.waiting() >= most || b.Lost >= min(most, MaxLost)
	}
}

func (l Log) backlogsOf(ctx context.Context, ids []record.EndpointID, most int) (all []Backlog, _ error) {
	const perQuery = 500
	for some := range slices.Chunk(ids, perQuery) {
		var args sqldb.Args
		more, err := l.backlogs(ctx, most, `hookbus_endpoints e WHERE id IN `+listOf(&args, some), args)
		if err != nil {
			return nil, err
		}
		all = append(all, more...)
	}
	return all, nil
}
