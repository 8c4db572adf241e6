package history

import (
	"context"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const attemptColumns = `number, started_at, duration, status_code, error, response`

// scanAttempt reads the given columns, then [attemptColumns], and then the request.
func scanAttempt(row sqldb.Scanner, a *record.Attempt, before ...any) error {
	var microseconds int64
	err := row.Scan(append(before, &a.Number, &a.At, &microseconds, &a.StatusCode, &a.Error, &a.Response, &a.Request)...)
	a.Duration = time.Duration(microseconds) * time.Microsecond
	return err
}

// addEarlierAttempts puts the archived attempts before each delivery's latest.
func (l Log) addEarlierAttempts(ctx context.Context, deliveries []Delivery) error {
	var retried []*Delivery
	for i := range deliveries {
		if deliveries[i].serial > 1 {
			retried = append(retried, &deliveries[i])
		}
	}
	type archived struct {
		record.Attempt
		of     record.Key
		serial int64
	}
	// For many more keys at once, a planner would rather read the whole table.
	const batch = 50
	for some := range slices.Chunk(retried, batch) {
		var args sqldb.Args
		wanted, byKey := make([]record.Key, len(some)), make(map[record.Key]*Delivery, len(some))
		for i, d := range some {
			wanted[i], byKey[d.Key] = d.Key, d
		}
		earlier, err := sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, a *archived) error {
			return scanAttempt(row, &a.Attempt, &a.of.EventID, &a.of.Endpoint, &a.serial)
		}, `
			SELECT a.event_id, a.endpoint, a.serial, `+attemptColumns+`, `+l.Backend.Phrases().ArchivedRequest+`
			FROM `+l.Backend.Keys(&args, wanted)+` CROSS JOIN hookbus_attempts a
			WHERE a.event_id = w.event_id AND a.endpoint = w.endpoint
			ORDER BY a.serial DESC`, args...)
		if err != nil {
			return err
		}
		for _, a := range earlier {
			if d := byKey[a.of]; a.serial < d.serial { // Else it has been archived since d was read.
				d.Attempts = slices.Insert(d.Attempts, 0, a.Attempt)
			}
		}
	}
	return nil
}
