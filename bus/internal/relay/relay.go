// Package relay moves work from the outbox to the broker, and outcomes back.
//
// Every process runs a Relay, and one of them at a time leads. The leader works
// in rounds: it reads what is new, decides in memory, and commits all that it
// decided at once. Because it alone grants leases, limits on an endpoint hold
// across processes. A relay that does not lead only passes on the outcomes of its
// process's dispatcher.
//
// What the leader keeps in memory can be read back from the store, so the answer
// to any failure is the same: forget it, and begin a new term.
package relay

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
)

const (
	stepTimeout = 30 * time.Second
	// lastStepTimeout bounds the recording of the last outcomes at shutdown.
	lastStepTimeout = 5 * time.Second
)

// Config is what a Relay needs. Only Lead and Retention may be zero.
type Config struct {
	Store     *store.Store
	Publisher message.Publisher
	Catalog   *events.Catalog
	Logger    *slog.Logger
	// Lead lets this relay take the lead.
	Lead bool
	// Capacity bounds the load of all leases that are out: see [weight].
	Capacity int
	// Timeout returns how long an attempt at an endpoint may take.
	Timeout func(*store.Endpoint) time.Duration
	// Retention is how long the log is kept; zero is for ever.
	Retention time.Duration
}

// Relay is one process's relay.
type Relay struct {
	Config
	holder string
	// wake asks for a step, and recorded tells of outcomes, which may wait for one.
	wake, recorded chan struct{}
	sender         *sender
	upkeep         *upkeep

	// yielding stops new leases, and offers the lead to any other relay.
	yielding atomic.Bool
	// stepping is held for the length of a step.
	stepping chan struct{}

	mu       sync.Mutex
	outcomes []store.Outcome

	// The rest belongs to Run.
	term      *term
	stoodAt   time.Time
	steppedAt time.Time
	failures  int
}

// New returns a Relay that is ready to run once.
func New(cfg Config) *Relay {
	r := &Relay{
		Config: cfg, holder: rand.Text(),
		wake: make(chan struct{}, 1), recorded: make(chan struct{}, 1), stepping: make(chan struct{}, 1),
	}
	r.sender = newSender(r)
	r.upkeep = newUpkeep(r)
	return r
}

// Record takes outcomes, to be stored with the next round. It does not block.
func (r *Relay) Record(outcomes ...store.Outcome) {
	r.mu.Lock()
	r.outcomes = append(r.outcomes, outcomes...)
	r.mu.Unlock()
	signal(r.recorded)
}

// Yield stops the granting of leases. Outcomes are still recorded.
func (r *Relay) Yield() {
	r.yielding.Store(true)
	signal(r.wake)
}

// Flush follows Yield. It returns once the leases that were granted are with the
// broker, or ctx ends.
func (r *Relay) Flush(ctx context.Context) {
	select {
	case r.stepping <- struct{}{}:
		<-r.stepping
	case <-ctx.Done():
	}
	r.sender.flush(ctx)
}

// BrokerErr returns why the broker is not taking this relay's messages, or nil.
func (r *Relay) BrokerErr() error { return r.sender.err() }

// Run relays until ctx ends. It then stores the outcomes that it still holds, and
// returns an error only if it cannot.
func (r *Relay) Run(ctx context.Context) error {
	defer r.Store.Watch(r.wake)()
	var background sync.WaitGroup
	defer background.Wait()
	defer r.sender.start(ctx)()
	background.Go(func() { r.upkeep.run(ctx) })

	// A step under way when ctx ends may finish, for a commit in doubt would leave
	// its leases to run out.
	work, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	background.Go(func() {
		<-ctx.Done()
		sleep(work, lastStepTimeout, nil)
		abort()
	})

	var offer *store.Offer
	for ctx.Err() == nil || offer != nil {
		next, err := r.step(work, offer)
		if offer != nil {
			offer.Answer(err == nil)
		}
		if err != nil {
			next = r.backOff(work, err)
		}
		offer = r.await(ctx, next)
	}
	return r.finish(work)
}

// step leads a round or reports to the leader. Only a leader has an offer.
func (r *Relay) step(ctx context.Context, offer *store.Offer) (next pause, err error) {
	r.stepping <- struct{}{}
	defer func() { <-r.stepping }()
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	defer r.keepLead(ctx)()

	// This step answers whatever has asked for one so far.
	reset(r.wake)
	reset(r.recorded)
	if err := r.stand(ctx); err != nil {
		return pause{}, err
	}

	r.mu.Lock()
	outcomes := r.outcomes
	r.outcomes = make([]store.Outcome, 0, len(outcomes))
	r.mu.Unlock()

	if r.term != nil {
		next, err = r.term.runRound(ctx, outcomes, offer)
	} else {
		next, err = r.report(ctx, outcomes)
	}
	if err != nil {
		// If the commit did go through, these no longer match a lease.
		r.Record(outcomes...)
		r.setTerm(nil)
		return pause{}, err
	}
	r.failures = 0
	return next, nil
}

// report is the step of a relay that does not lead.
func (r *Relay) report(ctx context.Context, outcomes []store.Outcome) (pause, error) {
	next := pause{within: standbyInterval}
	if r.Store.Private() {
		next.within = forever
	}
	if len(outcomes) == 0 {
		return next, nil
	}
	started := time.Now()
	err := r.Store.Report(ctx, outcomes)
	next.rest = r.restAfter(started, len(outcomes))
	return next, err
}

func (r *Relay) backOff(ctx context.Context, err error) pause {
	r.stoodAt = time.Time{}
	if errors.Is(err, store.ErrDeposed) {
		r.Logger.Debug("the relay's term is over")
		return pause{}
	}
	r.Logger.Error("the relay cannot use the store, and will try again", "error", err)
	r.failures++
	if r.Lead {
		// The fault may be this process's alone. If it is not, this fails too.
		_ = r.resign(ctx)
	}
	return pause{rest: retryDelay(r.failures)}
}

// finish stores the last outcomes and gives up the lead.
func (r *Relay) finish(ctx context.Context) error {
	r.yielding.Store(true)
	for {
		r.mu.Lock()
		unrecorded := len(r.outcomes)
		r.mu.Unlock()
		if unrecorded == 0 {
			break
		}
		if _, err := r.step(ctx, nil); err != nil {
			if !sleep(ctx, r.backOff(ctx, err).rest, nil) {
				return errors.Join(errors.New("the last outcomes were not recorded, so those deliveries will be sent again"), err)
			}
		}
	}
	if r.term != nil {
		if err := r.resign(ctx); err != nil {
			r.Logger.WarnContext(ctx, "the relay could not resign; its term will run out", "error", err)
		}
	}
	return nil
}
