package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// Progress says whether work is moving.
type Progress struct {
	// Led says that a relay's term is running.
	Led bool
	// Stalled says that some topic is, and Refused why some work is set aside: see [Renewal].
	Stalled bool
	Refused string
	// Declined is why a delivery that still waits was declined, if any was.
	Declined string
	// OldestDue is how long the longest-waiting work has been due. Work for a
	// paused endpoint is not due, nor what waits to be pulled.
	OldestDue time.Duration
}

// Progress reads how far behind the relay is.
func (q *Queue) Progress(ctx context.Context) (Progress, error) {
	var p Progress
	var expiresAt, due, scheduled record.Time
	var unserved string
	err := q.DB.Row(ctx, `
		SELECT expires_at, stalled <> '', refused,
			coalesce((SELECT min(event_id) FROM (SELECT event_id, target FROM hookbus_intake ORDER BY seq LIMIT 100) i
				WHERE target = 0), ''),
			coalesce((SELECT min((SELECT min(due_at) FROM hookbus_queue WHERE endpoint = e.id AND due_at > 0))
				FROM hookbus_endpoints e WHERE status = 'active' AND NOT pull), 0),
			coalesce((SELECT due_at FROM hookbus_events WHERE due_at > 0 ORDER BY due_at LIMIT 1), 0),
			coalesce((SELECT (SELECT reason FROM hookbus_deliveries d WHERE d.event_id = q.event_id AND d.endpoint = q.endpoint)
				FROM hookbus_queue q WHERE declined_since > 0
					AND (SELECT status FROM hookbus_endpoints WHERE id = q.endpoint) = 'active'
				ORDER BY declined_since LIMIT 1), '')
		FROM hookbus_relay`).Scan(&expiresAt, &p.Stalled, &p.Refused, &unserved, &due, &scheduled, &p.Declined)
	if err != nil {
		return Progress{}, err
	}
	now := q.Now()
	due = min(now, cmp.Or(due, now), cmp.Or(scheduled, now))
	if unserved != "" {
		due = min(due, record.PublishedAt(unserved))
	}
	p.OldestDue = now.Sub(due)
	p.Led = expiresAt > now
	return p, nil
}

// Holder names the relay whose term is running, if any is.
func (q *Queue) Holder(ctx context.Context) (holder string, err error) {
	err = q.DB.Row(ctx, `SELECT coalesce((SELECT holder FROM hookbus_relay WHERE expires_at > $1), '')`, q.Now()).Scan(&holder)
	return holder, err
}

// Explain adds to [ErrLocked] who holds the lock. It returns any other error as it is.
func (q *Queue) Explain(ctx context.Context, err error) error {
	if !errors.Is(err, ErrLocked) {
		return err
	}
	return q.withLockHolders(ctx, err, true)
}

// Suspect adds to an error the locks that could be its cause, if any are held.
func (q *Queue) Suspect(ctx context.Context, err error) error {
	return q.withLockHolders(ctx, err, false)
}

func (q *Queue) withLockHolders(ctx context.Context, err error, known bool) error {
	if holders := q.LockHolders(ctx, known); holders != "" {
		return fmt.Errorf("%w; %s", err, holders)
	}
	return err
}

// LockHolders is the engine's, or empty if that fails or is slow.
func (q *Queue) LockHolders(ctx context.Context, known bool) string {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	holders, _ := q.Engine.LockHolders(ctx, known) // They only add to another report.
	return holders
}

// Size counts the rows of the intake and the queue.
func (q *Queue) Size(ctx context.Context) (n int64, err error) {
	err = q.DB.Row(ctx, `SELECT (SELECT count(*) FROM hookbus_intake) + (SELECT count(*) FROM hookbus_queue)`).Scan(&n)
	return n, err
}

// Stalled reports whether the leader has found the topic stalled.
func (q *Queue) Stalled(ctx context.Context, topic string) (bool, error) {
	var err error
	topics, _ := q.stalled.Load().(string)
	if !q.Private {
		err = q.DB.Row(ctx, `SELECT stalled FROM hookbus_relay`).Scan(&topics)
	}
	return err == nil && slices.Contains(strings.Fields(topics), topic), err
}
