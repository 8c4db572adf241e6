package queue

import (
	"context"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// An erasure does not wait for an attempt that is under way, which may be that of the very handler
// that erases. The attempt is logged when it ends, but without anything that may quote the payload.

// blankLate does that to the results of deliveries that were withdrawn. Only the leader writes
// their reason, so it cannot change before the commit.
func (q *Queue) blankLate(ctx context.Context, results []record.Result) error {
	var late []record.Key
	for i := range results {
		if results[i].Late {
			late = append(late, results[i].Key)
		}
	}
	const perQuery = 250
	withdrawn := make(map[record.Key]bool)
	for keys := range slices.Chunk(late, perQuery) {
		var args sqldb.Args
		err := q.DB.Query(ctx, func(row sqldb.Scanner) error {
			var k record.Key
			err := row.Scan(&k.EventID, &k.Endpoint)
			withdrawn[k] = true
			return err
		}, `SELECT event_id, endpoint FROM `+q.Backend.Keys(&args, keys)+`
			WHERE (SELECT reason FROM hookbus_deliveries`+ofDelivery+`) = `+args.Add(record.ErasedReason), args...)
		if err != nil {
			return fmt.Errorf("look for erased deliveries: %w", err)
		}
	}
	for i := range results {
		if r := &results[i]; r.Late && withdrawn[r.Key] {
			if r.Attempt.Blank(); r.Status == record.Failed {
				r.Reason = record.ErasedReason
			}
		}
	}
	return nil
}

// Withdrawn holds the leases of the attempts that were under way when their events were erased.
type Withdrawn map[int64]bool

// Withdrawn returns those that have yet to end. It gains none without a new revision of the endpoints.
func (q *Queue) Withdrawn(ctx context.Context) (Withdrawn, error) {
	leases := make(Withdrawn)
	return leases, q.DB.Query(ctx, func(row sqldb.Scanner) error {
		var lease int64
		err := row.Scan(&lease)
		leases[lease] = true
		return err
	}, `SELECT lease FROM `+q.Backend.Via(backend.QueueCancelled, "w")+`
		AND (SELECT reason FROM hookbus_deliveries`+ofDelivery+`) = $1 ORDER BY cancelled DESC`, record.ErasedReason)
}

// Blank takes the details out of their outcomes, and reports whether there were any of those.
func (w Withdrawn) Blank(outcomes []record.Outcome) (found bool) {
	for i := range outcomes {
		if o := &outcomes[i]; w[o.Lease] {
			o.Attempt.Blank()
			o.Reason, o.Declined, found = "", "", true
		}
	}
	return found
}

// BlankReports blanks the outcomes that wait for a leader, since there may be none for long.
func (q *Queue) BlankReports(ctx context.Context) error {
	withdrawn, err := q.Withdrawn(ctx)
	if err != nil || len(withdrawn) == 0 {
		return err
	}
	for after := int64(0); ; {
		reports, err := sqldb.Select(ctx, q.DB, backend.ScanReport,
			`SELECT seq, body FROM hookbus_reports WHERE seq > $1 ORDER BY seq LIMIT $2`, after, maxReports)
		if err != nil {
			return err
		}
		for _, r := range reports {
			if report, _ := r.Decode(); withdrawn.Blank(report.Outcomes) { // The leader drops one that is unreadable.
				body, _ := backend.EncodeReport(report) // It was read from JSON.
				if _, err := q.DB.Exec(ctx, `UPDATE hookbus_reports SET body = $2 WHERE seq = $1`, r.Seq, body); err != nil {
					return err
				}
			}
			after = r.Seq
		}
		if len(reports) < maxReports {
			return nil
		}
	}
}
