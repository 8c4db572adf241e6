package queue

import (
	"context"
	"maps"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// A scheduled event takes its place in its ordering key at its time, but gets its request a little
// later, or much later if nothing was running. So a poll holds back what would overtake it.

// Pass notes that the scheduled events up to a place have been published, as far as they can be.
// Nothing waits for those that are left, such as one that a transaction is cancelling.
func (q *Queue) Pass(p record.Place) { q.passed.Store(&p) }

type orderingKey struct{ tenant, name string }

func keyOf(r *record.Request) orderingKey { return orderingKey{r.Tenant, r.OrderingKey} }

// mayOvertake is false for nearly all polls, which so cost no further read.
func (p *Poll) mayOvertake() bool {
	latest := make(map[orderingKey]string)
	for i := range p.Requests {
		if r := &p.Requests[i]; r.OrderingKey != "" {
			if record.PublishedAt(r.EventID) >= p.FirstDue || r.EventID < latest[keyOf(r)] {
				return true
			}
			latest[keyOf(r)] = r.EventID
		}
	}
	return false
}

// putScheduledFirst takes out each request that was published after the time of a scheduled event
// which is still behind it, with the rest of its key. It adds that event's request if there is one.
func (q *Queue) putScheduledFirst(ctx context.Context, p *Poll, passed record.Place) error {
	keys := make(map[orderingKey]bool)
	for i := range p.Requests {
		if r := &p.Requests[i]; r.OrderingKey != "" {
			keys[keyOf(r)] = true
		}
	}
	if len(keys) == 0 {
		return nil
	}
	// In this order, an event that is published meanwhile is found by one read or the other.
	waitsSince, err := q.firstWaiting(ctx, keys, passed)
	if err != nil {
		return err
	}
	each := maxRequests/len(keys) + 2
	published, err := q.scheduledRequests(ctx, keys, each)
	if err != nil {
		return err
	}

	// One that is ahead by its number may have committed only after the poll.
	for _, r := range slices.Backward(p.Requests) {
		if key := keyOf(&r); keys[key] {
			ahead, _ := slices.BinarySearchFunc(published[key], r, bySeq)
			p.Requests, keys[key] = append(p.Requests, published[key][:ahead]...), false
		}
	}
	slices.SortFunc(p.Requests, bySeq)
	p.Requests = slices.Compact(p.Requests)

	var first []record.Request
	held := make(map[orderingKey]bool)
	p.Requests = slices.DeleteFunc(p.Requests, func(r record.Request) bool {
		key := keyOf(&r)
		if r.OrderingKey == "" || held[key] {
			return held[key]
		}
		i, scheduled := slices.BinarySearchFunc(published[key], r, bySeq)
		if scheduled {
			return false
		}
		held[key] = i == each // There may be more than were read.
		at := record.PublishedAt(r.EventID)
		for _, s := range published[key][i:] {
			if record.PublishedAt(s.EventID) <= at {
				first, held[key] = append(first, s), true
			}
		}
		if since, waits := waitsSince[r.Tenant]; waits && since <= at {
			held[key], p.AwaitsScheduled = true, true
		}
		return held[key]
	})
	p.Requests = append(p.Requests, first...)
	slices.SortFunc(p.Requests, bySeq)
	p.MoreRequests = p.MoreRequests || len(published) > 0
	return nil
}

// firstWaiting returns when the first scheduled event of each key's tenant was due, of those that are overdue.
func (q *Queue) firstWaiting(ctx context.Context, keys map[orderingKey]bool, passed record.Place) (map[string]record.Time, error) {
	until := q.Now().Add(ClockSlack)
	if first, err := q.Log.FirstDue(ctx, passed, until); err != nil || first == until {
		return nil, err
	}
	tenants := make(map[string]bool)
	for key := range keys {
		tenants[key.tenant] = true
	}
	return q.Log.FirstDueOf(ctx, slices.Collect(maps.Keys(tenants)), passed, until)
}

// scheduledRequests returns each key's first requests that are for scheduled events, in order.
func (q *Queue) scheduledRequests(ctx context.Context, keys map[orderingKey]bool, each int) (map[orderingKey][]record.Request, error) {
	scheduled := q.Backend.Via(backend.IntakeScheduled, "i")
	var some bool
	if err := q.DB.Row(ctx, `SELECT min(tenant) IS NOT NULL FROM `+scheduled).Scan(&some); err != nil || !some {
		return nil, err
	}
	found := make(map[orderingKey][]record.Request)
	for chunk := range slices.Chunk(slices.Collect(maps.Keys(keys)), sqldb.MaxUnion) {
		args, selects := sqldb.Args{each}, make([]string, len(chunk))
		for i, key := range chunk {
			// The key is bounded, not fixed, so that no other index has the order asked for.
			tenant, name := args.Add(key.tenant), args.Add(key.name)
			selects[i] = `SELECT ` + backend.RequestColumns + ` FROM ` + scheduled + ` AND tenant = ` + tenant +
				` AND ordering_key BETWEEN ` + name + ` AND ` + name + ` ORDER BY ordering_key, seq LIMIT $1`
		}
		requests, err := sqldb.Select(ctx, q.DB, backend.ScanRequest, sqldb.Union(selects)+` ORDER BY seq`, args...)
		if err != nil {
			return nil, err
		}
		for _, r := range requests {
			found[keyOf(&r)] = append(found[keyOf(&r)], r)
		}
	}
	return found, nil
}
