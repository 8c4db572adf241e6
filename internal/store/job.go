package store

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// requestBatch is how many requests a job adds at once. Another tenant's event waits for
	// the round that serves them, so they are far fewer than a poll returns.
	requestBatch = 50
	// After a batch, a job rests restFactor times as long as that took, up to maxRest. The
	// batch's attempts are made meanwhile, and most other events still find the relay free.
	restFactor = 3
	maxRest    = time.Second
	// maxRelayWait is how long a job waits for the relay to serve a batch.
	maxRelayWait = 5 * time.Second
)

// Job is a change to many of one endpoint's deliveries, which is made a batch at a time.
type Job struct {
	Endpoint record.EndpointID
	// Tenant, if set, leaves the deliveries of other tenants alone.
	Tenant string
	record.Period
	// DryRun changes nothing, and only counts.
	DryRun bool
	// Count is given the number of deliveries that each batch has changed.
	Count func(int)
}

func (j Job) covers(tenant string) bool { return j.Tenant == "" || j.Tenant == tenant }

// do changes the deliveries of the events, or in a dry run only counts them.
func (j Job) do(eventIDs []string, change func() (int, error)) (err error) {
	n := len(eventIDs)
	if n > 0 && !j.DryRun {
		n, err = change()
	}
	if n > 0 && err == nil {
		j.Count(n)
	}
	return err
}

// request has add put requests for the events into the intake, and returns once the relay
// has served them. Add returns their numbers.
func (s *Store) request(ctx context.Context, job Job, eventIDs []string, add func(sqldb.Tx, []string) ([]int64, error)) error {
	for ids := range slices.Chunk(eventIDs, requestBatch) {
		started := time.Now()
		var added []int64
		err := job.do(ids, func() (int, error) {
			err := s.exclusive(ctx, func(tx sqldb.Tx, _ State) (err error) {
				added, err = add(tx, ids)
				return err
			})
			return len(added), err
		})
		if err == nil && len(added) > 0 {
			s.watchers.wake()
			err = s.awaitServed(ctx, slices.Max(added))
			pause(ctx, min(restFactor*time.Since(started), maxRest))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// awaitServed waits until a request has left the intake, unless no relay leads.
func (s *Store) awaitServed(ctx context.Context, seq int64) error {
	for started := time.Now(); time.Since(started) < maxRelayWait; pause(ctx, time.Millisecond+time.Since(started)/4) {
		var waits bool
		err := s.db.Row(ctx, `SELECT expires_at > $1 AND EXISTS (SELECT 1 FROM hookbus_intake WHERE seq = $2) FROM hookbus_relay`, s.Now(), seq).Scan(&waits)
		if err != nil || !waits {
			return err
		}
	}
	return nil
}

// addRequests asks for each of the events that still exists to be sent to the endpoint, in
// the order given, and returns the requests' numbers.
func addRequests(ctx context.Context, tx sqldb.Tx, endpoint record.EndpointID, agent string, eventIDs []string) ([]int64, error) {
	if len(eventIDs) == 0 {
		return nil, nil
	}
	var args sqldb.Args
	return sqldb.Select(ctx, tx, sqldb.ScanValue[int64], withWanted(&args, eventIDs)+`
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
		SELECT id, tenant, CAST(`+args.Add(agent)+` AS text), type, ordering_key, length(payload), local, CAST(`+args.Add(endpoint)+` AS bigint)
		FROM wanted CROSS JOIN hookbus_events WHERE id = event_id ORDER BY place RETURNING seq`, args...)
}

// withWanted begins a statement with the table wanted, of events and their places.
func withWanted(args *sqldb.Args, eventIDs []string) string {
	rows := make([]string, len(eventIDs))
	for i, id := range eventIDs {
		rows[i] = "(" + args.Add(id) + ", " + strconv.Itoa(i) + ")"
	}
	return `WITH wanted (event_id, place) AS (VALUES ` + strings.Join(rows, ", ") + `) `
}
