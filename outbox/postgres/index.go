package postgres

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// buildPoll is how often a build's progress is read, or its turn asked for.
const buildPoll = 250 * time.Millisecond

// leftover matches the name of a copy that an interrupted REINDEX CONCURRENTLY leaves behind.
var leftover = regexp.MustCompile(`_cc(new|old)\d*$`)

var errPooled = errors.New("that needs a session of its own, and this connection goes through a pooler (connect to the server itself)")

func (e *engine) BrokenIndexes(ctx context.Context) ([]string, error) { return e.indexes(ctx, false) }

func (e *engine) indexes(ctx context.Context, valid bool) ([]string, error) {
	return sqldb.Select(ctx, e.db, sqldb.ScanValue[string], `
		SELECT relname FROM pg_catalog.pg_index JOIN pg_catalog.pg_class c ON c.oid = indexrelid
		WHERE indisvalid = $1 AND relname ~ '^hookbus_' AND `+e.inSchemas(`relnamespace`)+` ORDER BY relname`, valid)
}

func (e *engine) BuildIndex(ctx context.Context, index backend.Index, report func(backend.Step)) error {
	if valid, err := e.indexes(ctx, true); err != nil || slices.Contains(valid, index.Name) {
		return err
	}
	session, err := e.db.Pool().Conn(ctx)
	if err != nil {
		return err
	}
	// The pool closes a bad connection, and the session's settings and lock end with it.
	defer session.Raw(func(any) error { return driver.ErrBadConn }) //nolint:errcheck // It returns that error.
	pid, err := e.beginBuild(ctx, session)
	if err != nil {
		return err
	}
	step := backend.Step{Action: backend.Build, Name: index.Name}
	show := func(detail string) { report(backend.Step{Action: step.Action, Name: step.Name, Detail: detail}) }
	if err := e.awaitTurn(ctx, session, show); err != nil {
		return err
	}

	// Whoever had the turn before may have finished this very index, or have left it broken.
	valid, validErr := e.indexes(ctx, true)
	broken, brokenErr := e.indexes(ctx, false)
	var statement string
	switch name, err := alike.Identifier(index.Name), errors.Join(validErr, brokenErr); {
	case err != nil:
		return err
	case slices.Contains(broken, index.Name) && leftover.MatchString(index.Name):
		step.Action, statement = backend.Repair, `DROP INDEX CONCURRENTLY `+name
	case slices.Contains(broken, index.Name):
		step.Action, statement = backend.Repair, `REINDEX INDEX CONCURRENTLY `+name
	case slices.Contains(valid, index.Name) || index.Definition == "":
		return nil
	default:
		statement = alike.CreateIndex(index, `CONCURRENTLY`)
	}
	report(step)
	err = e.runBuild(ctx, session, pid, statement, show)
	if hasState(err, undefinedTable, undefinedColumn, undefinedFunction) {
		return nil // Its own migration adds what it needs.
	}
	if step.Done = err == nil; step.Done {
		report(step)
	}
	return err
}

// beginBuild sets a session up, and returns its process's id. A build cannot be in a transaction, so
// its settings are the session's, which a pooler would hand on to the application.
func (e *engine) beginBuild(ctx context.Context, session *sql.Conn) (pid uint32, err error) {
	if err := session.QueryRowContext(ctx, `SELECT pg_backend_pid()`).Scan(&pid); err != nil {
		return 0, err
	}
	err = session.Raw(func(inner any) error {
		// A pooler makes up the id that it greets a client with.
		if c, ok := inner.(*stdlib.Conn); !ok || c.Conn().PgConn().PID() != pid {
			return errPooled
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	_, err = session.ExecContext(ctx, `SET search_path = `+e.listPath(alike.Identifier)+
		`; SELECT set_config(name, '0', false) FROM pg_catalog.pg_settings WHERE name IN ('statement_timeout', 'lock_timeout', 'transaction_timeout')`)
	return pid, err
}

// awaitTurn takes a lock that outlasts a client which is killed, as its build does. It polls because
// a build waits for every older statement, and so would deadlock with one that waited for the lock.
func (e *engine) awaitTurn(ctx context.Context, session *sql.Conn, show func(string)) error {
	for {
		var mine bool
		err := session.QueryRowContext(ctx, `SELECT pg_try_advisory_lock(hashtext('hookbus_index'), hashtext(current_schema()))`).Scan(&mine)
		if err != nil || mine {
			return err
		}
		show("waiting for another build")
		select {
		case <-time.After(buildPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// runBuild shows how far a statement has come, until it ends.
func (e *engine) runBuild(ctx context.Context, session *sql.Conn, pid uint32, statement string, show func(string)) error {
	ended := make(chan error)
	go func() {
		_, err := session.ExecContext(ctx, statement)
		ended <- err
	}()
	for {
		select {
		case err := <-ended:
			return err
		case <-time.After(buildPoll):
		}
		var phase string
		var locker, percent int64
		err := e.db.Row(ctx, `
			SELECT phase, CASE WHEN starts_with(phase, 'waiting') THEN current_locker_pid ELSE 0 END,
				coalesce(100 * tuples_done / nullif(tuples_total, 0), 100 * blocks_done / nullif(blocks_total, 0), 0)
			FROM pg_catalog.pg_stat_progress_create_index WHERE pid = $1`, int64(pid)).Scan(&phase, &locker, &percent)
		switch {
		case err != nil: // The build goes on, whether or not it can be watched.
		case locker != 0:
			show(fmt.Sprintf("waiting for the transaction of pid %d", locker))
		default:
			show(fmt.Sprintf("%d%%, %s", percent, phase))
		}
	}
}
