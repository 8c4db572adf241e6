package scale

import (
	"context"
	"database/sql"
	_ "embed"
	"fmt"
	"log/slog"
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
		":hex", d.hex, ":bytes", d.bytes,
	)
	// An index is built far sooner than it is grown.
	names, definitions := indexes(tb, conn, d.indexes)
	for _, name := range names {
		exec(`DROP INDEX ` + name)
	}
	exec(d.before)
	for statement := range strings.SplitSeq(values.Replace(seedSQL), ";\n\n") {
		exec(statement)
	}
	for _, statement := range append(definitions, d.after...) {
		exec(statement)
	}
	return e
}

var dialects = map[string]struct {
	hex, bytes, indexes, before string
	after                       []string
}{
	"sqlite": {
		hex: `printf('%012x', ms)`, bytes: "blob",
		indexes: `SELECT name, sql FROM sqlite_master WHERE type = 'index' AND sql IS NOT NULL AND tbl_name IN ` + largeTables,
		before:  `PRAGMA cache_size = -500000`,
		after:   []string{`PRAGMA cache_size = -2000`, `PRAGMA wal_checkpoint(TRUNCATE)`},
	},
	"postgres": {
		hex: `lpad(to_hex(ms), 12, '0')`, bytes: "bytea",
		indexes: `SELECT indexname, indexdef FROM pg_indexes WHERE schemaname = current_schema() AND indexname NOT LIKE '%pkey' AND tablename IN ` + largeTables,
		before:  `SET work_mem = '256MB'`,
		// Autovacuum would have done this. Nothing does it for SQLite.
		after: []string{`RESET work_mem`, `VACUUM ANALYZE hookbus_events, hookbus_deliveries, hookbus_attempts, hookbus_queue, hookbus_tallies, hookbus_endpoints, hookbus_failing`},
	},
}

const largeTables = `('hookbus_events', 'hookbus_deliveries', 'hookbus_tallies')`

func indexes(tb testing.TB, conn *sql.Conn, query string) (names, definitions []string) {
	rows, err := conn.QueryContext(tb.Context(), query)
	if err != nil {
		tb.Fatal(err)
	}
	defer rows.Close()
	for rows.Next() {
		var name, definition string
		if err := rows.Scan(&name, &definition); err != nil {
			tb.Fatal(err)
		}
		names, definitions = append(names, name), append(definitions, definition)
	}
	if err := rows.Err(); err != nil {
		tb.Fatal(err)
	}
	return names, definitions
}
