package sqlite

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
)

// engine works row by row, on prepared statements: SQLite has no round trip to
// save.
type engine struct {
	db     *sql.DB
	ownsDB bool
	// keeper keeps a database in memory alive.
	keeper *sql.Conn
	// writing lines up the store's own writers, which SQLite would make sleep and
	// try again.
	writing  chan struct{}
	prepared [statementCount]*sql.Stmt
}

func newEngine(db *sql.DB) *engine { return &engine{db: db, writing: make(chan struct{}, 1)} }

func (e *engine) Prepare(ctx context.Context) (err error) {
	for i, query := range statements {
		if e.prepared[i], err = e.db.PrepareContext(ctx, query); err != nil {
			return err
		}
	}
	return nil
}

func (e *engine) Close() error {
	var err error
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
		err = errors.Join(err, e.db.Close())
	}
	return err
}

func (e *engine) Transact(ctx context.Context, fn func(*sql.Tx) error) error {
	select {
	case e.writing <- struct{}{}:
		defer func() { <-e.writing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return store.Transact(ctx, e.db, nil, fn)
}

// write runs fn with a writer on a transaction of the store's own.
func (e *engine) write(ctx context.Context, fn func(*writer)) error {
	return e.Transact(ctx, func(tx *sql.Tx) error {
		w := newWriter(ctx, tx, func(ctx context.Context, s statement) (*sql.Stmt, error) {
			return tx.StmtContext(ctx, e.prepared[s]), nil
		})
		fn(w)
		return w.close()
	})
}

func (e *engine) Append(ctx context.Context, events []store.Event, _ store.AppendMode) error {
	return e.write(ctx, func(w *writer) { w.appendEvents(events) })
}

// appTx is what the engine needs of a transaction of the application's.
type appTx interface {
	store.Querier
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

func (e *engine) AppendTx(ctx context.Context, tx store.Tx, events []store.Event) error {
	app, ok := tx.(appTx)
	if !ok {
		return fmt.Errorf("%w: %T is not a *sql.Tx", store.ErrForeignTx, tx)
	}
	// The transaction may come from another pool on the same file, where the
	// engine's prepared statements do not work.
	w := newWriter(ctx, app, func(ctx context.Context, s statement) (*sql.Stmt, error) {
		return app.PrepareContext(ctx, statements[s])
	})
	w.appendEvents(events)
	return w.close()
}

func (e *engine) Commit(ctx context.Context, r *store.Round) error {
	return e.write(ctx, func(w *writer) { w.applyRound(r) })
}

func (e *engine) Due(ctx context.Context, wants []store.Want) ([]store.Entry, error) {
	var all []store.Entry
	for _, w := range wants {
		rows, err := e.prepared[selectDue].QueryContext(ctx,
			int64(w.Endpoint), int64(w.From), int64(w.Until), w.Limit, int64(w.Mark.DueAt), w.Mark.Position)
		if err != nil {
			return nil, err
		}
		if all, err = store.AppendRows(all, rows, store.ScanEntry); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Events(ctx context.Context, ids []string) ([]store.Event, error) {
	list, err := json.Marshal(ids)
	if err != nil {
		return nil, err
	}
	rows, err := e.prepared[selectEvents].QueryContext(ctx, string(list))
	if err != nil {
		return nil, err
	}
	return store.AppendRows(make([]store.Event, 0, len(ids)), rows, store.ScanEvent)
}

// Vacuum has nothing to do: SQLite reuses a deleted row's space at once.
func (e *engine) Vacuum(context.Context) error { return nil }
