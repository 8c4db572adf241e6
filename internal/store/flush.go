package store

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Flush makes due now the job's entries that wait for a later time. Its period is that of publishing.
func (c *Commander) Flush(ctx context.Context, job Job) error {
	type entry struct {
		eventID, tenant string
		waiting         bool
	}
	for after, now := record.EventIDAt(job.Since), c.store.Now(); ; {
		page, err := sqldb.Select(ctx, c.store.db, func(row sqldb.Scanner, e *entry) error { return row.Scan(&e.eventID, &e.tenant, &e.waiting) }, `
			SELECT event_id, tenant, due_at > $1 AND lease = 0 AND NOT cancelled FROM hookbus_queue
			WHERE (endpoint, event_id) > ($2, $3) AND (endpoint, event_id) < ($2, $4) ORDER BY endpoint, event_id LIMIT $5`,
			now, job.Endpoint, after, record.EventIDAt(job.Until), batchRows)
		if err != nil {
			return err
		}
		var ids []string
		for _, e := range page {
			if after = e.eventID; e.waiting && job.covers(e.tenant) {
				ids = append(ids, e.eventID)
			}
		}
		if err := c.run(ctx, job, record.Flush, ids); err != nil || len(page) < batchRows {
			return err
		}
	}
}
