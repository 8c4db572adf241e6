package postgres

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
)

// engine calls the functions that the migrations define.
type engine struct {
	db     *sql.DB
	ownsDB bool
}

func (e *engine) Prepare(context.Context) error { return nil }

func (e *engine) Close() error {
	if e.ownsDB {
		return e.db.Close()
	}
	return nil
}

func (e *engine) Transact(ctx context.Context, fn func(*sql.Tx) error) error {
	return store.Transact(ctx, e.db, &sql.TxOptions{Isolation: sql.LevelReadCommitted}, func(tx *sql.Tx) error {
		// A process that freezes here must not keep its locks from the others.
		if _, err := tx.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = '10s'`); err != nil {
			return err
		}
		return fn(tx)
	})
}

func (e *engine) Append(ctx context.Context, events []store.Event, shared bool) error {
	return appendEvents(ctx, store.RowsOf(e.db), events, shared)
}

func (e *engine) AppendTx(ctx context.Context, tx store.Tx, events []store.Event) error {
	switch tx := tx.(type) {
	case pgxTx:
		return appendEvents(ctx, tx.row, events, false)
	case store.Querier:
		return appendEvents(ctx, store.RowsOf(tx), events, false)
	}
	return fmt.Errorf("%w: %T is neither a *sql.Tx nor from postgres.Tx", store.ErrForeignTx, tx)
}

func appendEvents(ctx context.Context, row store.RowFunc, events []store.Event, shared bool) error {
	rows, payloads := eventArray(events)
	var appended int
	if err := row(ctx, `SELECT hookbus_append($1::text::hookbus_new_event[], $2, $3)`, rows, payloads, shared).Scan(&appended); err != nil {
		return err
	}
	if appended == len(events) {
		return nil
	}
	for i := range events {
		if err := events[i].AdoptOwner(ctx, row); err != nil {
			return err
		}
	}
	return nil
}

func (e *engine) Due(ctx context.Context, wants []store.Want) ([]store.Entry, error) {
	return store.Select(ctx, e.db, store.ScanEntry,
		`SELECT `+store.EntryColumns+` FROM hookbus_due($1::text::hookbus_want[])`, rowArray(wants, wantRow))
}

func (e *engine) Events(ctx context.Context, ids []string) ([]store.Event, error) {
	return store.Select(ctx, e.db, store.ScanEvent,
		`SELECT `+store.EventColumns+` FROM hookbus_load($1::text::text[])`, idArray(ids))
}

func (e *engine) Commit(ctx context.Context, r *store.Round) error {
	events, payloads := eventArray(r.Events)
	var leads bool
	err := e.db.QueryRowContext(ctx, `
		SELECT hookbus_commit($1, $2, $3, $4, $5, $6::text::bigint[], $7::text::bigint[],
			$8::text::hookbus_key[], $9::text::hookbus_entry[], $10::text::hookbus_entry[], $11::text::hookbus_line[],
			$12::text::hookbus_key[], $13::text::hookbus_result[], $14::text::hookbus_failure[],
			$15::text::hookbus_tally[], $16::text::hookbus_new_event[], $17)`,
		r.Term, int64(r.Now), int64(r.ExpiresAt), r.Counter, r.Stalled, intArray(r.Served), intArray(r.Read),
		rowArray(r.Dropped, keyRow), rowArray(r.Added, entryRow), rowArray(r.Changed, entryRow), rowArray(r.Advanced, lineRow),
		rowArray(r.Archived, keyRow), rowArray(r.Logged, resultRow), rowArray(r.Failing, failureRow),
		rowArray(r.Tallies, tallyRow), events, payloads).Scan(&leads)
	if err == nil && !leads {
		return store.ErrDeposed
	}
	return err
}

// Vacuum does not wait for autovacuum, which looks once a minute: until dead rows
// are gone, each poll steps over all of them. For a role that does not own the
// tables, PostgreSQL skips them with a warning.
func (e *engine) Vacuum(ctx context.Context) error {
	_, err := e.db.ExecContext(ctx, `VACUUM (SKIP_LOCKED) hookbus_intake, hookbus_queue, hookbus_reports, hookbus_relay`)
	return err
}
