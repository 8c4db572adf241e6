package postgres

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// Schema keeps the outbox in the named schema, which must exist, whatever the connections'
// search_path is. The name is taken as it is, and is not folded to lower case.
//
// It moves no tables: if the schema has no outbox, it gets a new one.
func Schema(name string) outbox.Option {
	return func(o *store.Options) { o.Schema = &name }
}

func (e *engine) Migrations(component string) fs.FS {
	if component == backend.Outbox {
		return Migrations()
	}
	return nil
}

func (e *engine) Has(ctx context.Context, q sqldb.Querier, name string) (exists bool, err error) {
	err = q.Row(ctx, `SELECT count(*) > 0 FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
		WHERE relname = $1 AND nspname IN (`+e.listPath(literal)+`)`, name).Scan(&exists)
	return exists, err
}

func (e *engine) Migrate(ctx context.Context, pending func(sqldb.Querier) ([]backend.Migration, error)) error {
	const lock = `SELECT pg_advisory_xact_lock(hashtext('hookbus_schema'), hashtext(current_schema()))`
	return e.MigrateAfter(ctx, e.enter()+`; `+lock+`; `+limitLockWaits, pending)
}

// An object is a table, a sequence, a function or a type of hookbus's.
type object struct{ schema, name string }

// selectObjects lists what the schemas in an array hold, in their order. It has a row with no
// name for a schema that holds nothing.
const selectObjects = `
	SELECT nspname, coalesce(o.name, '')
	FROM unnest(%s) WITH ORDINALITY s (name, place) JOIN pg_catalog.pg_namespace n ON nspname::text = s.name LEFT JOIN (
		SELECT relnamespace, relname FROM pg_catalog.pg_class WHERE relname ~ '^hookbus_' AND relkind <> 'i'
		UNION ALL
		SELECT pronamespace, proname FROM pg_catalog.pg_proc WHERE proname ~ '^hookbus_'
	) o (schema, name) ON o.schema = n.oid ORDER BY place`

// locate finds the outbox, or where it is to be, and has every later statement name its schema.
// It returns the first schema in which it has looked.
//
// An outbox has one schema, unless the search_path has changed between two migrations: each puts
// its objects in the first schema, wherever the earlier ones are.
func (e *engine) locate(ctx context.Context) (first string, err error) {
	candidates := `current_schemas(false)::text[]`
	if e.schema != nil {
		candidates = `ARRAY[` + literal(*e.schema) + `]`
	}
	objects, err := sqldb.Select(ctx, e.db, func(row sqldb.Scanner, o *object) error { return row.Scan(&o.schema, &o.name) },
		fmt.Sprintf(selectObjects, candidates))
	switch {
	case err != nil:
		return "", fmt.Errorf("look for the tables: %w", err)
	case len(objects) == 0 && e.schema != nil:
		return "", fmt.Errorf("there is no schema %q (create it, and grant this role USAGE and CREATE on it)", *e.schema)
	case len(objects) == 0:
		return "", errors.New("there is no schema for the tables (create the schema that search_path names, and grant this role USAGE and CREATE on it)")
	}

	var outboxes []string
	for _, o := range objects {
		if o.name == "hookbus_schema" {
			outboxes = append(outboxes, o.schema)
		}
	}
	e.path = nil
	byName := make(map[string]string)
	for _, o := range objects {
		if len(outboxes) > 0 && o.name != "" && !slices.Contains(outboxes[1:], o.schema) && byName[o.name] == "" {
			e.path, byName[o.name] = append(e.path, o.schema), o.schema
		}
	}
	if e.path = slices.Compact(e.path); len(e.path) == 0 {
		e.path = []string{objects[0].schema}
	}
	e.schemas = &schemas{usual: e.path[0], byName: byName}
	return objects[0].schema, nil
}

// listPath lists the outbox's schemas, each in quotes.
func (e *engine) listPath(quote func(string) string) string {
	quoted := make([]string, len(e.path))
	for i, schema := range e.path {
		quoted[i] = quote(schema)
	}
	return strings.Join(quoted, ", ")
}

// enter is a statement after which the rest of a transaction sees the outbox's schemas alone.
func (e *engine) enter() string { return `SET LOCAL search_path = ` + e.listPath(alike.Identifier) }

// The migrations' functions find their tables by the search_path. It is set for each call, and
// keeps the caller's schemas behind the outbox's. A path stored with a function would go wrong when
// the schema is renamed, and would hide the application's tables from its triggers on ours.

// within wraps a call's first argument. Evaluating that puts the outbox first on the path for
// the rest of the transaction, which must be the store's own.
func (e *engine) within(argument string) string {
	return after(`set_config('search_path', concat_ws(', ', `+e.pathText()+`, nullif(btrim(current_setting('search_path')), '')), true)`, argument)
}

// selectCall selects the result of a call that uses [engine.within], and leaves the path as it was.
func selectCall(call, condition string) string {
	return `SELECT ` + after(`set_config('search_path', path, true)`, `result`) + ` FROM (
		SELECT path, ` + call + ` AS result FROM current_setting('search_path') path WHERE ` + condition + ` OFFSET 0) called`
}

// after is an expression that has a value, and first evaluates another for its effect.
func after(effect, value string) string {
	return `CASE WHEN ` + effect + ` IS NOT NULL THEN ` + value + ` END`
}

func (e *engine) pathText() string { return literal(e.listPath(alike.Identifier)) }

// settle ties the functions that run as their owner to the schema's present name, and moves on the sequences if one has
// been set back behind its rows. As a rule it changes nothing.
func (e *engine) settle(ctx context.Context) error {
	script := e.enter() + `; SELECT hookbus_settle()`
	const catchUp = `; SELECT hookbus_catch_up(false) WHERE NOT current_setting('transaction_read_only')::boolean`
	err := e.db.Transact(ctx, func(tx sqldb.Tx) error { return tx.Verbatim(ctx, script+catchUp) })
	if hasState(err, notAllowed) {
		return fmt.Errorf("%w (repeat this role's grants, or if the schema was renamed have its owner run: BEGIN; %s; COMMIT)", err, script)
	}
	return err
}
