package mysql

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) Examine(ctx context.Context) (found backend.Examination, _ error) {
	s, err := readServer(ctx, e.db.Pool())
	if err != nil {
		return found, err
	}
	product, _ := s.product()
	version, _, _ := strings.Cut(s.variables["version"], "-")
	found.Database = fmt.Sprintf("%s %s, database %q, user %q", product, version, s.database, s.user)
	found.Obstacles, found.Risks = s.obstacles(), s.risks()

	var readOnly bool
	if err := e.db.Row(ctx, `SELECT `+e.ReadOnly()).Scan(&readOnly); err != nil {
		return found, err
	} else if readOnly {
		found.Obstacles = append(found.Obstacles, fmt.Errorf("%w (connect to the primary, with read_only off)", backend.ErrReadOnly))
	}
	obstacles, err := e.examineTables(ctx)
	if found.Obstacles = append(found.Obstacles, obstacles...); err == nil {
		found.Grants, err = e.examineGrants(ctx)
	}
	return found, err
}

// examineTables looks for those whose rows would not commit with the application's, and for missing indexes.
func (e *engine) examineTables(ctx context.Context) (obstacles []error, _ error) {
	var tables []string
	err := e.db.Query(ctx, func(row sqldb.Scanner) error {
		var table, engine string
		err := row.Scan(&table, &engine)
		if tables = append(tables, table); err == nil && engine != "InnoDB" {
			obstacles = append(obstacles, fmt.Errorf("the table %s has the engine %s, so its rows do not commit with the application's (run ALTER TABLE %[1]s ENGINE = InnoDB)", table, engine))
		}
		return err
	}, `SELECT table_name, engine FROM information_schema.tables`+ours+` AND engine IS NOT NULL ORDER BY table_name`)
	if err != nil {
		return nil, fmt.Errorf("look at the tables: %w", err)
	}
	indexes, err := sqldb.Select(ctx, e.db, sqldb.ScanValue[string], `SELECT index_name FROM information_schema.statistics`+ours)
	if err != nil {
		return nil, fmt.Errorf("look at the indexes: %w", err)
	}
	for _, k := range keysIn(allMigrations()) {
		if slices.Contains(tables, k.table) && !slices.Contains(indexes, k.Name) {
			obstacles = append(obstacles, fmt.Errorf("the index %s is missing, and queries name it (run ALTER TABLE %s ADD %s)", k.Name, k.table, k.clause))
		}
	}
	return obstacles, nil
}

func allMigrations() string {
	var text strings.Builder
	names, _ := fs.Glob(migrations, "migrations/*/*.sql") // They are embedded, so neither call can fail.
	for _, name := range names {
		script, _ := migrations.ReadFile(name)
		text.Write(script)
	}
	return text.String()
}

// examineGrants has the server prepare statements, which checks the rights whichever role gives them.
func (e *engine) examineGrants(ctx context.Context) ([]error, error) {
	columns, err := selectRows(ctx, e.db, 2, `SELECT table_name, column_name FROM information_schema.columns`+ours+` AND ordinal_position = 1 ORDER BY table_name`)
	if err != nil {
		return nil, err
	}
	var lacking []string
	for _, c := range columns {
		for _, statement := range []string{"DELETE FROM `%s` WHERE `%s` IS NULL", "UPDATE `%s` SET `%s` = NULL", "INSERT INTO `%s` (`%s`) VALUES (NULL)"} {
			stmt, err := e.db.Pool().PrepareContext(ctx, fmt.Sprintf(statement, c...))
			if err == nil {
				_ = stmt.Close() // It has done its job.
			} else if hasNumber(err, notAllowed, columnNotAllowed) {
				lacking = append(lacking, fmt.Sprintf("%s", c[0]))
				break
			}
		}
	}
	if len(lacking) == 0 {
		return nil, ctx.Err()
	}
	const shown = 3
	list := strings.Join(lacking[:min(len(lacking), shown)], ", ")
	if len(lacking) > shown {
		list += fmt.Sprintf(" and %d more", len(lacking)-shown)
	}
	at := strings.LastIndex(e.server.user, "@")
	return []error{fmt.Errorf("the user lacks rights on %s (have an administrator run: GRANT SELECT, INSERT, UPDATE, DELETE ON `%s`.* TO '%s'@'%s')",
		list, e.server.database, e.server.user[:max(at, 0)], e.server.user[at+1:])}, nil
}

// LockHolders needs the right PROCESS. The server does not say cheaply in which tables a transaction has its
// locks, so these are the oldest that have any. Their statements are left out, since those may hold a secret.
func (e *engine) LockHolders(ctx context.Context, known bool) (string, error) {
	leastAge := 0
	if !known {
		// No publisher locks these rows, and the bus's own transactions have them only briefly.
		err := e.db.Row(ctx, `SELECT max(revision), max(term) FROM hookbus_state, hookbus_relay`+e.server.forShareNoWait()).Scan(new(sql.NullInt64), new(sql.NullInt64))
		if !e.Contended(err) {
			return "", err
		}
		leastAge = 2 // The server counts whole seconds.
	}
	holders, err := sqldb.Select(ctx, e.db, func(row sqldb.Scanner, text *string) error {
		var id, seconds int64
		var user, host string
		err := row.Scan(&id, &user, &host, &seconds)
		*text = fmt.Sprintf("the session with id %d (user %q, from %s, begun %v ago) holds locks", id, user, host, time.Duration(seconds)*time.Second)
		return err
	}, `SELECT p.id, p.user, p.host, greatest(timestampdiff(SECOND, trx_started, now()), 0)
		FROM information_schema.innodb_trx JOIN information_schema.processlist p ON p.id = trx_mysql_thread_id
		WHERE p.db = database() AND trx_rows_locked > 0 AND trx_state <> 'LOCK WAIT'
			AND ($1 = 0 OR timestampdiff(SECOND, trx_started, now()) >= $1) ORDER BY trx_started LIMIT 3`, leastAge)
	return strings.Join(holders, "; "), err
}
