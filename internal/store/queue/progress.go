package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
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
	// OldestDue is how long the longest-waiting work has waited for the bus or a subscriber. Work
	// that is paused or is to be pulled does not count, nor a webhook's wait for its own endpoint.
	OldestDue time.Duration
}

// earliest returns the first due time of the active endpoints that meet a condition, or [record.Never].
func (q *Queue) earliest(ctx context.Context, condition string) (record.Time, error) {
	all, err := q.firstDue(ctx, q.DB, `status = 'active' AND `+condition)
	first := record.Never
	for _, b := range all {
		first = min(first, b.DueAt)
	}
	return first, err
}

// Progress reads how far behind the relay is.
func (q *Queue) Progress(ctx context.Context) (Progress, error) {
	var p Progress
	var expiresAt, scheduled record.Time
	var review record.Review
	var unserved string
	err := q.DB.Row(ctx, `
		SELECT expires_at, stalled <> '', refused, reviewed_at, behind_since,
			coalesce((SELECT min(event_id) FROM (SELECT event_id, target FROM hookbus_intake ORDER BY seq LIMIT 100) i
				WHERE target = 0), ''),
			coalesce((SELECT due_at FROM `+q.Backend.Via(backend.ScheduledByTime, "e")+` ORDER BY due_at LIMIT 1), 0),
			coalesce((SELECT (SELECT reason FROM hookbus_deliveries d WHERE d.event_id = q.event_id AND d.endpoint = q.endpoint)
				FROM `+q.Backend.Via(backend.QueueDeclined, "q")+`
					AND (SELECT status FROM hookbus_endpoints WHERE id = q.endpoint) = 'active'
				ORDER BY declined_since LIMIT 1), '')
		FROM hookbus_relay`).Scan(&expiresAt, &p.Stalled, &p.Refused, &review.At, &review.BehindSince, &unserved, &scheduled, &p.Declined)
	if err != nil {
		return Progress{}, err
	}
	subscribers, err := q.earliest(ctx, `id < 0`)
	if err != nil {
		return Progress{}, err
	}
	now, webhooks := q.Now(), review.BehindSince
	// In a private store, the leader writes only when it has news.
	if p.Led = expiresAt > now; !p.Led || !q.Private && now.Sub(review.At) > TermLength {
		if webhooks, err = q.unreviewed(ctx, review); err != nil {
			return Progress{}, err
		}
	}
	due := min(now, cmp.Or(webhooks, now), subscribers, cmp.Or(scheduled, now))
	if unserved != "" {
		due = min(due, record.PublishedAt(unserved))
	}
	p.OldestDue = now.Sub(due)
	return p, nil
}

// unreviewed returns since when webhooks have waited for the bus, or [record.Never], when no leader says so.
// Then all that are due do, for as far back as the last review allows.
func (q *Queue) unreviewed(ctx context.Context, last record.Review) (record.Time, error) {
	since, err := q.earliest(ctx, `id > 0 AND NOT pull`)
	return max(since, last.Horizon()), err
}

// Holder names the relay whose term is running, if any is.
func (q *Queue) Holder(ctx context.Context) (holder string, err error) {
	err = q.DB.Row(ctx, `SELECT coalesce((SELECT holder FROM hookbus_relay WHERE expires_at > $1), '')`, q.Now()).Scan(&holder)
	return holder, err
}

// Explain adds to [backend.ErrLocked] who holds the lock. It returns any other error as it is.
func (q *Queue) Explain(ctx context.Context, err error) error {
	if !errors.Is(err, backend.ErrLocked) {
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

// LockHolders is the backend's, or empty if that fails or is slow.
func (q *Queue) LockHolders(ctx context.Context, known bool) string {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	holders, _ := q.Backend.LockHolders(ctx, known) // They only add to another report.
	return holders
}

// Size counts the rows of the intake and the queue.
func (q *Queue) Size(ctx context.Context) (n int64, err error) {
	err = q.DB.Row(ctx, `SELECT (SELECT count(*) FROM hookbus_intake) + (SELECT count(*) FROM hookbus_queue)`).Scan(&n)
	return n, err
}

// SubscriberSizes counts the rows of the queue for each subscriber that has any.
func (q *Queue) SubscriberSizes(ctx context.Context) (map[record.EndpointID]int64, error) {
	sizes := make(map[record.EndpointID]int64)
	return sizes, q.DB.Query(ctx, func(row sqldb.Scanner) error {
		var id record.EndpointID
		var n int64
		err := row.Scan(&id, &n)
		sizes[id] = n
		return err
	}, `SELECT endpoint, count(*) FROM hookbus_queue WHERE endpoint < 0 GROUP BY endpoint`)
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
