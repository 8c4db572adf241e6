package trial

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// fill replaces the warm-up's events and log with many copies, as if pace of them had been published
// each second until now. It returns the time of the first. No bus may be running.
func fill(ctx context.Context, config contender.Config, events, pace int) (time.Time, error) {
	oldest := time.Now().Add(-time.Duration(events/pace) * time.Second)
	// A copy has the number i, and was published at the millisecond ms.
	copies := fmt.Sprintf(`generate_series(0, %d - 1, %d) AS first, LATERAL (
		SELECT *, first + n AS i, %d + (first + n) * 1000 / %d AS ms FROM model OFFSET 0) AS copy`, events, warmUpEvents, oldest.UnixMilli(), pace)
	shifted := func(id string) string { return `'evt_' || lpad(to_hex(ms), 12, '0') || substr(` + id + `, 17)` }
	const at = `ms * 1000`

	tables, ctx := errgroup.WithContext(ctx)
	tables.Go(func() error {
		return fillTable(ctx, config, "hookbus_events", "id", copies, map[string]string{
			"id": shifted("id"), "occurred_at": at, "idempotency_key": `lpad(i::text, length(idempotency_key), '0')`,
		})
	})
	tables.Go(func() error {
		return fillTable(ctx, config, "hookbus_deliveries", "event_id", copies, map[string]string{
			"event_id": shifted("event_id"), "started_at": at, "updated_at": at,
		})
	})
	return oldest, tables.Wait()
}

// fillTable pipes one connection's COPY into another's, since only COPY writes rows that are already
// frozen, as a table's old ones are. The copies differ from their models in the changed columns.
func fillTable(ctx context.Context, config contender.Config, table, order, copies string, changed map[string]string) error {
	source, err := connect(ctx, config)
	if err != nil {
		return err
	}
	defer source.close(ctx)
	target, err := connect(ctx, config)
	if err != nil {
		return err
	}
	defer target.close(ctx)

	_, err = source.Exec(ctx, `CREATE TEMPORARY TABLE model AS SELECT *, row_number() OVER (ORDER BY `+order+`) - 1 AS n FROM `+table+` ORDER BY n`)
	if err != nil {
		return err
	}
	var columns []string
	err = source.QueryRow(ctx, `SELECT array_agg(attname::text ORDER BY attnum) FROM pg_attribute
		WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped`, table).Scan(&columns)
	if err != nil {
		return err
	}
	for i, name := range columns {
		columns[i] = cmp.Or(changed[name], name)
	}
	// An index is built far sooner than it is grown, unless it stays empty or only grows at its end.
	var drop, build string
	err = source.QueryRow(ctx, `SELECT string_agg('DROP INDEX ' || indexrelid::regclass, ';'), string_agg(pg_get_indexdef(indexrelid), ';') FROM pg_index
		WHERE indrelid = $1::regclass AND NOT indisprimary AND pg_relation_size(indexrelid) > 8192`, table).Scan(&drop, &build)
	if err != nil {
		return err
	}

	err = pgx.BeginFunc(ctx, target, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SET LOCAL maintenance_work_mem = '1GB'; TRUNCATE `+table+`;`+drop); err != nil {
			return err
		}
		rows, pipe := io.Pipe()
		defer rows.Close()
		go func() {
			buffered := bufio.NewWriterSize(pipe, 1<<16)
			_, err := source.PgConn().CopyTo(ctx, buffered, `COPY (SELECT `+strings.Join(columns, ", ")+` FROM `+copies+`) TO STDOUT (FORMAT binary)`)
			pipe.CloseWithError(cmp.Or(err, buffered.Flush()))
		}()
		if _, err := target.PgConn().CopyFrom(ctx, rows, `COPY `+table+` FROM STDIN (FORMAT binary, FREEZE)`); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, build)
		return err
	})
	if err != nil {
		return err
	}
	_, err = target.Exec(ctx, `VACUUM ANALYZE `+table)
	return err
}
