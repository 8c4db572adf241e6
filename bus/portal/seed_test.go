package portal_test

import (
	"context"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// The large log is 30 days of events. Each goes to the busy endpoint and to one of the
// others, except that the oldest few are a small tenant's.
const (
	seededEvents  = 500_000
	seededGap     = 30 * 24 * time.Hour / seededEvents
	smallEvents   = 50
	manyEndpoints = 100
	backlog       = 20_000
	// Every delivery of the events from outageFrom up to outageUntil has failed.
	outageFrom, outageUntil = 100_000, 150_000
	// rareType is the type of the large tenant's five oldest events alone.
	rareType = "test.note"
)

// largeLog is a store with 1,000,000 deliveries in its log.
type largeLog struct {
	*rig.Rig
	start time.Time
	// The busy endpoint has half of the log, and five failures before the outage. The
	// broken one has a tenth and no success, and its latest are waiting for a retry.
	// The paused one has a backlog, and every other a few deliveries in the queue.
	busy, broken, paused, ordinary string
	// common is the type of half of the events. The broken endpoint gets none of them.
	common string
}

func (l largeLog) publishedAt(i int) time.Time { return l.start.Add(time.Duration(i) * seededGap) }

func (l largeLog) eventID(i int) string {
	return fmt.Sprintf("evt_%012x70008000000000000000", l.publishedAt(i).UnixMilli())
}

func (l largeLog) deliveryID(i int) string {
	return "dlv_" + strings.TrimPrefix(l.eventID(i), "evt_") + strings.TrimPrefix(l.busy, "ep_")
}

func seedLargeLog(b *testing.B, db storetest.Database) largeLog {
	l := largeLog{Rig: rig.New(b, withVersions(db.Open(), toOldNote)), start: time.Now().Truncate(time.Second).Add(-seededEvents * seededGap)}
	conn, err := l.Config.Store.DB().Conn(b.Context())
	l.Check(err)
	defer conn.Close()
	exec := func(statement string, args ...any) {
		if _, err := conn.ExecContext(context.WithoutCancel(b.Context()), statement, args...); err != nil {
			b.Fatalf("%v in %s", err, statement)
		}
	}

	exec(`CREATE TEMPORARY TABLE seed_endpoints (n integer PRIMARY KEY, id bigint)`)
	url := rig.NewReceiver(b).URL
	var ids []string
	for n := range manyEndpoints + 2 {
		ep := bus.Endpoint{URL: fmt.Sprint(url, "/", n)}
		if n >= manyEndpoints {
			ep.Tenant = otherTenant
		}
		ids = append(ids, l.Add(ep).ID)
		id, _ := record.ParseEndpointID(ids[n])
		exec(`INSERT INTO seed_endpoints VALUES ($1, $2)`, n, int64(id))
	}
	l.busy, l.broken, l.paused, l.ordinary = ids[0], ids[1], ids[2], ids[3]
	exec(`CREATE TEMPORARY TABLE seed_types (n integer PRIMARY KEY, type text)`)
	types := l.Catalog().Types()
	for n := range 21 {
		exec(`INSERT INTO seed_types VALUES ($1, $2)`, n, types[n])
	}
	l.common = types[0]

	migrations, hex, bytes := sqlite.Migrations(), `printf('%012x', ms)`, "blob"
	if db.Name == "postgres" {
		migrations, hex, bytes = postgres.Migrations(), `lpad(to_hex(ms), 12, '0')`, "bytea"
	}
	values := strings.NewReplacer(
		":events", fmt.Sprint(seededEvents), ":small", fmt.Sprint(smallEvents), ":many", fmt.Sprint(manyEndpoints),
		":backlog", fmt.Sprint(backlog), ":start", fmt.Sprint(l.start.UnixMilli()), ":gap", fmt.Sprint(seededGap.Milliseconds()),
		":outageFrom", fmt.Sprint(outageFrom), ":outageUntil", fmt.Sprint(outageUntil),
		":large", "'"+rig.Tenant+"'", ":other", "'"+otherTenant+"'", ":rare", "'"+rareType+"'", ":hex", hex, ":bytes", bytes,
	)
	// An index is built far sooner than it is grown.
	schema, err := fs.ReadFile(migrations, "0001_outbox.sql")
	l.Check(err)
	indexes := regexp.MustCompile(`CREATE INDEX (\w+) ON hookbus_deliveries [^;]+`).FindAllStringSubmatch(string(schema), -1)
	for _, index := range indexes {
		exec(`DROP INDEX ` + index[1])
	}
	for statement := range strings.SplitSeq(values.Replace(seedSQL), ";") {
		exec(statement)
	}
	for _, index := range indexes {
		exec(index[0])
	}
	if db.Name == "postgres" {
		// Autovacuum would have done this. Nothing does it for SQLite.
		exec(`VACUUM ANALYZE hookbus_events, hookbus_deliveries, hookbus_attempts, hookbus_queue, hookbus_tallies, hookbus_endpoints`)
	}
	same(b, "the size of the log", l.Count("hookbus_deliveries"), 2*seededEvents)
	return l
}

const seedSQL = `
	CREATE TEMPORARY TABLE seed_events AS
	WITH RECURSIVE numbers (i, ms) AS (
		SELECT 0, CAST(:start AS bigint) UNION ALL SELECT i + 1, ms + :gap FROM numbers WHERE i + 1 < :events)
	SELECT i, ms * 1000 AS at, 'evt_' || :hex || '70008000000000000000' AS id,
		CASE WHEN i < :small THEN :other ELSE :large END AS tenant,
		CASE WHEN i BETWEEN :small AND :small + 4 THEN :rare
			ELSE (SELECT type FROM seed_types WHERE n = i % 2 * (1 + i / 2 % 20)) END AS type
	FROM numbers;

	INSERT INTO hookbus_events (id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target, subject, payload)
	SELECT id, tenant, '', type, '', 'key_' || i, at, '', '', false, 0, 'pay_' || (i / 2), CAST('{"paymentId":"pay_1","amount":12.50,"currency":"USD"}' AS :bytes)
	FROM seed_events;

	INSERT INTO hookbus_deliveries
		(event_id, endpoint, tenant, type, status, reason, number, started_at, duration, status_code, error, response, updated_at, serial)
	SELECT id, (SELECT id FROM seed_endpoints e WHERE e.n = d.n), tenant, type,
		CASE WHEN n = 1 AND i >= :events - 5000 THEN 'pending'
			WHEN bad OR i >= :outageFrom AND i < :outageUntil THEN 'failed' ELSE 'succeeded' END, '',
		CASE WHEN bad THEN 3 ELSE 1 END, at, 25000, CASE WHEN bad THEN 500 ELSE 200 END,
		CASE WHEN bad THEN 'the endpoint answered 500' ELSE '' END, CAST('{"ok":true}' AS :bytes), at, CASE WHEN bad THEN 3 ELSE 1 END
	FROM (
		SELECT *, n = 1 OR n = 0 AND i < :small + 5 AS bad FROM (
			SELECT seed_events.*, CASE WHEN i < :small THEN :many + second WHEN second = 0 THEN 0
				WHEN i % 10 IN (1, 3) THEN 1 ELSE 3 + i % (:many - 3) END AS n
			FROM seed_events CROSS JOIN (SELECT 0 AS second UNION ALL SELECT 1) pair) routed) d
	ORDER BY i;

	INSERT INTO hookbus_attempts (event_id, endpoint, serial, number, started_at, duration, status_code, error, response)
	SELECT event_id, endpoint, n, n, started_at, duration, status_code, error, response
	FROM hookbus_deliveries CROSS JOIN (SELECT 1 AS n UNION ALL SELECT 2) earlier WHERE serial = 3;

	INSERT INTO hookbus_queue (event_id, endpoint, tenant, type, ordering_key, size, position, due_at,
		lease, leased_until, attempts, first_attempt_at, replays, logged, fresh)
	SELECT event_id, endpoint, tenant, type, '', 50, started_at, started_at, 0, 0, 3, started_at, 0, true, false
	FROM hookbus_deliveries WHERE status = 'pending'
	UNION ALL
	SELECT id, (SELECT id FROM seed_endpoints WHERE n = 2), tenant, type, '', 50, at, at, 0, 0, 0, 0, 0, false, true
	FROM seed_events WHERE i >= :events - :backlog
	UNION ALL
	SELECT id, (SELECT id FROM seed_endpoints WHERE n = 3 + (i + 1) % (:many - 3)), tenant, type, '', 50, at, at, 0, 0, 0, 0, 0, false, true
	FROM seed_events WHERE i >= :events - 5000;

	INSERT INTO hookbus_tallies (tenant, hour, endpoint, succeeded, failed)
	SELECT tenant, started_at - started_at % 3600000000, endpoint,
		sum(CASE WHEN status = 'succeeded' THEN 1 ELSE 0 END), sum(CASE WHEN status = 'succeeded' THEN 0 ELSE number END)
	FROM hookbus_deliveries GROUP BY 1, 2, 3;

	DROP TABLE seed_events`
