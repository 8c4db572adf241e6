package relay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// NewStandIn returns what applies a process's commands while no relay would. It leads for the
// round of one command at a time, and neither fans out nor leases.
func NewStandIn(s *store.Store, lost LossFunc) queue.StandIn {
	si := &standIn{store: s, lost: lost, holder: queue.NewHolder(), started: time.Now()}
	turns := make(sqldb.Turns, 1)
	return func(ctx context.Context, c record.Command) error {
		defer s.Queue().Wake() // In a private store, a relay that has found the lead taken waits for this.
		return turns.Do(ctx, func() error { return si.apply(ctx, c) })
	}
}

type standIn struct {
	store   *store.Store
	lost    LossFunc
	holder  string
	started time.Time

	// term has run out, but serves again for as long as no other has begun.
	term      *queue.Term
	scheduler *schedule.Scheduler
	endpoints allPaused
}

func (s *standIn) apply(ctx context.Context, c record.Command) (err error) {
	pulled, err := s.store.PullEndpointsOf(ctx, c.Keys)
	if err != nil {
		return fmt.Errorf("stand in for the relay: %w", err)
	}
	s.endpoints.show(pulled)
	if s.term != nil {
		if err := s.obey(ctx, c); !errors.Is(err, backend.ErrDeposed) {
			return err
		}
	}
	q := s.store.Queue()
	if s.term, err = q.StandIn(ctx, s.holder); s.term != nil {
		s.scheduler = schedule.New(schedule.Config{Endpoints: &s.endpoints}, s.term.Found, s.clock())
		err = s.obey(ctx, c)
	} else if err == nil {
		return nil
	}
	if s.term == nil {
		_ = resign(context.WithoutCancel(ctx), q, s.holder) // Without it, the term runs out.
	}
	if err != nil && !errors.Is(err, backend.ErrDeposed) {
		return fmt.Errorf("stand in for the relay: %w", err)
	}
	return nil
}

// obey forgets the term unless the command's own round commits.
func (s *standIn) obey(ctx context.Context, c record.Command) error {
	term, clock := s.term, s.clock()
	s.term = nil
	plan, err := decide(ctx, term, s.scheduler.Obey(c, clock, false))
	if err != nil {
		return err
	}
	// The renewal has no time to expire at, so any relay may take over at once.
	renewal := &backend.Renewal{LastPosition: plan.LastPosition}
	switch err = term.Commit(ctx, &backend.Commit{Changes: plan.Changes, Now: clock.Now, Renewal: renewal, Patience: lockPatience}); {
	case err == nil:
		s.term = term
		s.lost(ctx, s.identify(ctx, plan.Losses))
	case errors.Is(err, backend.ErrRefused):
		if err = term.Refuse(ctx, plan.Answer, err); errors.Is(err, backend.ErrChanged) {
			return nil // Another has answered it.
		}
	}
	return err
}

// identify adds to losses what [allPaused] does not know of their endpoints, if the store tells.
func (s *standIn) identify(ctx context.Context, losses []schedule.Loss) []schedule.Loss {
	for i := range losses {
		if ep, err := s.store.Endpoint(ctx, losses[i].Endpoint); err == nil {
			losses[i].Kind, losses[i].Subscriber = ep.Kind(), ep.Subscriber
		}
	}
	return losses
}

func (s *standIn) clock() schedule.Clock {
	return schedule.Clock{Now: s.store.Now(), Elapsed: time.Since(s.started)}
}

// allPaused shows a scheduler every endpoint as paused, so that it ends no delivery unasked.
type allPaused struct {
	// pulled has the pull endpoints that the command is about, whose leases it may end.
	pulled  []record.EndpointID
	version int64
}

func (a *allPaused) show(pulled []record.EndpointID) {
	if !slices.Equal(pulled, a.pulled) {
		a.pulled = pulled
		a.version++
	}
}

func (a *allPaused) Version() int64 { return a.version }

func (a *allPaused) Endpoint(id record.EndpointID) *record.Endpoint {
	return &record.Endpoint{ID: id, Status: record.Paused, Pull: slices.Contains(a.pulled, id)}
}

func (*allPaused) AppendAudience(audience []*record.Endpoint, _ *record.Request) []*record.Endpoint {
	return audience
}
