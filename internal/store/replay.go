package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ReplayFailed sends again, oldest first, the job's deliveries that have failed in the given
// period, but for the cancelled and the erased. The job's own period is that of publishing.
func (c *Commander) ReplayFailed(ctx context.Context, job Job, failedIn record.Period) error {
	all, err := c.store.failed(ctx, job, failedIn)
	if err != nil {
		return err
	}
	return c.run(ctx, job, record.ReplayFailed, all)
}

// failed lists the events of failed deliveries in the order in which they were fanned
// out. Their ids would give the order of their publishers' clocks.
func (s *Store) failed(ctx context.Context, job Job, failedIn record.Period) ([]string, error) {
	var all []placed
	for after, rows := record.EventIDAt(job.Since), batchRows; rows == batchRows; {
		rows = 0
		err := s.db.Query(ctx, func(row sqldb.Scanner) error {
			var position int64
			var tenant, reason string
			var failedAt record.Time
			var erased bool
			err := row.Scan(&after, &position, &tenant, &reason, &failedAt, &erased)
			if rows++; job.covers(tenant) && reason != record.CancelReason && !erased && failedIn.Has(failedAt) {
				all = append(all, placed{after, position})
			}
			return err
		}, `
			SELECT event_id, position, tenant, reason, updated_at, coalesce((SELECT erasure <> '' FROM hookbus_events WHERE id = d.event_id), false)
			FROM `+s.backend.Via(backend.UnsuccessfulByEndpoint, "d")+`
			AND endpoint = $1 AND status = 'failed' AND event_id > $2 AND event_id < $3
			ORDER BY event_id LIMIT $4`, job.Endpoint, after, record.EventIDAt(job.Until), batchRows)
		if err != nil {
			return nil, err
		}
	}
	// Release 1 logs no position. Its deliveries stay where their ids put them.
	for i := 1; i < len(all); i++ {
		all[i].place = cmp.Or(all[i].place, all[i-1].place)
	}
	slices.SortStableFunc(all, byPlace)
	return idsOf(all), nil
}

// placed is an event with its place in some order.
type placed struct {
	eventID string
	place   int64
}

func byPlace(a, b placed) int { return cmp.Compare(a.place, b.place) }

func idsOf(events []placed) []string {
	ids := make([]string, len(events))
	for i, e := range events {
		ids[i] = e.eventID
	}
	return ids
}

// OpenEndpoints returns the ids of the HTTP endpoints that are active or paused: those of
// one tenant, or if that is empty of all.
func (s *Store) OpenEndpoints(ctx context.Context, tenant string) ([]record.EndpointID, error) {
	query, args := `SELECT id FROM hookbus_endpoints WHERE id > 0 AND status IN ('active', 'paused')`, sqldb.Args{}
	if tenant != "" {
		query += ` AND tenant = ` + args.Add(tenant)
	}
	return sqldb.Select(ctx, s.db, sqldb.ScanValue[record.EndpointID], query, args...)
}
