package mysql

import (
	"context"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// leastPatience is the least that is rounded up to a second, which is the shortest time-out for
// a lock. A round with less does not wait at all.
const leastPatience = 100 * time.Millisecond

func (e *engine) Commit(ctx context.Context, c *backend.Commit) error {
	for {
		counted := false
		err := e.db.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Change, Impatient: c.Patience > 0}, func(tx sqldb.Tx) error {
			r := round{writer: e.own(tx), Commit: c, hasty: 0 < c.Patience && c.Patience < leastPatience}
			if err := r.count(ctx); err != nil {
				return err
			}
			counted = true
			for _, step := range []func(context.Context) error{r.consume, r.changeQueue, r.answer, r.log, r.note, r.announce} {
				if err := step(ctx); err != nil {
					return err
				}
			}
			return nil
		})
		if counted || !e.Contended(err) {
			return e.asRefusal(err)
		}
	}
}

// round applies a commit, with a statement for each kind of change that it has.
type round struct {
	*writer
	*backend.Commit
	// hasty has it lock rows without waiting, before it changes them.
	hasty bool
}

// count locks the term's rows, in the order in which a new term does.
func (r round) count(ctx context.Context) error {
	var args sqldb.Args
	set := `number = ` + args.Add(r.Round) + `, term = term`
	if n := r.Renewal; n != nil {
		set += `, clock = ` + args.Add(r.Now) + `, expires_at = ` + args.Add(n.ExpiresAt) + `, counter = ` + args.Add(n.LastPosition) +
			`, stalled = ` + args.Add(n.Stalled) + `, refused = ` + args.Add(n.Refused)
		if n.Review.At != 0 {
			set += `, reviewed_at = ` + args.Add(n.Review.At) + `, behind_since = ` + args.Add(n.Review.BehindSince)
		}
	}
	n, err := r.Exec(ctx, `UPDATE hookbus_relay STRAIGHT_JOIN hookbus_rounds SET `+set+` WHERE term = `+args.Add(r.Term)+` AND number = $1 - 1`, args...)
	return expect(n > 0, err, backend.ErrDeposed)
}

// expect returns err, or else the failure unless something holds.
func expect(holds bool, err, failure error) error {
	if err == nil && !holds {
		return failure
	}
	return err
}

// find counts the rows that have the keys, with a query that has the given end.
func (r round) find(ctx context.Context, t backend.Table, keys []row, end string) (total int, _ error) {
	for some := range sqldb.Batches(keys, row.Size) {
		var n int
		if err := r.Row(ctx, `SELECT count(*) FROM `+lookUp(t.Name, t.Key, some)+end).Scan(&n); err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

// reserve makes sure that a hasty round does not wait for some rows.
func (r round) reserve(ctx context.Context, t backend.Table, keys []row) (err error) {
	if r.hasty {
		_, err = r.find(ctx, t, keys, forUpdate+noWait)
	}
	return err
}

// remove deletes rows that meet a condition, and returns the failure unless there is one for each key.
func (r round) remove(ctx context.Context, t backend.Table, keys []row, where string, failure error) error {
	if err := r.reserve(ctx, t, keys); err != nil {
		return err
	}
	n, err := deleteRows(ctx, r, t, keys, where)
	return expect(int(n) == len(keys), err, failure)
}

func (r round) insert(ctx context.Context, head string, rows []row, tail string) error {
	_, err := execBatches(ctx, r, rows, func(some []row) string { return head + values(some) + tail })
	return err
}

func (r round) consume(ctx context.Context) error {
	served := rowsOf(r.Served, func(s *record.Request) row { return row{s.Seq, s.EventID} })
	if err := r.remove(ctx, intakeTable, served, `event_id = w1`, backend.ErrDeposed); err != nil {
		return err
	}
	return r.remove(ctx, reportsTable, rowsOf(r.Reports, func(seq *int64) row { return row{*seq} }), `true`, backend.ErrDeposed)
}

func entryKey(e *record.Entry) row { return keyRow(&e.Key) }

// entryRow has the [backend.EntryColumns].
func entryRow(e *record.Entry) row {
	return row{
		e.EventID, int64(e.Endpoint), e.Tenant, e.Type, e.OrderingKey, e.Size, e.Position, int64(e.DueAt),
		e.Lease, int64(e.LeasedUntil), e.Attempts, int64(e.FirstAttemptAt), e.Replays, e.Logged, int64(e.DeclinedSince),
		e.Cancelled, int64(e.PlannedAt), e.Extra, e.Lapses, int64(e.BeganAt), e.Replayed, e.Undecided,
	}
}

var orUpdateEntry = orUpdate("position", "due_at", "lease", "leased_until", "attempts", "first_attempt_at", "replays", "logged",
	"declined_since", "cancelled", "planned_at", "extra", "lapses", "began_at", "replayed", "undecided")

func (r round) changeQueue(ctx context.Context) error {
	const insertEntries = `INSERT INTO hookbus_queue (` + backend.EntryColumns + `)`
	if err := r.remove(ctx, queueTable, rowsOf(r.Removed, entryKey), `true`, backend.ErrChanged); err != nil {
		return err
	}
	if err := r.insert(ctx, insertEntries, rowsOf(r.Added, entryRow), ``); err != nil {
		return err
	}
	// The count of an update cannot tell a row that is missing from one that stays as it was.
	lock := forUpdate
	if r.hasty {
		lock += noWait
	}
	n, err := r.find(ctx, queueTable, rowsOf(r.Changed, entryKey), lock)
	if err := expect(n == len(r.Changed), err, backend.ErrChanged); err != nil {
		return err
	}
	return r.insert(ctx, insertEntries, rowsOf(r.Changed, entryRow), orUpdateEntry)
}

// answer comes when a handler's transaction has either committed its receipt, or never will.
func (r round) answer(ctx context.Context) error {
	a := r.Answer
	if a == nil {
		return nil
	}
	if err := r.reserve(ctx, commandsTable, idRows([]string{a.Command})); err != nil {
		return err
	}
	answered, err := r.Exec(ctx, `UPDATE hookbus_commands SET answer = $2 WHERE id = $1 AND answer = ''`, a.Command, backend.EncodeAnswer(*a))
	if err := expect(answered > 0, err, backend.ErrChanged); err != nil {
		return err
	}
	lock := forShare
	if r.hasty {
		lock = r.server.forShareNoWait()
	}
	n, err := r.find(ctx, eventsTable, idRows(a.Kept), ` WHERE erasure = ''`+lock)
	if err := expect(n == len(a.Kept), err, backend.ErrChanged); err != nil {
		return err
	}
	n, err = r.find(ctx, receiptsTable, rowsOf(a.Unhandled, keyRow), ``)
	return expect(n == 0, err, backend.ErrChanged)
}

var orUpdateResult = orUpdate("status", "reason", "number", "started_at", "duration", "status_code", "error", "response", "request",
	"updated_at", "undecided") + `, serial = serial + 1`

func (r round) log(ctx context.Context) error {
	var results, replaced, unlogged []row
	for i := range r.Logged {
		l := &r.Logged[i]
		if l.Status == "" {
			unlogged = append(unlogged, keyRow(&l.Key))
			continue
		}
		if l.Replaces {
			replaced = append(replaced, keyRow(&l.Key))
		}
		a := &l.Attempt
		results = append(results, row{
			l.EventID, int64(l.Endpoint), l.Tenant, l.Type, string(l.Status), l.Reason, l.Position, l.Undecided, int64(r.Now), int64(1),
			a.Number, int64(a.At), a.Duration.Microseconds(), a.StatusCode, a.Error, a.Response, a.Request,
		})
	}
	if err := r.reserve(ctx, deliveriesTable, slices.Concat(replaced, unlogged)); err != nil {
		return err
	}
	for _, t := range []backend.Table{attemptsTable, deliveriesTable} {
		if _, err := deleteRows(ctx, r, t, unlogged, `true`); err != nil {
			return err
		}
	}
	// The lock waits for an erasure that is blanking the attempt.
	const attempt = `serial, number, started_at, duration, status_code, error, response, request`
	_, err := execBatches(ctx, r, replaced, func(some []row) string {
		return `INSERT INTO hookbus_attempts (` + deliveryKey + `, ` + attempt + `)
			SELECT ` + deliveryKey + `, ` + attempt + ` FROM ` + lookUp(deliveriesTable.Name, deliveryKey, some) + ` WHERE number > 0` + forUpdate
	})
	if err != nil {
		return err
	}
	return r.insert(ctx, `INSERT INTO hookbus_deliveries (`+deliveryKey+`, tenant, type, status, reason, position, undecided, updated_at, `+attempt+`)`, results, orUpdateResult)
}

// note writes how the endpoints are doing.
func (r round) note(ctx context.Context) error {
	streaks := rowsOf(r.Failing, func(s *record.Streak) row { return row{s.Endpoint, s.Since, s.Latest} })
	episodes := rowsOf(r.Episodes, func(e *record.Episode) row { return row{e.Endpoint, e.Since, e.AnnouncedAt} })
	tallies := rowsOf(r.Tallies, func(t *record.Tally) row { return row{t.Tenant, t.Hour, t.Endpoint, t.Succeeded, t.Failed} })
	for t, keys := range map[backend.Table][]row{failingTable: streaks, episodesTable: episodes, talliesTable: tallies} {
		if err := r.reserve(ctx, t, keys); err != nil {
			return err
		}
	}
	if err := r.insert(ctx, `INSERT INTO hookbus_failing (endpoint, since, latest)`, streaks, orUpdate("since", "latest")); err != nil {
		return err
	}
	if err := r.insert(ctx, `INSERT INTO hookbus_episodes (endpoint, since, announced_at)`, episodes, orUpdate("since", "announced_at")); err != nil {
		return err
	}
	_, err := execBatches(ctx, r, tallies, func(some []row) string {
		return `INSERT INTO hookbus_tallies (tenant, hour, endpoint, succeeded, failed)
			SELECT w.* FROM ` + table([]string{"w0", "w1", "w2", "w3", "w4"}, some) + ` w LEFT JOIN hookbus_endpoints e ON e.id = w2 WHERE NOT (e.tenant <=> '')
			ON DUPLICATE KEY UPDATE succeeded = succeeded + VALUES(succeeded), failed = failed + VALUES(failed)`
	})
	return err
}

func (r round) announce(ctx context.Context) error {
	return (&appending{writer: r.writer}).run(ctx, r.Events, backend.Alone)
}

// TakeCommand deletes the row only if its answer is as it was read, in a statement that commits by itself.
func (e *engine) TakeCommand(ctx context.Context, id string) (answer string, _ error) {
	for {
		if err := e.db.Row(ctx, `SELECT answer FROM hookbus_commands WHERE id = $1`, id).Scan(&answer); err != nil {
			return "", err
		}
		var deleted int64
		sqldb.WillCommit(ctx)
		err := e.db.TransactAs(ctx, sqldb.TxOptions{Kind: bare}, func(tx sqldb.Tx) (err error) {
			deleted, err = tx.Exec(ctx, `DELETE FROM hookbus_commands WHERE id = $1 AND length(answer) = $2`, id, len(answer))
			return err
		})
		if err != nil || deleted > 0 {
			return answer, err
		}
	}
}

func (e *engine) AdoptFlags(context.Context, sqldb.Tx, record.Time) error { return nil }
