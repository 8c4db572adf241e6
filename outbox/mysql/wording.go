package mysql

import (
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) Phrases() backend.Phrases {
	return backend.Phrases{
		Now:              `timestampdiff(MICROSECOND, '1970-01-01', utc_timestamp(6))`,
		Strict:           `true`,
		Database:         `CAST(concat(coalesce(database(), 'no database'), '` + backend.OfServer + `', ` + e.server.identity() + `) AS BINARY)`,
		EventSeq:         `e.seq`,
		GivenKey:         `idempotency_key`, // Its scope counts only in the digest.
		FullName:         `full_name`,
		ArchivedRequest:  `a.request`,
		ArchivedRequests: `hookbus_attempts`,
		ForShare:         forShare,
	}
}

// paths has the index of each, and the condition for its rows, in which a dot stands for the alias.
// No index can leave rows out, so those of a path lie together in it, or are most of it.
var paths = map[backend.Path]struct{ table, index, condition string }{
	backend.EventsByID:          {"hookbus_events", "PRIMARY", `true`},
	backend.EventsByTenant:      {"hookbus_events", "hookbus_events_tenant", `.due_at = 0`},
	backend.EventsBySubject:     {"hookbus_events", "hookbus_events_subject", `.subject > ''`},
	backend.EventsByKey:         {"hookbus_events", "hookbus_events_key", `.idempotency_key > ''`},
	backend.ScheduledByTime:     {"hookbus_events", "hookbus_events_due", `.due_at > 0`},
	backend.ScheduledByTenant:   {"hookbus_events", "hookbus_events_stage", `.stage = 1`},
	backend.UnpublishedByTenant: {"hookbus_events", "hookbus_events_stage", `.stage = -1`},
	backend.SharedByType:        {"hookbus_events", "hookbus_events_platform", `.platform > ''`},
	backend.SharedBySubject:     {"hookbus_events", "hookbus_events_platform_subject", `.platform > '' AND .subject > ''`},
	backend.SharedByAccount:     {"hookbus_events", "hookbus_events_platform_account", `.platform > ''`},

	backend.IntakeByTenant:  {"hookbus_intake", "hookbus_intake_tenant", `true`},
	backend.IntakeScheduled: {"hookbus_intake", "hookbus_intake_scheduled", `.scheduled = true`},

	backend.QueueByEndpoint: {"hookbus_queue", "hookbus_queue_endpoint", `true`},
	backend.QueueByTime:     {"hookbus_queue", "hookbus_queue_due", `.due_at > 0`},
	backend.QueueByFlow:     {"hookbus_queue", "hookbus_queue_tenant_due", `.endpoint < 0 AND .due_at > 0`},
	backend.QueueBySequence: {"hookbus_queue", "hookbus_queue_line", `.ordering_key > ''`},
	// One that is cancelled no longer waits. Leaving it out lets one index serve both paths.
	backend.QueueDeclined:  {"hookbus_queue", "hookbus_queue_marked", `.cancelled = false AND .declined_since > 0`},
	backend.QueueCancelled: {"hookbus_queue", "hookbus_queue_marked", `.cancelled = true`},

	backend.LogByEndpoint:          {"hookbus_deliveries", "hookbus_deliveries_endpoint", `true`},
	backend.LogByTenant:            {"hookbus_deliveries", "hookbus_deliveries_tenant", `.outbound = true`},
	backend.UnsuccessfulByEndpoint: {"hookbus_deliveries", "hookbus_deliveries_endpoint_status", `.status < ` + literal(record.Succeeded)},
	backend.UnsuccessfulByTenant:   {"hookbus_deliveries", "hookbus_deliveries_tenant_status", `.status < ` + literal(record.Succeeded)},

	backend.EndpointsByName: {"hookbus_endpoints", "hookbus_endpoints_name", `.name > ''`},
}

func (e *engine) Via(path backend.Path, alias string) string {
	p, prefix := paths[path], ""
	if alias != "" {
		prefix = alias + "."
	}
	return p.table + ` ` + alias + ` FORCE INDEX (` + p.index + `) WHERE ` + strings.ReplaceAll(p.condition, ".", prefix)
}

func (e *engine) Unindexed(text string) string { return `concat(` + text + `)` }

func (e *engine) UnindexedNumber(number string) string { return `(` + number + ` + 0)` }

// Within and After compare no rows, for which neither server would seek.
func (e *engine) Within(s backend.Stretch) string {
	above, below := ` > `, ` < `
	if s.Closed {
		above, below = ` >= `, ` <= `
	}
	return s.Column + ` = ` + s.Value + ` AND ` + s.Next + above + s.From + ` AND ` + s.Next + below + s.To
}

func (e *engine) After(a, b, x, y string) string {
	return `(` + a + ` > ` + x + ` OR ` + a + ` = ` + x + ` AND ` + b + ` > ` + y + `)`
}

func (e *engine) Keys(_ *sqldb.Args, keys []record.Key) string {
	return table([]string{"event_id", "endpoint"}, rowsOf(keys, keyRow)) + ` w`
}
