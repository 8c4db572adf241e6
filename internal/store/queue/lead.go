package queue

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// TermLength is how long a term lasts from its latest renewal, and so the longest
	// that a leader's crash stops the relay.
	TermLength = 4 * time.Second
	// ClockSlack is how far the database's clock may go back unheeded. After a longer
	// step, the next term moves the times in the queue back with it.
	ClockSlack = time.Second
)

// NewHolder returns a name that no other holder of a term has, and that tells people where it runs.
func NewHolder() string {
	host, _ := os.Hostname() // Without it, the process id has to do.
	return fmt.Sprintf("%s%016x %s:%d", obeys, rand.Uint64(), url.PathEscape(host), os.Getpid())
}

// Process returns where the holder of a term runs.
func Process(holder string) string {
	_, process, _ := strings.Cut(holder, " ")
	return cmp.Or(process, "a process of release 1")
}

// over holds if $1 may begin a term, where $2 and $3 are the [Queue.termBounds].
const over = `(holder = $1 OR expires_at <= $2 OR expires_at > $3)`

// Lead begins a new term for holder, lasting until the given time. From then on no
// earlier term can commit. It returns nil if another holder's term is still running.
func (q *Queue) Lead(ctx context.Context, holder string, until record.Time) (*Term, error) {
	return q.lead(ctx, holder, until, over)
}

// StandIn is [Queue.Lead] for the sake of a command, and so also deposes a leader that obeys none.
func (q *Queue) StandIn(ctx context.Context, holder string) (*Term, error) {
	return q.lead(ctx, holder, q.Now().Add(TermLength/2), unattended)
}

func (q *Queue) lead(ctx context.Context, holder string, until record.Time, free string) (*Term, error) {
	// Standing by takes only this read, and so never holds up a writer.
	var isFree bool
	now, impossible := q.termBounds()
	if err := q.DB.Row(ctx, `SELECT `+free+` FROM hookbus_relay`, holder, now, impossible).Scan(&isFree); err != nil || !isFree {
		return nil, err
	}
	t := &Term{queue: q, poller: q.Engine.NewPoller()}
	t.Found.Number = 1<<61 + rand.Int64N(1<<61)
	t.round = t.Found.Number
	err := q.DB.Transact(ctx, func(tx sqldb.Tx) error {
		// Every tenant waits for this transaction, so a process that freezes in it is soon cut off.
		if err := tx.LimitIdling(ctx, TermLength/2); err != nil {
			return err
		}
		// If the read was held up, a term that was renewed meanwhile looks impossible by its bounds.
		now, impossible := q.termBounds()
		var clock record.Time
		review := &t.Found.Review
		err := tx.Row(ctx, `UPDATE hookbus_relay SET term = $4, holder = $1, expires_at = $5 WHERE `+free+`
			RETURNING counter, clock, reviewed_at, behind_since`,
			holder, now, impossible, t.Found.Number, until).Scan(&t.Found.LastPosition, &clock, &review.At, &review.BehindSince)
		if err != nil {
			return err
		}
		return q.takeOver(ctx, tx, t.round, clock)
	})
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err == nil {
		err = q.DB.Snapshot(ctx, func(tx sqldb.Tx) error { return survey(ctx, tx, q.Now(), &t.Found) })
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// termBounds returns the times between which a running term ends. No term is made to last
// beyond the second, so one that does shows that the clock has gone back.
func (q *Queue) termBounds() (now, impossible record.Time) {
	now = q.Now()
	if q.Private {
		return now, record.Never
	}
	return now, now.Add(2 * TermLength)
}

// Running reports whether there is a term that is to end at the given time.
func (q *Queue) Running(expiresAt record.Time) bool {
	now, impossible := q.termBounds()
	return now < expiresAt && expiresAt <= impossible
}

// takeOver puts what the earlier terms left in order. The last of them saw the given clock.
func (q *Queue) takeOver(ctx context.Context, tx sqldb.Tx, round int64, clock record.Time) error {
	if err := adoptMarks(ctx, tx, q.Now()); err != nil {
		return err
	}
	if _, err := tx.Exec(ctx, `DELETE FROM hookbus_rounds`); err != nil {
		return err
	}
	if _, err := tx.Exec(ctx, `INSERT INTO hookbus_rounds (number) VALUES ($1)`, round); err != nil {
		return err
	}

	now := q.Now()
	if clock.Sub(now) <= ClockSlack {
		return nil
	}
	back := func(column string) string {
		return column + ` = CASE WHEN ` + column + ` > $1 THEN ` + column + ` - $1 ELSE ` + column + ` END`
	}
	_, err := tx.Exec(ctx, `UPDATE hookbus_queue SET `+
		back("due_at")+`, `+back("leased_until")+`, `+back("first_attempt_at")+`, `+back("declined_since")+`, `+back("planned_at")+`
		WHERE due_at > 0`, clock-now)
	if err == nil {
		_, err = tx.Exec(ctx, `UPDATE hookbus_relay SET clock = $1`, now)
	}
	return err
}

// survey reads what a term must know from its start.
func survey(ctx context.Context, tx sqldb.Tx, now record.Time, t *record.Term) (err error) {
	t.Leased, err = sqldb.Select(ctx, tx, ScanEntry, `SELECT `+EntryColumns+` FROM hookbus_queue WHERE lease <> 0 ORDER BY lease`)
	if err != nil {
		return err
	}
	t.Failing, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, s *record.Streak) error { return row.Scan(&s.Endpoint, &s.Since, &s.Latest) },
		`SELECT endpoint, since, CASE WHEN latest > since THEN latest ELSE since END FROM hookbus_failing WHERE since > 0`)
	if err != nil {
		return err
	}
	t.Episodes, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, e *record.Episode) error {
		return row.Scan(&e.Endpoint, &e.Since, &e.AnnouncedAt)
	},
		`SELECT endpoint, since, announced_at FROM hookbus_episodes WHERE since > 0 OR announced_at > $1`, now.Add(-record.EpisodeGap))
	if err != nil {
		return err
	}
	// Each of a subscriber's tenants is found by a seek past the one before.
	const ofSubscriber = `FROM hookbus_queue WHERE endpoint = f.endpoint AND endpoint < 0 AND due_at <> 0 AND tenant`
	t.Backlog, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, b *record.Backlog) error { return row.Scan(&b.Endpoint, &b.Tenant, &b.DueAt) }, `
		WITH RECURSIVE flows (endpoint, tenant) AS (
			SELECT id, tenant FROM hookbus_endpoints WHERE id < 0
			UNION ALL
			SELECT endpoint, (SELECT tenant `+ofSubscriber+` > f.tenant ORDER BY tenant LIMIT 1) FROM flows f WHERE tenant IS NOT NULL
		), backlog (endpoint, tenant, due_at) AS (
			SELECT endpoint, tenant, (SELECT due_at `+ofSubscriber+` = f.tenant ORDER BY due_at LIMIT 1) FROM flows f
			UNION ALL
			SELECT id, '', (SELECT due_at FROM hookbus_queue WHERE endpoint = e.id AND due_at > 0 ORDER BY due_at LIMIT 1)
			FROM hookbus_endpoints e WHERE id > 0
		)
		SELECT endpoint, tenant, due_at FROM backlog WHERE due_at IS NOT NULL ORDER BY due_at`)
	return err
}

// Extend moves the end of holder's term, unless that has passed.
func (q *Queue) Extend(ctx context.Context, holder string, until record.Time) error {
	_, err := q.DB.Exec(ctx, `UPDATE hookbus_relay SET expires_at = $3 WHERE holder = $1 AND expires_at > $2`, holder, q.Now(), until)
	return err
}

// Resign ends holder's term early, so that the next relay need not wait.
func (q *Queue) Resign(ctx context.Context, holder string) error {
	defer q.Wake()
	_, err := q.DB.Exec(ctx, `UPDATE hookbus_relay SET expires_at = 0 WHERE holder = $1`, holder)
	return err
}
