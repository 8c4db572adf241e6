package relay

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus/internal/directory"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/transport"
)

const (
	stepTimeout = 30 * time.Second
	// lastStepTimeout bounds the recording of the last outcomes at shutdown.
	lastStepTimeout = 5 * time.Second
)

// Config is what a Relay needs. Only Lead and the retentions may be zero.
type Config struct {
	Store     *store.Store
	Commander *store.Commander
	Directory *directory.Directory
	Transport transport.Transport
	Catalog   *events.Catalog
	Versions  *view.Versions
	Logger    *slog.Logger
	// Lead lets this relay take the lead.
	Lead bool
	// Capacity bounds the load of all leases that are out.
	Capacity int
	// Timeout returns how long an attempt at an endpoint may take.
	Timeout func(*record.Endpoint) time.Duration
	// Retention is how long this process wants the log kept. It is negative for ever, and
	// zero to leave that to the others.
	Retention time.Duration
	// PayloadRetention is the same for the payloads.
	PayloadRetention time.Duration
	// Register stores again any of this process's subscribers that the directory lacks.
	// It is called in every step, before any event is fanned out.
	Register func(context.Context) error
	// Lost is told of failed deliveries, once their end is committed.
	Lost LossFunc
	// Stepped is called after every step.
	Stepped func()
}

// A LossFunc takes any number of deliveries that have failed.
type LossFunc func(context.Context, []schedule.Loss)

// Relay is one process's relay.
type Relay struct {
	Config
	queue   *queue.Queue
	holder  string
	started time.Time
	// wake asks for a step.
	wake chan struct{}
	// nudges are the names that wait to be sent to the leader.
	nudges chan string
	// disabling is full while verdicts are being carried out.
	disabling    chan struct{}
	sender       *sender
	upkeep       *upkeep
	duePublisher *duePublisher
	offerer      *offerer
	health       health
	expectations expectations
	background   sync.WaitGroup

	// yielding stops new leases, and lets any other relay take the lead.
	yielding atomic.Bool
	// stepping is held for the length of a step.
	stepping chan struct{}

	mu       sync.Mutex
	outcomes []record.Outcome

	// The rest belongs to Run.
	term *term
	// scheduler is that of the latest term.
	scheduler *schedule.Scheduler
	stoodAt   time.Time
	aside     aside
	tallies   schedule.Tallies
	writes    writes
	// withdrawn is as of a revision of the endpoints.
	withdrawn   queue.Withdrawn
	withdrawnAt int64
}

// New returns a Relay that is ready to run once.
func New(cfg Config) *Relay {
	r := &Relay{
		Config: cfg, queue: cfg.Store.Queue(), holder: queue.NewHolder(), started: time.Now(),
		wake: make(chan struct{}, 1), nudges: make(chan string, namedInARow+1), stepping: make(chan struct{}, 1),
		disabling: make(chan struct{}, 1),
	}
	r.sender = newSender(r)
	r.upkeep = newUpkeep(r)
	r.duePublisher = newDuePublisher(r)
	r.offerer = newOfferer(r)
	return r
}

// Record takes outcomes, to be stored in the next step. It does not block.
func (r *Relay) Record(outcomes ...record.Outcome) {
	r.mu.Lock()
	r.outcomes = append(r.outcomes, outcomes...)
	r.mu.Unlock()
	signal(r.wake)
}

// takeOutcomes returns the wanted ones of those that wait to be stored. Whoever fails to must Record them again.
func (r *Relay) takeOutcomes(wanted func(record.Outcome) bool) (taken []record.Outcome) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, o := range r.outcomes {
		if wanted(o) {
			taken = append(taken, o)
		}
	}
	r.outcomes = slices.DeleteFunc(r.outcomes, wanted)
	return taken
}

func anyOutcome(record.Outcome) bool { return true }

func withoutReceipt(o record.Outcome) bool { return !o.HasReceipt() }

func (r *Relay) hasOutcomes() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.outcomes) > 0
}

// Wake asks for a step.
func (r *Relay) Wake() { signal(r.wake) }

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

// Run relays until ctx ends. It then stores the outcomes that it still holds, and
// returns an error only if it cannot.
func (r *Relay) Run(ctx context.Context) error {
	defer r.Store.Watch(r.wake)()
	defer r.background.Wait()
	defer r.setTerm(nil)
	defer r.sender.start(ctx)()
	r.background.Go(func() { r.upkeep.run(ctx) })
	r.background.Go(func() { r.duePublisher.run(ctx) })
	r.background.Go(func() { r.offerer.run(ctx) })

	// A step under way when ctx ends may finish, for a commit in doubt would leave
	// its leases to run out.
	work, abort := context.WithCancel(sqldb.WithPriority(context.WithoutCancel(ctx)))
	defer abort()
	r.background.Go(func() {
		<-ctx.Done()
		sleep(work, lastStepTimeout, nil)
		abort()
	})

	for ctx.Err() == nil {
		next, _ := r.step(work)
		r.await(ctx, next)
	}
	return r.finish(work)
}

// step does what there is to do, and deals with any failure.
func (r *Relay) step(ctx context.Context) (pause, error) {
	r.stepping <- struct{}{}
	defer func() { <-r.stepping }()
	defer r.Stepped()

	// This step answers whatever has asked for one so far.
	reset(r.wake)
	r.health.begin()
	next, err := r.work(ctx)
	if err != nil {
		r.setTerm(nil)
		r.stoodAt = time.Time{}
		r.Directory.Expire()
	}
	if errors.Is(err, backend.ErrDeposed) {
		r.Logger.DebugContext(ctx, "the relay's term is over")
		next, err = pause{}, nil
	}
	if failures := r.health.end(err); err != nil {
		r.Logger.ErrorContext(ctx, "the relay cannot use the store, and will try again", "error", err)
		if r.Lead {
			// The fault may be this process's alone. If it is not, this fails too.
			_ = resign(ctx, r.queue, r.holder)
		}
		next = pause{rest: retryDelay(failures)}
	}
	return next, err
}

// work leads a round, or reports to the leader.
func (r *Relay) work(ctx context.Context) (next pause, err error) {
	defer r.survive(ctx, "the relay", &err)
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	defer r.keepLead(ctx)()

	r.reviewAside()
	if err := r.Directory.Sync(ctx); err != nil {
		return pause{}, err
	}
	if r.Store.State().ReadOnly {
		return pause{}, backend.ErrReadOnly
	}
	if err := r.stand(ctx); err != nil {
		return pause{}, fmt.Errorf("take the lead: %w", err)
	}
	if r.term != nil {
		return r.term.round(ctx)
	}
	return r.follow(ctx)
}

// survive, when deferred, turns a panic into an error.
func (r *Relay) survive(ctx context.Context, who string, err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%s panicked: %v", who, cause)
		r.Logger.ErrorContext(ctx, "recovered from a panic", "error", *err, "stack", string(debug.Stack()))
	}
}

// follow is the step of a relay that does not lead.
func (r *Relay) follow(ctx context.Context) (pause, error) {
	// The directory's next look at the state also shows whether the term has ended.
	next, started := pause{within: r.Directory.UntilStale()}, time.Now()
	if r.Store.Private() {
		next.within = schedule.Forever
	}
	outcomes := r.takeOutcomes(anyOutcome)
	if err := r.report(ctx, outcomes); err != nil {
		r.Record(outcomes...)
		return pause{}, fmt.Errorf("report outcomes: %w", err)
	}
	next.rest = restAfter(started, len(outcomes))
	r.nudge()
	return next, r.Register(ctx)
}

// finish stores the last outcomes and gives up the lead.
func (r *Relay) finish(ctx context.Context) error {
	r.yielding.Store(true)
	for r.hasOutcomes() {
		if next, err := r.step(ctx); err != nil && !sleep(ctx, next.rest, nil) {
			return errors.Join(errors.New("the last outcomes were not recorded, so those deliveries will be sent again"), err)
		}
	}
	led := r.term != nil
	r.setTerm(nil)
	_ = r.report(ctx, r.takeOutcomes(anyOutcome)) // Without the deferred outcomes, those deliveries are only sent again.
	if !led {
		return nil
	}
	if err := resign(ctx, r.queue, r.holder); err != nil {
		r.Logger.WarnContext(ctx, "the relay could not resign; its term will run out", "error", err)
	}
	return nil
}
