package scale

import (
	"context"
	"database/sql"
	_ "embed"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport/embedded"
)

//go:embed testdata/seed.sql
var seedSQL string

// These name what seed.sql makes.
const (
	largeTenant, smallTenant = "org_0", "org_1"
	subscriber               = "ledger"
	commonType, rareType     = "payment.confirmed", "test.note"
	busySubject              = "agt_busy"

	// The first three are the large tenant's.
	busyEndpoint, brokenEndpoint, pausedEndpoint, smallEndpoint record.EndpointID = 1, 2, 3, 101
)

// estate is a bus, not yet running, on a store that has been in use for a long time.
type estate struct {
	*rig.Rig
	events int
	start  time.Time
	gap    time.Duration
}

func (e estate) publishedAt(i int) time.Time { return e.start.Add(time.Duration(i) * e.gap) }

func (e estate) eventID(i int) string {
	return fmt.Sprintf("evt_%012x70008000000000000000", e.publishedAt(i).UnixMilli())
}

// newRig returns one on NATS, whose bus does not fill the memory with a log of each attempt.
func newRig(tb testing.TB, db storetest.Database) *rig.Rig {
	broker, err := embedded.Start(tb.TempDir())
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { broker.Close() })
	r := rig.New(tb, bus.Config{Store: db.Open(), Transport: broker})
	r.Config.Logger = slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	r.Bus, err = bus.New(r.Config)
	r.Check(err)
	return r
}

func seed(tb testing.TB, db storetest.Database, size int, span time.Duration) estate {
	e := estate{Rig: newRig(tb, db), events: size, gap: (span / time.Duration(size)).Truncate(time.Millisecond)}
	if size < 1000 || size%1000 != 0 || e.gap == 0 {
		tb.Fatal("-events must be a multiple of 1,000, and -span must have a millisecond for each")
	}
	e.start = time.Now().Truncate(time.Second).Add(-time.Duration(size) * e.gap)
	e.Check(bus.Subscribe(tb.Context(), e.Bus, subscriber, func(context.Context, bus.Message[events.PaymentConfirmed]) error { return nil }))
	e.Add(bus.Endpoint{Tenant: "model", URL: rig.NewReceiver(tb).URL})

	conn, err := e.Config.Store.DB().Conn(tb.Context())
	e.Check(err)
	defer conn.Close()
	exec := func(statement string, args ...any) {
		if _, err := conn.ExecContext(context.WithoutCancel(tb.Context()), statement, args...); err != nil {
			tb.Fatalf("%v in %s", err, statement)
		}
	}
	d := dialects[db.Name]
	values := strings.NewReplacer(
		":events", fmt.Sprint(size), ":tenants", fmt.Sprint(size/100), ":start", fmt.Sprint(e.start.UnixMilli()), ":gap", fmt.Sprint(e.gap.Milliseconds()),
		":now", fmt.Sprint(record.TimeOf(time.Now())), ":subscriber", fmt.Sprintf("(%d)", int64(record.SubscriberID(subscriber))),
		":hex", d.hex, ":bytes", d.bytes, ":div", d.div, ":unused_column", d.unusedColumn, ":unused_value", d.unusedValue,
	)
	// An index is built far sooner than it is grown.
	drops, builds := indexes(tb, conn, d.indexes)
	for _, statement := range slices.Concat(drops, d.before, strings.Split(values.Replace(seedSQL), ";\n\n"), builds, d.after) {
		exec(statement)
	}
	return e
}

type dialect struct {
	// div divides integers.
	hex, bytes, div string
	// These end the queue's columns and values, where it has one that is unused and has no default.
	unusedColumn, unusedValue string
	// indexes selects the statement that drops each, and the one that builds it.
	indexes       string
	before, after []string
}

var dialects = map[string]dialect{
	"sqlite": {
		hex: `printf('%012x', ms)`, bytes: "blob", div: "/", unusedColumn: ", fresh", unusedValue: ", false",
		indexes: `SELECT 'DROP INDEX ' || name, sql FROM sqlite_master WHERE type = 'index' AND sql IS NOT NULL AND tbl_name IN ` + largeTables,
		before:  []string{`PRAGMA cache_size = -500000`},
		after:   []string{`PRAGMA cache_size = -2000`, `PRAGMA wal_checkpoint(TRUNCATE)`},
	},
	"postgres": {
		hex: `lpad(to_hex(ms), 12, '0')`, bytes: "bytea", div: "/", unusedColumn: ", fresh", unusedValue: ", false",
		indexes: `SELECT 'DROP INDEX ' || indexname, indexdef FROM pg_indexes
			WHERE schemaname = current_schema() AND indexname NOT LIKE '%pkey' AND tablename IN ` + largeTables,
		before: []string{`SET work_mem = '256MB'`},
		// Autovacuum would have done this. Nothing does it for SQLite.
		after: []string{`RESET work_mem`, `VACUUM ANALYZE ` + filledTables},
	},
	"mysql":   mysqlDialect("cte_max_recursion_depth"),
	"mariadb": mysqlDialect("max_recursive_iterations"),
}

// mysqlDialect leaves strict mode, so that the columns which seed.sql does not name are zero, as they
// are elsewhere.
func mysqlDialect(recursionLimit string) dialect {
	return dialect{
		hex: `lpad(lower(hex(ms)), 12, '0')`, bytes: "binary", div: "DIV",
		indexes: `SELECT concat('DROP INDEX ', index_name, ' ON ', table_name),
				concat('CREATE INDEX ', index_name, ' ON ', table_name, ' (', group_concat(column_name ORDER BY seq_in_index), ')')
			FROM information_schema.statistics WHERE table_schema = database() AND non_unique AND table_name IN ` + largeTables + `
			GROUP BY table_name, index_name`,
		before: []string{`SET sql_mode = 'PIPES_AS_CONCAT', ` + recursionLimit + ` = 1000000000`},
		after:  []string{`SET sql_mode = DEFAULT, ` + recursionLimit + ` = DEFAULT`, `ANALYZE TABLE ` + filledTables},
	}
}

const filledTables = `hookbus_events, hookbus_deliveries, hookbus_attempts, hookbus_queue, hookbus_tallies, hookbus_endpoints, hookbus_failing`

const largeTables = `('hookbus_events', 'hookbus_deliveries', 'hookbus_tallies')`

func indexes(tb testing.TB, conn *sql.Conn, query string) (drops, builds []string) {
	rows, err := conn.QueryContext(tb.Context(), query)
	if err != nil {
		tb.Fatal(err)
	}
	defer rows.Close()
	for rows.Next() {
		var drop, build string
		if err := rows.Scan(&drop, &build); err != nil {
			tb.Fatal(err)
		}
		drops, builds = append(drops, drop), append(builds, build)
	}
	if err := rows.Err(); err != nil {
		tb.Fatal(err)
	}
	return drops, builds
}
