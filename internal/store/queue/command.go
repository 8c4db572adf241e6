package queue

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// commandPrefix begins the id of a command, which goes on like an event's.
	commandPrefix = "cmd_"

	// commandPatience is how long a command waits for its answer. After commandLife, whoever
	// gave it must have died, and no leader looks at it.
	commandPatience = 30 * time.Second
	commandLife     = 2 * commandPatience
	// withdrawTimeout is how long a caller waits, past its context, to have taken a command back.
	withdrawTimeout = time.Second
	// maxAnswerPoll is the longest between two looks for an answer from another process.
	maxAnswerPoll = 100 * time.Millisecond
)

var errLost = fmt.Errorf("the database has lost the command, as in a failover: %w", sql.ErrNoRows)

// A StandIn applies a command in a term of its own, unless another has begun first.
type StandIn func(context.Context, record.Command) error

// Command gives the leader a command and waits for its answer. If there is no leader, standIn
// becomes one. Each statement here commits by itself, so a caller that freezes holds nobody up.
//
// After an error the command has not been applied and never will be, unless the error says otherwise.
func (q *Queue) Command(ctx context.Context, c record.Command, standIn StandIn) (record.Answer, error) {
	body, err := json.Marshal(c)
	if err != nil {
		return record.Answer{}, err
	}
	// More at once would only keep the leader from the database with their looks for an answer.
	done, err := q.commanding.Await(ctx)
	if err != nil {
		return record.Answer{}, err
	}
	defer done()
	c.ID = q.NewID(commandPrefix)
	waiting, cancel := context.WithTimeoutCause(ctx, commandPatience,
		fmt.Errorf("the relay has not answered for %v (see Health): %w", commandPatience, context.DeadlineExceeded))
	defer cancel()
	if _, err = q.DB.Exec(waiting, `INSERT INTO hookbus_commands (id, body) VALUES ($1, $2)`, c.ID, string(body)); err == nil {
		err = q.await(waiting, c, standIn)
	}
	if waiting.Err() != nil {
		err = context.Cause(waiting)
	}

	var answer record.Answer
	switch text, unsure := q.takeBack(ctx, c.ID); {
	case unsure != nil:
		return answer, fmt.Errorf("%w (it may still take effect)", cmp.Or(err, unsure))
	case text == "":
		return answer, cmp.Or(err, errLost)
	default:
		return answer, json.Unmarshal([]byte(text), &answer)
	}
}

// takeBack deletes a command, which either finds its answer or keeps the leader from giving one.
// It goes on trying after the caller has stopped waiting.
func (q *Queue) takeBack(ctx context.Context, id string) (answer string, _ error) {
	var found string
	deleted := make(chan error, 1)
	go func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commandLife)
		defer cancel()
		var err error
		found, err = q.Backend.TakeCommand(ctx, id)
		deleted <- err
	}()
	var late <-chan time.Time
	for ended := ctx.Done(); ; {
		select {
		case <-ended:
			ended, late = nil, time.After(withdrawTimeout)
		case <-late:
			return "", ctx.Err()
		case err := <-deleted:
			if errors.Is(err, sql.ErrNoRows) {
				return "", nil
			}
			return found, err
		}
	}
}

// await returns nil once the command has an answer.
func (q *Queue) await(ctx context.Context, c record.Command, standIn StandIn) error {
	answered := make(chan struct{})
	q.awaited.Store(c.ID, answered)
	defer q.awaited.Delete(c.ID)
	q.Wake()

	for wait := time.Millisecond; ; wait = min(wait+wait/2, maxAnswerPoll) {
		var done, alone bool
		now, impossible := q.termBounds()
		err := q.DB.Row(ctx, `SELECT answer <> '', `+unattended+` FROM hookbus_commands c, hookbus_relay WHERE c.id = $1`,
			c.ID, now, impossible).Scan(&done, &alone)
		if errors.Is(err, sql.ErrNoRows) {
			return errLost
		}
		if err == nil && !done && alone {
			err = standIn(ctx, c)
		}
		if err != nil || done {
			return err
		}
		select {
		case <-answered:
			return nil
		case <-time.After(wait/2 + rand.N(wait)): // Two stand-ins must not keep step.
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Refuse answers a command whose own round the database has refused.
func (t *Term) Refuse(ctx context.Context, planned *record.Answer, refusal error) error {
	answer := &record.Answer{Command: planned.Command, Stale: planned.Stale, Refusal: t.queue.Explain(ctx, refusal).Error()}
	return t.Commit(ctx, &backend.Commit{Changes: record.Changes{Answer: answer}, Patience: time.Millisecond})
}

func (q *Queue) answered(id string) {
	if waiter, ok := q.awaited.LoadAndDelete(id); ok {
		close(waiter.(chan struct{}))
	}
}

// oldestCommand returns an id below that of any command which somebody may be waiting for.
func (q *Queue) oldestCommand() string { return record.IDAt(commandPrefix, q.Now().Add(-commandLife)) }

// PruneCommands deletes those that were left behind by a process which died waiting.
func (q *Queue) PruneCommands(ctx context.Context) error {
	_, err := q.DB.Exec(ctx, `DELETE FROM hookbus_commands WHERE id < $1`, q.oldestCommand())
	return err
}

// ofDelivery finds a row w of [backend.Wording.Keys] in another table, by its key whatever the statistics say.
const ofDelivery = ` WHERE event_id = w.event_id AND endpoint = w.endpoint LIMIT 1 OFFSET 0`

// deliveries takes one that the log lacks for undecided wherever there are versions, since a
// backfill also asks for the events that it could not convert. It leaves out one whose endpoint's
// tenant may not see the event, as after an erasure.
func (q *Queue) deliveries(ctx context.Context, keys []record.Key) (map[record.Key]record.Delivery, error) {
	var args sqldb.Args
	wanted := q.Backend.Keys(&args, keys)
	found := make(map[record.Key]record.Delivery, len(keys))
	return found, q.DB.Query(ctx, func(row sqldb.Scanner) error {
		var d record.Delivery
		var platform, recipient string
		err := row.Scan(&d.EventID, &d.Endpoint, &d.Tenant, &platform, &recipient, &d.Type, &d.OrderingKey, &d.Size,
			&d.Erased, &d.Status, &d.Reason, &d.Handled, &d.Undecided)
		if platform != "" && recipient == platform {
			d.Share(platform)
		}
		if d.Tenant == recipient {
			found[d.Key] = d
		}
		return err
	}, `
		SELECT w.event_id, w.endpoint, e.tenant, platform,
			coalesce((SELECT tenant FROM hookbus_endpoints WHERE id = w.endpoint AND w.endpoint > 0), e.tenant), type, ordering_key, length(payload), erasure <> '',
			coalesce((SELECT status FROM hookbus_deliveries`+ofDelivery+`), ''),
			coalesce((SELECT reason FROM hookbus_deliveries`+ofDelivery+`), ''),
			EXISTS (SELECT 1 FROM hookbus_receipts`+ofDelivery+`),
			coalesce((SELECT undecided FROM hookbus_deliveries`+ofDelivery+`),
				w.endpoint > 0 AND (e.version <> '' OR EXISTS (SELECT 1 FROM hookbus_first_version)
					OR (SELECT version FROM hookbus_endpoints WHERE id = w.endpoint) <> ''), false)
		FROM `+wanted+` CROSS JOIN hookbus_events e WHERE e.id = w.event_id`, args...)
}

func (q *Queue) requests(ctx context.Context, numbers []int64) ([]record.Request, error) {
	var args sqldb.Args
	placeholders := make([]string, len(numbers))
	for i, n := range numbers {
		placeholders[i] = args.Add(n)
	}
	return sqldb.Select(ctx, q.DB, backend.ScanRequest,
		`SELECT `+backend.RequestColumns+` FROM hookbus_intake WHERE seq IN (`+strings.Join(placeholders, ", ")+`) ORDER BY seq`, args...)
}
