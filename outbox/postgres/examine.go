package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

func (e *engine) Examine(ctx context.Context) (found backend.Examination, err error) {
	err = e.db.Snapshot(ctx, func(tx sqldb.Tx) error {
		for _, examine := range []func(context.Context, sqldb.Tx, *backend.Examination) error{
			e.examineServer, examineSettings, e.examineTables, e.examineGrants,
		} {
			if err := examine(ctx, tx, &found); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = e.examineFunctions(ctx, &found)
	}
	return found, err
}

func (e *engine) examineServer(ctx context.Context, tx sqldb.Tx, found *backend.Examination) error {
	const oldestVersion = 13
	var version int
	var database, role string
	var readOnly bool
	err := tx.Row(ctx, `SELECT current_setting('server_version_num')::integer / 10000, current_database(), current_user, `+e.ReadOnly()).
		Scan(&version, &database, &role, &readOnly)
	if err != nil {
		return err
	}
	found.Database = fmt.Sprintf("PostgreSQL %d, database %q, schema %s, role %q", version, database, e.listPath(alike.Identifier), role)
	if version < oldestVersion {
		found.Obstacles = append(found.Obstacles, fmt.Errorf("the server is too old (upgrade it to PostgreSQL %d or later)", oldestVersion))
	}
	if readOnly {
		found.Obstacles = append(found.Obstacles, fmt.Errorf("%w (connect to the primary, with default_transaction_read_only off)", backend.ErrReadOnly))
	}
	return nil
}

// riskIfOff says what follows when each of these settings is off.
var riskIfOff = map[string]string{
	"autovacuum":         "the log will grow without bound, and slow down",
	"fsync":              "a power cut can lose committed events, or corrupt the database",
	"full_page_writes":   "a power cut can corrupt the database on most file systems",
	"synchronous_commit": "a crash of the server can lose events whose publishing has returned",
}

func examineSettings(ctx context.Context, tx sqldb.Tx, found *backend.Examination) error {
	places := map[string]string{
		"client": "the database's URL", "database": "ALTER DATABASE", "user": "ALTER ROLE", "database user": "ALTER ROLE … IN DATABASE",
	}
	return tx.Query(ctx, func(row sqldb.Scanner) error {
		var name, source string
		err := row.Scan(&name, &source)
		if risk, ok := riskIfOff[name]; ok {
			place := cmp.Or(places[source], "the server's configuration")
			found.Risks = append(found.Risks, fmt.Errorf("%s is off, so %s (turn it on, in %s)", name, risk, place))
		}
		return err
	}, `SELECT name, source FROM pg_catalog.pg_settings WHERE setting = 'off' ORDER BY name`)
}

// inSchemas is a condition on a column that holds the oid of a schema.
func (e *engine) inSchemas(column string) string {
	return column + ` IN (SELECT oid FROM pg_catalog.pg_namespace WHERE nspname IN (` + e.listPath(literal) + `))`
}

func (e *engine) examineTables(ctx context.Context, tx sqldb.Tx, found *backend.Examination) error {
	var unlogged, owner string
	err := tx.Row(ctx, `
		SELECT coalesce(string_agg(relname, ', ' ORDER BY relname) FILTER (WHERE relpersistence = 'u'), ''),
			coalesce(min(pg_get_userbyid(relowner)::text) FILTER (WHERE NOT pg_has_role(relowner, 'USAGE')), '')
		FROM pg_catalog.pg_class WHERE relname ~ '^hookbus_' AND relkind = 'r' AND `+e.inSchemas(`relnamespace`)).Scan(&unlogged, &owner)
	if unlogged != "" {
		found.Risks = append(found.Risks,
			fmt.Errorf("a crash or a failover will empty the unlogged %s (run ALTER TABLE … SET LOGGED)", unlogged))
	}
	if owner != "" {
		found.Risks = append(found.Risks,
			fmt.Errorf("the tables belong to %q, so the relay cannot vacuum its pending work (let the application's role own them, or have autovacuum run often)", owner))
	}
	return err
}

// selectMissingGrants lists, for each statement that the role needs, the objects that it needs it for.
const selectMissingGrants = `
	SELECT format('GRANT %%s %%I TO %%I', rights, nspname, current_user), string_agg(DISTINCT name, ' ') FROM (
		SELECT 1, 'USAGE ON SCHEMA', oid, nspname::text FROM pg_catalog.pg_namespace WHERE NOT has_schema_privilege(oid, 'USAGE')
		UNION ALL
		SELECT 2, 'SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA', relnamespace, relname
		FROM pg_catalog.pg_class, unnest('{SELECT, INSERT, UPDATE, DELETE}'::text[]) privilege
		WHERE relname ~ '^hookbus_' AND relkind = 'r' AND NOT has_table_privilege(oid, privilege)
		UNION ALL
		SELECT 3, 'USAGE ON ALL SEQUENCES IN SCHEMA', relnamespace, relname FROM pg_catalog.pg_class
		WHERE relname ~ '^hookbus_' AND CASE WHEN relkind = 'S' THEN NOT has_sequence_privilege(oid, 'USAGE') END
		UNION ALL
		SELECT 4, 'EXECUTE ON ALL FUNCTIONS IN SCHEMA', pronamespace, proname FROM pg_catalog.pg_proc
		WHERE proname ~ '^hookbus_' AND NOT has_function_privilege(oid, 'EXECUTE')
	) missing (place, rights, schema, name) JOIN pg_catalog.pg_namespace n ON n.oid = schema
	WHERE %s GROUP BY place, rights, nspname ORDER BY place, nspname`

func (e *engine) examineGrants(ctx context.Context, tx sqldb.Tx, found *backend.Examination) (err error) {
	found.Grants, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, fault *error) error {
		const shown = 3
		var grant, list string
		err := row.Scan(&grant, &list)
		if names := strings.Fields(list); len(names) > shown {
			list = fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
		} else {
			list = strings.Join(names, ", ")
		}
		*fault = fmt.Errorf("the role lacks rights on %s (have the owner run: %s)", list, grant)
		return err
	}, fmt.Sprintf(selectMissingGrants, e.inSchemas(`schema`)))
	return err
}

// examineFunctions calls hookbus_settle where it can change nothing, to see whether it tries to.
func (e *engine) examineFunctions(ctx context.Context, found *backend.Examination) error {
	err := e.db.Snapshot(ctx, func(tx sqldb.Tx) error { return tx.Verbatim(ctx, e.enter()+`; SELECT hookbus_settle()`) })
	switch {
	case hasState(err, readOnlyTransaction):
		found.Obstacles = append(found.Obstacles, errors.New("hookbus's functions and triggers do not fit their schema, as after it was renamed "+
			`(run "hookbus migrate up" as their owner, and restart every process)`))
	case !hasState(err, undefinedFunction, notAllowed): // Old tables and missing grants are reported already.
		return err
	}
	return nil
}
