package postgres

import (
	"context"
	"database/sql"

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

func (e *engine) Due(ctx context.Context, wants []store.Want) ([]store.Entry, error) {
	rows, err := e.db.QueryContext(ctx,
		`SELECT `+store.EntryColumns+` FROM hookbus_due($1::text::hookbus_want[])`, rowArray(wants, wantRow))
	if err != nil {
		return nil, err
	}
	return store.AppendRows(make([]store.Entry, 0, wants[0].Limit+len(wants)), rows, store.ScanEntry)
}

func (e *engine) Events(ctx context.Context, ids []string) ([]store.Event, error) {
	rows, err := e.db.QueryContext(ctx, `SELECT `+store.EventColumns+` FROM hookbus_load($1::text::text[])`, idArray(ids))
	if err != nil {
		return nil, err
	}
	return store.AppendRows(make([]store.Event, 0, len(ids)), rows, store.ScanEvent)
}

func (e *engine) Commit(ctx context.Context, r *store.Round) error {
	fannedOut, fannedOutPayloads := eventArray(r.FannedOut)
	events, payloads := eventArray(r.Events)
	var leads bool
	err := e.db.QueryRowContext(ctx, `
		SELECT hookbus_commit($1, $2, $3, $4, $5, $6::text::bigint[], $7::text::bigint[], $8::text::hookbus_mark[],
			$9::text::hookbus_entry[], $10::text::hookbus_entry[], $11::text::hookbus_line[],
			$12::text::hookbus_key[], $13::text::hookbus_result[], $14::text::hookbus_failure[], $15::text::hookbus_tally[],
			$16::text::hookbus_new_event[], $17, $18::text::hookbus_new_event[], $19)`,
		r.Term, int64(r.Now), int64(r.ExpiresAt), r.Counter, r.Stalled, intArray(r.Served), intArray(r.Read), rowArray(r.Marks, markRow),
		rowArray(r.Added, entryRow), rowArray(r.Changed, entryRow), rowArray(r.Advanced, lineRow),
		rowArray(r.Archived, keyRow), rowArray(r.Logged, resultRow), rowArray(r.Failing, failureRow), rowArray(r.Tallies, tallyRow),
		events, payloads, fannedOut, fannedOutPayloads).Scan(&leads)
	if err == nil && !leads || len(r.FannedOut) > 0 && hasState(err, uniqueViolation) {
		return store.ErrDeposed
	}
	return err
}

// Vacuum does not wait for autovacuum, which looks once a minute: until dead rows
// are gone, each poll steps over all of them. For a role that does not own the
// tables, PostgreSQL skips them with a warning.
func (e *engine) Vacuum(ctx context.Context) error {
	_, err := e.db.ExecContext(ctx, `VACUUM (SKIP_LOCKED, PARALLEL 0) hookbus_intake, hookbus_queue, hookbus_marks, hookbus_reports, hookbus_relay`)
	return err
}
