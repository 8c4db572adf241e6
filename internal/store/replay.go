package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Replay asks the relay to send a delivery once more.
func (s *Store) Replay(ctx context.Context, key record.Key) error {
	defer s.watchers.wake()
	return s.exclusive(ctx, func(tx sqldb.Tx, _ State) error { return replay(ctx, tx, key) })
}

func replay(ctx context.Context, tx sqldb.Tx, key record.Key) error {
	// If the relay has yet to act on a cancellation, the entry may stay, and then needs no
	// second attempt. A backfill's request adds one only if it has gone.
	revived, err := tx.Exec(ctx, `UPDATE hookbus_queue SET cancelled = false WHERE event_id = $1 AND endpoint = $2 AND cancelled`,
		key.EventID, key.Endpoint)
	if err != nil {
		return err
	}
	var agent string
	if revived > 0 {
		agent = record.BackfillAgent
	}
	added, err := requestReplays(ctx, tx, key.Endpoint, agent, []string{key.EventID})
	if err == nil && len(added) == 0 {
		err = record.ErrNotFound
	}
	return err
}

// ReplayFailed asks the relay to send again, oldest first, the job's deliveries that have
// failed in the given period, but for the cancelled. The job's own period is that of publishing.
func (s *Store) ReplayFailed(ctx context.Context, job Job, failedIn record.Period) error {
	all, err := s.failed(ctx, job, failedIn)
	if err != nil {
		return err
	}
	return s.request(ctx, job, all, func(tx sqldb.Tx, ids []string) ([]int64, error) {
		// Another call may have replayed some of them since.
		var args sqldb.Args
		others, err := sqldb.Select(ctx, tx, sqldb.ScanValue[string], `SELECT event_id FROM hookbus_deliveries
			WHERE endpoint = `+args.Add(job.Endpoint)+` AND event_id IN `+args.List(ids)+`
				AND (status <> 'failed' OR reason = `+args.Add(record.CancelReason)+`)`, args...)
		if err != nil {
			return nil, err
		}
		return requestReplays(ctx, tx, job.Endpoint, "", slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(others, id) }))
	})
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
			err := row.Scan(&after, &position, &tenant, &reason, &failedAt)
			if rows++; job.covers(tenant) && reason != record.CancelReason && failedIn.Has(failedAt) {
				all = append(all, placed{after, position})
			}
			return err
		}, `
			SELECT event_id, position, tenant, reason, updated_at FROM hookbus_deliveries
			WHERE endpoint = $1 AND status = 'failed' AND status <> 'succeeded' AND event_id > $2 AND event_id < $3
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

// requestReplays is [addRequests] that also shows the deliveries as pending from now on.
func requestReplays(ctx context.Context, tx sqldb.Tx, endpoint record.EndpointID, agent string, eventIDs []string) ([]int64, error) {
	added, err := addRequests(ctx, tx, endpoint, agent, eventIDs)
	if err != nil || len(added) == 0 {
		return nil, err
	}
	var args sqldb.Args
	_, err = tx.Exec(ctx, `UPDATE hookbus_deliveries SET status = 'pending', reason = ''
		WHERE endpoint = `+args.Add(endpoint)+` AND event_id IN `+args.List(eventIDs), args...)
	return added, err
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
