package trial

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// database is the trial's own connection to PostgreSQL, beside the contender's.
type database struct{ *pgx.Conn }

func connect(ctx context.Context, config contender.Config) (*database, error) {
	settings, err := pgx.ParseConfig(config.Postgres)
	if err != nil {
		return nil, err
	}
	settings.RuntimeParams["search_path"] = config.Schema
	conn, err := pgx.ConnectConfig(ctx, settings)
	return &database{conn}, err
}

func (db *database) close(ctx context.Context) { _ = db.Close(ctx) } // The process is about to end.

// spent sees those of the server's processes that are running.
func (db *database) spent(ctx context.Context) (c Cost, err error) {
	var pids []int
	err = db.QueryRow(ctx, `SELECT ARRAY(SELECT pid FROM pg_stat_activity), (pg_current_wal_insert_lsn() - '0/0')::bigint,
		(SELECT coalesce(sum(pg_total_relation_size(oid)), 0)::bigint FROM pg_class
		WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace)`).Scan(&pids, &c.WAL, &c.Disk)
	if err != nil {
		return Cost{}, fmt.Errorf("read what the database has spent: %w", err)
	}
	for _, pid := range pids {
		c.CPU += backendCPU(pid)
	}
	return c, nil
}

func backendCPU(pid int) (cpu time.Duration) {
	if name, err := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid)); err != nil || !strings.HasPrefix(string(name), "post") {
		return 0
	}
	if text, err := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid)); err == nil {
		_, _ = fmt.Sscan(string(text), &cpu) // Its first field is in nanoseconds.
	}
	return cpu
}

func (db *database) openSnapshot(ctx context.Context) error {
	_, err := db.Exec(ctx, `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT count(*) FROM pg_class`)
	return err
}

func (db *database) countEvents(ctx context.Context) (n int, err error) {
	err = db.QueryRow(ctx, `SELECT count(*) FROM hookbus_events`).Scan(&n)
	return n, err
}
