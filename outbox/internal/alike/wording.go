package alike

import (
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// FullName is [backend.Phrases.FullName], as its index spells it.
const FullName = `tenant || '/' || name`

// paths has each one's table, and the condition of its partial index, which a query has to spell out
// to use that. Some conditions always hold, or differ only in their words, so that a query suits one index alone.
var paths = [...]struct{ table, condition string }{
	backend.EventsByID:          {"hookbus_events", `true`},
	backend.EventsByTenant:      {"hookbus_events", `due_at = 0`},
	backend.EventsBySubject:     {"hookbus_events", `subject <> ''`},
	backend.EventsByKey:         {"hookbus_events", `idempotency_key <> ''`},
	backend.ScheduledByTime:     {"hookbus_events", `due_at > 0`},
	backend.ScheduledByTenant:   {"hookbus_events", `due_at + 0 > 0`},
	backend.UnpublishedByTenant: {"hookbus_events", `due_at < 0`},
	backend.SharedByType:        {"hookbus_events", `platform <> '' AND tenant <> ''`},
	backend.SharedBySubject:     {"hookbus_events", `platform <> '' AND subject <> ''`},
	backend.SharedByAccount:     {"hookbus_events", `platform <> '' AND target = 0`},

	backend.IntakeByTenant:  {"hookbus_intake", `size >= 0`},
	backend.IntakeScheduled: {"hookbus_intake", `scheduled`},

	backend.QueueByEndpoint: {"hookbus_queue", `true`},
	backend.QueueByTime:     {"hookbus_queue", `due_at > 0`},
	backend.QueueByFlow:     {"hookbus_queue", `endpoint < 0 AND due_at <> 0`},
	backend.QueueBySequence: {"hookbus_queue", `ordering_key <> ''`},
	backend.QueueDeclined:   {"hookbus_queue", `declined_since > 0`},
	backend.QueueCancelled:  {"hookbus_queue", flagged},

	backend.LogByEndpoint:          {"hookbus_deliveries", `true`},
	backend.LogByTenant:            {"hookbus_deliveries", `endpoint > 0`},
	backend.UnsuccessfulByEndpoint: {"hookbus_deliveries", `status <> 'succeeded'`},
	backend.UnsuccessfulByTenant:   {"hookbus_deliveries", `status <> 'succeeded'`},

	backend.EndpointsByName: {"hookbus_endpoints", `name <> ''`},
}

// Via implements [backend.Wording].
func (Base) Via(path backend.Path, alias string) string {
	return paths[path].table + ` ` + alias + ` WHERE ` + paths[path].condition
}

// Unindexed implements [backend.Wording].
func (Base) Unindexed(text string) string { return text + ` || ''` }

// UnindexedNumber subtracts, since the condition of an index adds.
func (Base) UnindexedNumber(number string) string { return number + ` - 0` }

// Within bounds the first column rather than fix it, so that the planner has to order by it.
func (Base) Within(s backend.Stretch) string {
	above, below := `>`, `<`
	if s.Closed {
		above, below = `>=`, `<=`
	}
	row := `(` + s.Column + `, ` + s.Next + `)`
	return fmt.Sprintf(`%s %s (%s, %s) AND %s %s (%s, %s)`, row, above, s.Value, s.From, row, below, s.Value, s.To)
}

// After implements [backend.Wording].
func (Base) After(a, b, x, y string) string { return fmt.Sprintf(`(%s, %s) > (%s, %s)`, a, b, x, y) }

// Keys implements [backend.Wording].
func (Base) Keys(args *sqldb.Args, keys []record.Key) string {
	rows := make([]string, len(keys))
	for i, k := range keys {
		rows[i] = `(` + args.Add(k.EventID) + `, CAST(` + args.Add(k.Endpoint) + ` AS bigint))`
	}
	return `(SELECT column1 AS event_id, column2 AS endpoint FROM (VALUES ` + strings.Join(rows, ", ") + `) listed) w`
}
