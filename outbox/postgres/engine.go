package postgres

import (
	"context"
	"database/sql"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// engine calls the functions that the migrations define.
type engine struct {
	alike.Base
	db     *sqldb.DB
	ownsDB bool
	// stopWatch ends the watch for a failover.
	stopWatch func()
	// unicode says that the database's encoding has every character.
	unicode bool
	// schema is the one that the application has named, if any, and path those that have the outbox.
	schema *string
	path   []string
	// schemas is nil until the outbox has been found.
	schemas *schemas
	doubt   error
	// guard is [store.Store.Guard].
	guard func(sqldb.RowFunc) sqldb.RowFunc
}

func newEngine(pool *sql.DB, driver sqldb.Driver) *engine {
	e := new(engine)
	e.Base = alike.New(pool, e)
	e.db = e.DB()
	e.stopWatch = e.db.Watch(primary, driver)
	return e
}

func (e *engine) Traits() backend.Traits {
	return backend.Traits{AtomicMigrations: true, Doubt: e.doubt}
}

func (e *engine) Prepare(ctx context.Context) error {
	// A migration may have put a function's new version in another schema than the old.
	if _, err := e.locate(ctx); err != nil {
		return err
	}
	if err := e.settle(ctx); err != nil {
		return err
	}
	return e.db.Row(ctx, `SELECT current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII')`).Scan(&e.unicode)
}

func (e *engine) Phrases() backend.Phrases {
	return backend.Phrases{
		Now:    `(extract(epoch FROM clock_timestamp()) * 1e6)::bigint`,
		Strict: `current_setting('default_transaction_isolation') NOT LIKE 'read %'`,
		// No setting of a session changes this text.
		Database: `(current_database() || '` + backend.OfServer + `' ||
			to_char(pg_postmaster_start_time() AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.US'))`,

		EventSeq:         `e.seq`,
		GivenKey:         `substr(idempotency_key, strpos(idempotency_key, chr(10)) + 1)`,
		FullName:         alike.FullName,
		ArchivedRequest:  `a.request`,
		ArchivedRequests: `hookbus_attempts`,
		ForShare:         ` FOR SHARE`,
	}
}

func (e *engine) Close() error {
	e.stopWatch()
	if e.ownsDB {
		return e.db.Pool().Close()
	}
	return nil
}

func (e *engine) RequestsByTenant(ctx context.Context, after string, tenants, limit int) ([]record.Request, error) {
	return sqldb.Select(ctx, e.db, backend.ScanRequest,
		`SELECT `+backend.RequestColumns+` FROM hookbus_poll_tenants(`+e.within(`$1::text`)+`, $2, $3)`, after, tenants, limit)
}

func (e *engine) LastSeq(ctx context.Context, tx sqldb.Tx) (seq int64, err error) {
	err = tx.Row(ctx, `SELECT nextval('hookbus_intake_seq_seq') FROM hookbus_catch_up(true)`).Scan(&seq)
	return seq, err
}

func (e *engine) Due(ctx context.Context, reads []record.DueRead) ([]record.Entry, error) {
	return e.entries(ctx, `hookbus_read_due`, `hookbus_due_read[]`, rowArray(reads, dueReadRow))
}

func (e *engine) Heads(ctx context.Context, reads []record.HeadRead) ([]record.Entry, error) {
	return e.entries(ctx, `hookbus_read_heads`, `hookbus_head_read[]`, rowArray(reads, headReadRow))
}

func (e *engine) Entries(ctx context.Context, keys []record.Key) ([]record.Entry, error) {
	return e.entries(ctx, `hookbus_read_entries`, `hookbus_key[]`, rowArray(keys, keyRow))
}

func (e *engine) entries(ctx context.Context, function, argumentType, argument string) ([]record.Entry, error) {
	return sqldb.Select(ctx, e.db, backend.ScanEntry, `SELECT `+backend.EntryColumns+` FROM `+function+`(`+e.within(`$1::text::`+argumentType)+`)`, argument)
}

func (e *engine) Events(ctx context.Context, ids []string) ([]record.Event, error) {
	all := make([]record.Event, 0, len(ids))
	err := e.db.Query(ctx, sqldb.Into(&all, backend.ScanEvent),
		`SELECT `+backend.EventColumns+` FROM hookbus_read_events(`+e.within(`$1::text::text[]`)+`)`, idArray(ids))
	return all, err
}

func (e *engine) Commit(ctx context.Context, c *backend.Commit) error {
	served, servedIDs := make([]int64, len(c.Served)), make([]string, len(c.Served))
	for i, r := range c.Served {
		served[i], servedIDs[i] = r.Seq, r.EventID
	}
	var renewals []backend.Renewal
	var review record.Review
	if c.Renewal != nil {
		renewals, review = append(renewals, *c.Renewal), c.Renewal.Review
	}
	events, payloads := eventArray(c.Events)
	logged, undecided, unlogged := sortResults(c.Logged)
	results, requests := e.resultArray(logged)
	var answer record.Answer
	if c.Answer != nil {
		answer = *c.Answer
		answer.Refusal = e.encodable(answer.Refusal)
	}
	_, err := e.db.Exec(ctx, `
		SELECT hookbus_commit_round(`+e.within(`$1::bigint`)+`, $2, $3, $4, $5::text::hookbus_renewal[], $6::text::bigint[], $7, $8::text::bigint[],
			$9::text::hookbus_key[], $10::text::hookbus_entry_row[], $11::text::hookbus_entry_row[], $12::text::hookbus_log_row[], $13,
			$14::text::hookbus_streak[], $15::text::hookbus_tally[], $16::text::hookbus_event_row[], $17,
			$18, $19, $20::text::text[], $21::text::hookbus_key[], $22::text::hookbus_key[], $23::text::hookbus_key[],
			$24::text::hookbus_episode[], $25, $26)`,
		c.Term, c.Round, int64(c.Now), c.Patience.Milliseconds(), rowArray(renewals, e.renewalRow),
		intArray(served), strings.Join(servedIDs, ","), intArray(c.Reports),
		rowArray(c.Removed, entryKeyRow), rowArray(c.Added, entryRow), rowArray(c.Changed, entryRow), results, requests,
		rowArray(c.Failing, streakRow), rowArray(c.Tallies, tallyRow), events, payloads,
		answer.Command, backend.EncodeAnswer(answer), idArray(answer.Kept), rowArray(answer.Unhandled, keyRow),
		rowArray(undecided, keyRow), rowArray(unlogged, keyRow), rowArray(c.Episodes, episodeRow), int64(review.At), int64(review.BehindSince))
	if hasState(err, deposed) {
		return backend.ErrDeposed
	}
	return asRefusal(err)
}

// sortResults sets apart what a row of results has no room for.
func sortResults(all []record.Result) (logged []record.Result, undecided, unlogged []record.Key) {
	for i := range all {
		if r := &all[i]; r.Status == "" {
			unlogged = append(unlogged, r.Key)
		} else if r.Undecided {
			undecided = append(undecided, r.Key)
		}
	}
	if len(unlogged) > 0 {
		all = slices.DeleteFunc(slices.Clone(all), func(r record.Result) bool { return r.Status == "" })
	}
	return all, undecided, unlogged
}

func (e *engine) PublishScheduled(ctx context.Context, ids []string) error {
	twins := make([]string, len(ids))
	for i, id := range ids {
		twins[i] = record.TwinID(id)
	}
	_, err := e.db.Exec(ctx, `SELECT hookbus_release(`+e.within(`$1::text::text[]`)+`, $2::text::text[])`, idArray(ids), idArray(twins))
	return asRefusal(err)
}

// Vacuum does not wait for autovacuum, which looks once a minute, while these tables turn
// over in seconds. For a role that does not own them, PostgreSQL skips them with a warning.
func (e *engine) Vacuum(ctx context.Context) error {
	return e.db.Bare(ctx, `VACUUM (SKIP_LOCKED, PARALLEL 0) hookbus_intake, hookbus_queue, hookbus_reports, hookbus_commands, hookbus_offers, hookbus_relay, hookbus_rounds`)
}
