package postgres

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// The server does not say who has locked a row once the wait is over, but that session also has
// a lock on the row's table. Rank 1 is for the locks that publishers and handlers take as well.
// The last statement of a session is left out, since it may hold a secret.
const lockHolders = `
	WITH held AS (
		SELECT l.pid, c.relname::text AS name, (l.mode = 'RowExclusiveLock' AND c.relname::text = ANY (string_to_array($1, ' ')))::int AS rank
		FROM pg_locks l JOIN pg_class c ON c.oid = l.relation
		WHERE l.granted AND l.mode NOT IN ('AccessShareLock', 'ShareUpdateExclusiveLock', 'SIReadLock')
			AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
			AND c.relkind = 'r' AND starts_with(c.relname, 'hookbus')
			AND c.relnamespace = (SELECT typnamespace FROM pg_type WHERE oid = pg_typeof(NULL::hookbus_key))
			AND (l.pid IS NULL OR cardinality(pg_blocking_pids(l.pid)) = 0)
	), sessions AS (
		SELECT held.pid, min(rank) AS rank, string_agg(DISTINCT name, ', ') AS names, min(a.xact_start) AS began,
			min(a.usename::text) AS role, min(a.application_name) AS application, min(host(a.client_addr)) AS address, min(a.state) AS state
		FROM held LEFT JOIN pg_stat_activity a ON a.pid = held.pid
		WHERE a.xact_start IS NULL OR a.xact_start < clock_timestamp() - interval '400 ms' GROUP BY held.pid
	)
	SELECT coalesce(pid, 0), names, coalesce(role, ''), coalesce(application, ''), coalesce(address, ''), coalesce(state, ''),
		coalesce(extract(epoch FROM clock_timestamp() - began), 0)::bigint
	FROM sessions WHERE rank = (SELECT min(rank) FROM sessions) AND (rank = 0 OR $2) ORDER BY began LIMIT 3`

const publishersTables = "hookbus_events hookbus_intake hookbus_receipts"

func (e *engine) LockHolders(ctx context.Context, known bool) (string, error) {
	holders, err := sqldb.Select(ctx, e.db, scanLockHolder, lockHolders, publishersTables, known)
	return strings.Join(holders, "; "), err
}

// scanLockHolder leaves out what the server hides from another role.
func scanLockHolder(row sqldb.Scanner, text *string) error {
	var pid, seconds int64
	var tables, role, application, address, state string
	err := row.Scan(&pid, &tables, &role, &application, &address, &state, &seconds)
	who := fmt.Sprintf("the session with pid %d (role %q, application %q", pid, role, application)
	if address != "" {
		who += ", from " + address
	}
	if state != "" {
		who += fmt.Sprintf(", %s, begun %v ago", state, time.Duration(seconds)*time.Second)
	}
	if who += ")"; pid == 0 {
		who = "a prepared transaction (see pg_prepared_xacts)"
	}
	*text = who + " holds locks in " + tables
	return err
}
