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
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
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
	t := &Term{queue: q, poller: q.Backend.NewPoller()}
	t.Found.Number = 1<<61 + rand.Int64N(1<<61)
	t.round = t.Found.Number
	// Every tenant waits for this transaction, so a process that freezes in it is soon cut off.
	err := q.DB.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Change, IdleLimit: TermLength / 2}, func(tx sqldb.Tx) error {
		// If the read was held up, a term that was renewed meanwhile looks impossible by its bounds.
		now, impossible := q.termBounds()
		n, err := tx.Exec(ctx, `UPDATE hookbus_relay SET term = $4, holder = $1, expires_at = $5 WHERE `+free, holder, now, impossible, t.Found.Number, until)
		if n == 0 {
			return cmp.Or(err, sql.ErrNoRows)
		}
		var clock record.Time
		review := &t.Found.Review
		err = tx.Row(ctx, `SELECT counter, clock, reviewed_at, behind_since FROM hookbus_relay`).Scan(&t.Found.LastPosition, &clock, &review.At, &review.BehindSince)
		if err != nil {
			return err
		}
		return q.takeOver(ctx, tx, t.round, clock)
	})
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err == nil {
		err = q.DB.Snapshot(ctx, func(tx sqldb.Tx) error { return q.survey(ctx, tx, &t.Found) })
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
	if err := q.Backend.AdoptFlags(ctx, tx, q.Now()); err != nil {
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
func (q *Queue) survey(ctx context.Context, tx sqldb.Tx, t *record.Term) (err error) {
	t.Leased, err = sqldb.Select(ctx, tx, backend.ScanEntry, `SELECT `+backend.EntryColumns+` FROM hookbus_queue WHERE lease <> 0 ORDER BY lease`)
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
		`SELECT endpoint, since, announced_at FROM hookbus_episodes WHERE since > 0 OR announced_at > $1`, q.Now().Add(-record.EpisodeGap))
	if err != nil {
		return err
	}
	t.Backlog, err = q.backlog(ctx, tx)
	return err
}

// backlog returns each flow that has an entry with a due time, the earliest first.
func (q *Queue) backlog(ctx context.Context, tx sqldb.Tx) (flows []record.Backlog, _ error) {
	endpoints, err := q.firstDue(ctx, tx, `true`)
	if err != nil {
		return nil, err
	}
	for _, b := range endpoints {
		if !b.Endpoint.IsSubscriber() {
			flows = append(flows, b)
			continue
		}
		tenants, err := q.Backend.Distinct(ctx, tx,
			backend.Walk{Path: backend.QueueByFlow, Where: `endpoint = $1`, Args: sqldb.Args{b.Endpoint}, Column: "tenant", Time: "due_at"})
		if err != nil {
			return nil, err
		}
		for _, tenant := range tenants {
			b.Tenant, b.DueAt = tenant.Text, tenant.Earliest
			flows = append(flows, b)
		}
	}
	slices.SortStableFunc(flows, func(a, b record.Backlog) int { return cmp.Compare(a.DueAt, b.DueAt) })
	return flows, nil
}

// firstDue returns the earliest due time of each endpoint that meets a condition, and has any.
func (q *Queue) firstDue(ctx context.Context, db sqldb.Querier, condition string) (all []record.Backlog, err error) {
	err = q.Backend.PerEndpoint(ctx, db, backend.Probe{
		Endpoints: `SELECT id FROM hookbus_endpoints WHERE ` + condition,
		Values: func(id string) []string {
			return []string{`(SELECT due_at FROM ` + q.Backend.Via(backend.QueueByTime, "q") + ` AND endpoint = ` + id + ` ORDER BY due_at LIMIT 1)`}
		},
		Likely: q.Log.HasEntries,
	}, sqldb.Into(&all, func(row sqldb.Scanner, b *record.Backlog) error { return row.Scan(&b.Endpoint, &b.DueAt) }))
	return all, err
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
