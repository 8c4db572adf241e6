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

// Cost is what PostgreSQL spends.
type Cost struct {
	// CPU is zero unless the server runs on this machine, under Linux.
	CPU time.Duration
	// WAL and Disk are in bytes. Disk is the growth of the contender's tables and indexes.
	WAL, Disk int64
}

func (c Cost) since(before Cost) Cost {
	return Cost{c.CPU - before.CPU, c.WAL - before.WAL, c.Disk - before.Disk}
}

// database is the trial's own connection, beside the contender's.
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

// spent returns the cost so far. Of the server's processes, it sees those that are running.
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

func (db *database) countEvents(ctx context.Context) (n int, err error) {
	err = db.QueryRow(ctx, `SELECT count(*) FROM hookbus_events`).Scan(&n)
	return n, err
}
