package store

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Replay asks the relay to send a delivery once more.
func (s *Store) Replay(ctx context.Context, key record.Key) error {
	defer s.watchers.wake()
	return s.exclusive(ctx, func(tx sqldb.Tx, _ State) error {
		n, err := requestReplays(ctx, tx, key.Endpoint, []string{key.EventID})
		if err == nil && n == 0 {
			err = record.ErrNotFound
		}
		return err
	})
}

// ReplayFailed asks the relay to send again an endpoint's failed deliveries of
// events published from since up to until, oldest first, and counts them.
func (s *Store) ReplayFailed(ctx context.Context, endpoint record.EndpointID, since, until record.Time) (total int, err error) {
	all, err := s.failed(ctx, endpoint, since, until)
	if err != nil {
		return 0, err
	}
	for ids := range slices.Chunk(all, batchRows/2) {
		started, n := time.Now(), 0
		err := s.exclusive(ctx, func(tx sqldb.Tx, _ State) (err error) {
			// Another call may have replayed some of them since.
			var args sqldb.Args
			others, err := sqldb.Select(ctx, tx, sqldb.ScanValue[string], `SELECT event_id FROM hookbus_deliveries
				WHERE endpoint = `+args.Add(endpoint)+` AND event_id IN `+args.List(ids)+` AND status <> 'failed'`, args...)
			if ids = slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(others, id) }); err == nil && len(ids) > 0 {
				n, err = requestReplays(ctx, tx, endpoint, ids)
			}
			return err
		})
		if err != nil {
			return total, err
		}
		total += n
		s.watchers.wake()
		rest(ctx, started)
	}
	return total, nil
}

// failed lists the events of failed deliveries in the order in which they were fanned
// out. Their ids would give the order of their publishers' clocks.
func (s *Store) failed(ctx context.Context, endpoint record.EndpointID, since, until record.Time) ([]string, error) {
	type delivery struct {
		eventID  string
		position int64
	}
	var all []delivery
	for after := record.EventIDAt(since); ; after = all[len(all)-1].eventID {
		before := len(all)
		err := s.db.Query(ctx, sqldb.Into(&all, func(row sqldb.Scanner, d *delivery) error { return row.Scan(&d.eventID, &d.position) }), `
			SELECT event_id, position FROM hookbus_deliveries
			WHERE endpoint = $1 AND status = 'failed' AND status <> 'succeeded' AND event_id > $2 AND event_id < $3
			ORDER BY event_id LIMIT $4`, endpoint, after, record.EventIDAt(until), batchRows)
		if err != nil {
			return nil, err
		}
		if len(all)-before < batchRows {
			break
		}
	}
	// Release 1 logs no position. Its deliveries stay where their ids put them.
	for i := 1; i < len(all); i++ {
		all[i].position = cmp.Or(all[i].position, all[i-1].position)
	}
	slices.SortStableFunc(all, func(a, b delivery) int { return cmp.Compare(a.position, b.position) })
	ids := make([]string, len(all))
	for i, d := range all {
		ids[i] = d.eventID
	}
	return ids, nil
}

// requestReplays adds a request to the intake for each of the events that still exists,
// in the order given, and shows its delivery as pending from now on.
func requestReplays(ctx context.Context, tx sqldb.Tx, endpoint record.EndpointID, eventIDs []string) (int, error) {
	var args sqldb.Args
	target := args.Add(endpoint)
	wanted := make([]string, len(eventIDs))
	for i, id := range eventIDs {
		wanted[i] = "(" + args.Add(id) + ", " + strconv.Itoa(i) + ")"
	}
	with := `WITH wanted (event_id, place) AS (VALUES ` + strings.Join(wanted, ", ") + `) `
	n, err := tx.Exec(ctx, with+`
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
		SELECT id, tenant, agent, type, ordering_key, length(payload), local, CAST(`+target+` AS bigint)
		FROM wanted CROSS JOIN hookbus_events WHERE id = event_id ORDER BY place`, args...)
	if err != nil {
		return 0, err
	}
	_, err = tx.Exec(ctx, with+`
		UPDATE hookbus_deliveries SET status = 'pending', reason = ''
		WHERE endpoint = `+target+` AND event_id IN (SELECT event_id FROM wanted)`, args...)
	return int(n), err
}
