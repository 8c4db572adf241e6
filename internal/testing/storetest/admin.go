package storetest

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/outbox"
)

// Admin changes a database behind the bus's back, as an operator would. Its
// methods fail the test on an error.
type Admin struct {
	t        testing.TB
	db       *sql.DB
	postgres bool
	mysql    bool
	names    int
}

// NewAdmin returns an Admin that works through a store's pool.
func NewAdmin(t testing.TB, s *outbox.Store) *Admin {
	_, postgres := s.DB().Driver().(*stdlib.Driver)
	_, onMySQL := s.DB().Driver().(*mysql.MySQLDriver)
	return &Admin{t: t, db: s.DB(), postgres: postgres, mysql: onMySQL}
}

// Exec runs statements in one transaction. On PostgreSQL it gives way to the bus's own, so that
// neither is the victim of a deadlock. On MySQL it tries again if it is.
func (a *Admin) Exec(statements ...string) {
	a.t.Helper()
	const lockNotAvailable, deadlock = "55P03", 1213
	if a.postgres {
		statements = append([]string{`SET LOCAL lock_timeout = '100ms'`}, statements...)
	}
	for {
		err := a.transact(statements)
		if errors.Is(err, &mysql.MySQLError{Number: deadlock}) {
			continue
		}
		if cause, ok := errors.AsType[*pgconn.PgError](err); !ok || cause.Code != lockNotAvailable {
			a.check(err)
			return
		}
	}
}

func (a *Admin) transact(statements []string) error {
	tx, err := a.db.BeginTx(a.t.Context(), nil)
	if err != nil {
		return err
	}
	for _, statement := range statements {
		if _, err := tx.ExecContext(a.t.Context(), statement); err != nil {
			return errors.Join(fmt.Errorf("%s: %w", statement, err), tx.Rollback())
		}
	}
	return tx.Commit()
}

// Numbers returns the one column of a query's result.
func (a *Admin) Numbers(query string) []int {
	a.t.Helper()
	return column[int](a, query)
}

// Trigger runs a statement after each row that an event, such as "INSERT ON
// hookbus_queue", changes, if the condition on OLD or NEW holds.
func (a *Admin) Trigger(event, condition, statement string) (drop func()) {
	a.t.Helper()
	name := a.newName("trigger")
	head := fmt.Sprintf(`CREATE TRIGGER %s AFTER %s FOR EACH ROW WHEN (%s)`, name, event, condition)
	if !a.postgres {
		if a.mysql {
			head, statement = fmt.Sprintf(`CREATE TRIGGER %s AFTER %s FOR EACH ROW`, name, event), `IF `+condition+` THEN `+statement+`; END IF`
		}
		a.Exec(head + ` BEGIN ` + statement + `; END`)
		return func() { a.Exec(`DROP TRIGGER ` + name) }
	}
	a.Exec(
		`CREATE FUNCTION `+name+`() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN `+statement+`; RETURN NULL; END $$`,
		head+` EXECUTE FUNCTION `+name+`()`)
	return func() { a.Exec(`DROP FUNCTION ` + name + ` CASCADE`) }
}

// Refusal is in the text of the error that [Admin.Refuse] causes.
const Refusal = "against the house rules"

// Refuse fails each statement that inserts a row for which the condition on NEW holds.
func (a *Admin) Refuse(table, condition string) (relent func()) {
	a.t.Helper()
	raise := `SELECT RAISE(ABORT, '` + Refusal + `')`
	if a.postgres {
		raise = `RAISE EXCEPTION '` + Refusal + `'`
	} else if a.mysql {
		raise = `SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = '` + Refusal + `'`
	}
	return a.Trigger("INSERT ON "+table, condition, raise)
}

// CountRows counts from now on, on PostgreSQL, the rows that events such as "DELETE
// ON hookbus_queue" change. The function returns the count of each commit so far.
func (a *Admin) CountRows(events ...string) (perCommit func() []int) {
	a.t.Helper()
	name := a.newName("changes")
	a.Exec(`CREATE UNLOGGED TABLE ` + name + ` (tx bigint)`)
	for _, event := range events {
		a.Trigger(event, "true", `INSERT INTO `+name+` VALUES (txid_current())`)
	}
	return func() []int { return a.Numbers(`SELECT count(*) FROM ` + name + ` GROUP BY tx ORDER BY tx`) }
}

// Tables returns the names of all of hookbus's tables, whatever the schema's version.
func (a *Admin) Tables() []string {
	a.t.Helper()
	if a.postgres {
		return column[string](a, `SELECT tablename FROM pg_tables WHERE schemaname = current_schema() AND tablename LIKE 'hookbus%'`)
	}
	if a.mysql {
		// In this order, locking them all deadlocks with neither an edit, a round nor a publisher.
		return column[string](a, `SELECT table_name FROM information_schema.tables WHERE table_schema = database() AND table_name LIKE 'hookbus%'
			ORDER BY field(table_name, 'hookbus_events', 'hookbus_intake', 'hookbus_keys', 'hookbus_rounds', 'hookbus_relay', 'hookbus_state') DESC`)
	}
	return column[string](a, `SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE 'hookbus%'`)
}

// alone runs statements while nothing else writes to hookbus's tables.
func (a *Admin) alone(statements []string) {
	a.t.Helper()
	if a.postgres {
		statements = append([]string{`LOCK ` + strings.Join(a.Tables(), ", ") + ` IN EXCLUSIVE MODE`}, statements...)
	}
	a.Exec(statements...)
}

func (a *Admin) newName(kind string) string {
	a.names++
	return fmt.Sprintf("admin_%s_%d", kind, a.names)
}

func (a *Admin) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

func column[T any](a *Admin, query string) (values []T) {
	a.t.Helper()
	rows, err := a.db.QueryContext(a.t.Context(), query)
	a.check(err)
	defer rows.Close()
	for rows.Next() {
		var v T
		a.check(rows.Scan(&v))
		values = append(values, v)
	}
	a.check(rows.Err())
	return values
}

// SetSettings sets members in the stored settings of a tenant's endpoints, as a later release might. An
// empty tenant names the subscribers.
func (a *Admin) SetSettings(tenant, members string) {
	a.t.Helper()
	// Of two members with one name, the last counts.
	head, tail := `substr(settings, 1, length(settings) - 1)`, `',`+members+`}'`
	settings := head + ` || ` + tail
	if a.mysql {
		settings = `concat(` + head + `, ` + strings.ReplaceAll(tail, `\`, `\\`) + `)`
	}
	a.Exec(`UPDATE hookbus_endpoints SET settings = ` + settings + ` WHERE tenant = '` + tenant + `'`)
}

// Texts returns the column of text that a query selects.
func (a *Admin) Texts(query string) []string {
	a.t.Helper()
	return column[string](a, query)
}
