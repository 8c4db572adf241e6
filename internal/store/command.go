package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ErrNotPending reports that a delivery cannot be cancelled.
var ErrNotPending = errors.New("the delivery is not pending")

// ErrUnchanged reports that the leader has refused a command, for the sake of one of its rows.
var ErrUnchanged = errors.New("the relay has left a delivery as it was")

// refusalPauses are those between the tries of a command that is refused. Most refusals come
// from a race that the next try does not lose.
var refusalPauses = []time.Duration{10 * time.Millisecond, 100 * time.Millisecond, time.Second}

// Commander changes pending work, by giving commands to the leader. It only reads the intake
// and the queue itself. Each change holds by the time that its method returns.
type Commander struct {
	store   *Store
	standIn queue.StandIn
}

// NewCommander returns a Commander that turns to standIn when there is no leader.
func (s *Store) NewCommander(standIn queue.StandIn) *Commander { return &Commander{s, standIn} }

// PullEndpointsOf returns, in order, those of the deliveries' endpoints that are pulled from.
func (s *Store) PullEndpointsOf(ctx context.Context, keys []record.Key) ([]record.EndpointID, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	var args sqldb.Args
	placeholders := make([]string, len(keys))
	for i, k := range keys {
		placeholders[i] = args.Add(k.Endpoint)
	}
	return sqldb.Select(ctx, s.db, sqldb.ScanValue[record.EndpointID],
		`SELECT id FROM hookbus_endpoints WHERE id IN (`+strings.Join(placeholders, ", ")+`) AND pull ORDER BY id`, args...)
}

// Replay sends a delivery once more.
func (c *Commander) Replay(ctx context.Context, tenant string, key record.Key) error {
	return c.one(ctx, record.Replay, tenant, key, record.ErrNotFound)
}

// SendNow makes a delivery due now if it is pending, and else replays it.
func (c *Commander) SendNow(ctx context.Context, tenant string, key record.Key) error {
	return c.one(ctx, record.SendNow, tenant, key, record.ErrNotFound)
}

// Cancel ends a pending delivery as failed. It is no error if that has been done before.
func (c *Commander) Cancel(ctx context.Context, tenant string, key record.Key) error {
	return c.one(ctx, record.Cancel, tenant, key, ErrNotPending)
}

// one gives a command for one delivery, and returns the given error if the verb does not count that.
func (c *Commander) one(ctx context.Context, verb record.Verb, tenant string, key record.Key, uncounted error) error {
	requests, err := sqldb.Select(ctx, c.store.db, sqldb.ScanValue[int64],
		`SELECT seq FROM `+c.store.backend.Via(backend.IntakeByTenant, "i")+` AND tenant = $1 AND event_id = $2 AND target = $3`,
		tenant, key.EventID, key.Endpoint)
	if err != nil {
		return err
	}
	n, err := c.give(ctx, record.Command{Verb: verb, Keys: []record.Key{key}, Requests: requests})
	if err == nil && n == 0 {
		return uncounted
	}
	return err
}

// give returns the count of a command that has been applied.
func (c *Commander) give(ctx context.Context, command record.Command) (int, error) {
	answer, err := c.persist(ctx, command)
	return answer.Count, err
}

// persist tries a command again after a refusal.
func (c *Commander) persist(ctx context.Context, command record.Command) (record.Answer, error) {
	answer, err := c.try(ctx, command)
	for _, d := range refusalPauses {
		if !errors.Is(err, ErrUnchanged) {
			break
		}
		pause(ctx, d)
		stale := answer.Stale // A refused exchange has applied what outcomes it could.
		answer, err = c.try(ctx, command)
		answer.Stale = stale
	}
	return answer, err
}

func (c *Commander) try(ctx context.Context, command record.Command) (answer record.Answer, err error) {
	s := c.store
	if s.clock.stale() { // A command's id says how old it is.
		if err := s.readClock(ctx, s.db.Row); err != nil {
			return answer, err
		}
	}
	err = s.seeded(ctx, func() (err error) {
		answer, err = s.queue.Command(ctx, command, c.standIn)
		return err
	})
	switch {
	case err != nil:
		return record.Answer{}, err
	case answer.Refusal != "":
		return answer, fmt.Errorf("%w: %s", ErrUnchanged, answer.Refusal)
	case answer.Recall:
		// A dispatcher that finds a new revision checks each lease before it uses it.
		if err := s.revise(ctx, func(sqldb.Tx, State) error { return nil }); err != nil {
			return answer, fmt.Errorf("it has taken effect, but an attempt that was on its way may still begin: %w", err)
		}
	}
	return answer, nil
}
