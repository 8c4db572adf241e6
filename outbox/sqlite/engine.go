package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// engine works row by row, on prepared statements: SQLite has no round trip to
// save.
type engine struct {
	alike.Base
	db     *sqldb.DB
	ownsDB bool
	// keeper keeps a database in memory alive.
	keeper   *sql.Conn
	prepared [statementCount]*sql.Stmt
	guard    guard
}

func newEngine(pool *sql.DB) *engine {
	e := new(engine)
	e.Base = alike.New(pool, e)
	e.db = e.DB()
	return e
}

func (e *engine) Traits() backend.Traits {
	return backend.Traits{Private: e.keeper != nil, AtomicMigrations: true}
}

func (e *engine) Prepare(ctx context.Context) (err error) {
	for i, query := range statements {
		if e.prepared[i], err = e.db.Pool().PrepareContext(ctx, query); err != nil {
			return err
		}
	}
	return e.guard.prepare(ctx, e.db)
}

func (e *engine) Phrases() backend.Phrases {
	return backend.Phrases{
		Strict:           `false`,
		EventSeq:         `e.rowid`,
		GivenKey:         `substr(idempotency_key, instr(idempotency_key, char(10)) + 1)`,
		FullName:         alike.FullName,
		ArchivedRequests: `hookbus_attempt_requests`,
		ArchivedRequest: `(SELECT request FROM hookbus_attempt_requests r
			WHERE r.event_id = a.event_id AND r.endpoint = a.endpoint AND r.serial = a.serial)`,
	}
}

func (e *engine) Close() error {
	err := e.guard.close()
	for _, stmt := range e.prepared {
		if stmt != nil {
			err = errors.Join(err, stmt.Close())
		}
	}
	if e.keeper != nil {
		// A second Close finds it closed, which is no fault.
		_ = e.keeper.Close()
	}
	if e.ownsDB {
		err = errors.Join(err, e.db.Pool().Close())
	}
	return err
}

// write runs fn with a writer on a transaction of the store's own.
func (e *engine) write(ctx context.Context, fn func(*writer)) error {
	return e.db.Transact(ctx, func(tx sqldb.Tx) error {
		w := newWriter(ctx, tx, func(ctx context.Context, s statement) (*sql.Stmt, error) {
			return tx.SQL().(*sql.Tx).StmtContext(ctx, e.prepared[s]), nil
		})
		fn(w)
		return w.close()
	})
}

func (e *engine) Append(ctx context.Context, events []record.Event, _ backend.AppendMode) error {
	return e.write(ctx, func(w *writer) { w.appendEvents(events) })
}

func (e *engine) AppendTx(ctx context.Context, tx backend.Tx, events []record.Event) error {
	app, err := e.guard.admit(tx)
	if err != nil {
		return err
	}
	// The transaction may come from another pool on the same file, where the
	// engine's prepared statements do not work.
	w := newWriter(ctx, e.db.In(app), func(ctx context.Context, s statement) (*sql.Stmt, error) {
		return app.PrepareContext(ctx, statements[s])
	})
	w.appendEvents(events)
	return w.close()
}

func (e *engine) Commit(ctx context.Context, c *backend.Commit) error {
	return asRefusal(e.write(ctx, func(w *writer) { w.commit(c) }))
}

func (e *engine) PublishScheduled(ctx context.Context, ids []string) error {
	return asRefusal(e.write(ctx, func(w *writer) { w.publishScheduled(ids) }))
}

// asRefusal makes an error that blames a row match [backend.ErrRefused].
func asRefusal(err error) error {
	if refuses(err) {
		return fmt.Errorf("%w: %w", backend.ErrRefused, err)
	}
	return err
}

// LockHolders knows of none: SQLite locks no rows, and does not tell who has its one lock.
func (e *engine) LockHolders(context.Context, bool) (string, error) { return "", nil }

// Vacuum has nothing to do: SQLite reuses a deleted row's space at once.
func (e *engine) Vacuum(context.Context) error { return nil }
