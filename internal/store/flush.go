package store

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Flush makes due now the job's entries that wait for a later time. Its period is that of publishing.
func (c *Commander) Flush(ctx context.Context, job Job) error {
	return c.applyWhere(ctx, job, record.Flush, c.store.Now(), `due_at > $1 AND lease = 0 AND NOT cancelled`)
}

// applyWhere applies a verb to those of the job's entries q that meet a condition, in which $1 is the time.
func (c *Commander) applyWhere(ctx context.Context, job Job, verb record.Verb, at record.Time, condition string) error {
	type entry struct {
		eventID, tenant string
		meets           bool
	}
	words := c.store.backend
	stretch := words.Within(backend.Stretch{Column: "endpoint", Value: "$2", Next: "event_id", From: "$3", To: "$4"})
	for after := record.EventIDAt(job.Since); ; {
		page, err := sqldb.Select(ctx, c.store.db, func(row sqldb.Scanner, e *entry) error { return row.Scan(&e.eventID, &e.tenant, &e.meets) }, `
			SELECT event_id, tenant, `+condition+` FROM `+words.Via(backend.QueueByEndpoint, "q")+`
			AND `+stretch+` ORDER BY endpoint, event_id LIMIT $5`,
			at, job.Endpoint, after, record.EventIDAt(job.Until), batchRows)
		if err != nil {
			return err
		}
		var ids []string
		for _, e := range page {
			if after = e.eventID; e.meets && job.covers(e.tenant) {
				ids = append(ids, e.eventID)
			}
		}
		if err := c.run(ctx, job, verb, ids); err != nil || len(page) < batchRows {
			return err
		}
	}
}
