// Package dispatch takes leases from the broker and makes their attempts.
//
// A message is acknowledged as it arrives, before any attempt is made. The lease,
// not the broker, is what guarantees another try, and so a slow endpoint never
// holds a place in the broker that another endpoint needs.
package dispatch

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/retry"
)

const (
	// maxLoads is how many of the pool's connections read payloads at once.
	maxLoads = 2
	// storePause keeps leases from circling at full speed while the store fails.
	storePause = 250 * time.Millisecond
)

// Config is what a Dispatcher needs.
type Config struct {
	Store      *store.Store
	Subscriber message.Subscriber
	Logger     *slog.Logger
	// Policy returns an endpoint's retry policy. With an error, it returns the
	// policy by which to retry that error.
	Policy func(*store.Endpoint) (retry.Policy, error)
	// Send makes an attempt. It returns soon after ctx ends.
	Send func(context.Context, Request) Response
	// Observe calls attempt once, and returns its outcome.
	Observe func(ctx context.Context, req Request, attempt func(context.Context) store.Outcome) store.Outcome
	// Record takes outcomes, and does not block.
	Record func(...store.Outcome)
}

// Dispatcher is one process's dispatcher.
type Dispatcher struct {
	Config
	// work is the context of attempts. It outlives the bus's, until Stop gives up.
	work  context.Context
	abort context.CancelFunc
	loads chan struct{}

	listening     context.Context
	stopListening context.CancelFunc
	routers       sync.WaitGroup
	workers       sync.WaitGroup

	mu sync.Mutex
	schedule
	listeners map[store.EndpointID]*listener
	heardAt   time.Time
	draining  bool
}

// job is a lease with all that its attempt needs.
type job struct {
	lease.Lease
	// event is nil if it has been erased.
	event   *store.Event
	startBy store.Time
	heldAt  store.Time
}

// New returns a Dispatcher whose attempts see the values of ctx, but not its end.
func New(ctx context.Context, cfg Config) *Dispatcher {
	d := &Dispatcher{
		Config:    cfg,
		loads:     make(chan struct{}, maxLoads),
		schedule:  newSchedule(),
		listeners: make(map[store.EndpointID]*listener),
	}
	ctx = context.WithoutCancel(ctx)
	d.work, d.abort = context.WithCancel(ctx)
	d.listening, d.stopListening = context.WithCancel(ctx)
	return d
}

// receive lines up the leases in a message. It never fails: whatever is not
// attempted is handed back, or runs out.
func (d *Dispatcher) receive(msg *message.Message) {
	batch, err := lease.Decode(msg.Payload)
	if err != nil {
		d.Logger.Error("dropped a malformed broker message", "bytes", len(msg.Payload), "error", err)
		return
	}
	now := d.Store.Now()
	jobs := make([]job, len(batch.Leases))
	for i, l := range batch.Leases {
		jobs[i] = job{Lease: l, startBy: batch.GrantedAt.Add(lease.StartWithin), heldAt: now}
	}

	d.mu.Lock()
	d.heardAt = time.Now()
	draining := d.draining
	d.mu.Unlock()
	if len(jobs) == 0 || draining || now > jobs[0].startBy {
		d.handBack(jobs...)
		return
	}
	if err := d.load(batch.Revision, jobs); err != nil {
		d.storeFailed(err)
		d.handBack(jobs...)
		return
	}
	d.lineUp(jobs)
}

// load reads the jobs' events, and the endpoints as the relay knew them or newer.
func (d *Dispatcher) load(revision int64, jobs []job) error {
	ctx, cancel := context.WithTimeout(d.listening, lease.StartWithin)
	defer cancel()
	select {
	case d.loads <- struct{}{}:
		defer func() { <-d.loads }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := d.Store.Directory().Sync(ctx, revision); err != nil {
		return err
	}

	ids := make([]string, len(jobs))
	for i, j := range jobs {
		ids[i] = j.EventID
	}
	events, err := d.Store.LeasedEvents(ctx, ids)
	for i := range jobs {
		jobs[i].event = events[jobs[i].EventID]
	}
	return err
}

func (d *Dispatcher) storeFailed(err error) {
	if d.listening.Err() == nil {
		d.Logger.Error("the dispatcher cannot read the store, and hands its work back", "error", err)
		sleep(d.listening, storePause)
	}
}

// handBack returns leases unused, which costs no attempt.
func (d *Dispatcher) handBack(jobs ...job) {
	for _, j := range jobs {
		d.Record(store.Outcome{Lease: j.Number})
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
