package queue

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	maxReceipts = 128
	// maxReportSize lets a report fit a packet of MySQL's.
	maxReportSize = 1 << 20
)

// Report is a [record.Report] as it is stored.
type Report = backend.Report

// Report leaves word for the leader, which no crash of this process can then lose. A success
// whose transaction the database no longer has is reported as a lease handed back.
func (q *Queue) Report(ctx context.Context, report record.Report) error {
	if stored, err := q.storeReport(ctx, report); stored || err != nil {
		return err
	}
	all := report.Outcomes
	if len(all) == 1 {
		report.Outcomes = []record.Outcome{{Lease: all[0].Lease}}
		return q.Report(ctx, report)
	}
	report.Outcomes = all[:len(all)/2]
	if err := q.Report(ctx, report); err != nil {
		return err
	}
	return q.Report(ctx, record.Report{Outcomes: all[len(all)/2:]})
}

// storeReport stores nothing if one of the report's receipts is gone, if they are too many to
// check, or if the report is too large. The check is part of the write, so whatever undoes a receipt undoes the report too.
func (q *Queue) storeReport(ctx context.Context, report record.Report) (stored bool, _ error) {
	var receipts []record.Key
	for _, o := range report.Outcomes {
		if o.HasReceipt() {
			receipts = append(receipts, o.Receipt)
		}
	}
	if len(receipts) > maxReceipts {
		return false, nil
	}
	body, err := backend.EncodeReport(report)
	if err != nil || len(body) > maxReportSize && len(report.Outcomes) > 1 {
		return false, err
	}
	args, insert := sqldb.Args{body}, `INSERT INTO hookbus_reports (body) VALUES ($1)`
	if len(receipts) > 0 {
		// A success that left no receipt dates from before the subscriber was transactional.
		const succeeded = ` WHERE event_id = w.event_id AND endpoint = w.endpoint AND number > 0 AND error = '' LIMIT 1 OFFSET 0`
		insert = `
			INSERT INTO hookbus_reports (body) SELECT $1 WHERE NOT EXISTS (
				SELECT 1 FROM ` + q.Backend.Keys(&args, receipts) + ` WHERE NOT EXISTS (SELECT 1 FROM hookbus_receipts` + ofDelivery + `)
					AND NOT EXISTS (SELECT 1 FROM hookbus_deliveries` + succeeded + `)
					AND NOT EXISTS (SELECT 1 FROM hookbus_attempts` + succeeded + `))`
	}
	n, err := q.DB.Exec(ctx, insert, args...)
	if n > 0 {
		q.Wrote(report.Name())
	}
	return n > 0, err
}
