// Package dispatch takes leases from the broker and makes their attempts.
//
// A message is acknowledged as it arrives, before any attempt is made. The lease,
// not the broker, is what guarantees another try, and so a slow endpoint never
// holds a place in the broker that another endpoint needs.
package dispatch

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/retry"
)

const (
	// defaultConcurrency is how many attempts one process makes at once at an
	// endpoint that sets no limit of its own.
	defaultConcurrency = 64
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

	mu        sync.Mutex
	lanes     map[store.EndpointID]*lane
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

// lane is the jobs of one endpoint. It exists while it has workers.
type lane struct {
	waiting []job
	workers int
}

// New returns a Dispatcher whose attempts see the values of ctx, but not its end.
func New(ctx context.Context, cfg Config) *Dispatcher {
	d := &Dispatcher{
		Config:    cfg,
		loads:     make(chan struct{}, maxLoads),
		lanes:     make(map[store.EndpointID]*lane),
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
	events, err := d.Store.Events(ctx, slices.Compact(ids))
	if err != nil {
		return err
	}
	byID := make(map[string]*store.Event, len(events))
	for _, e := range events {
		// A copy, so that one hanging attempt keeps only its own payload in memory.
		byID[e.ID] = &e
	}
	for i := range jobs {
		jobs[i].event = byID[jobs[i].EventID]
	}
	return nil
}

func (d *Dispatcher) storeFailed(err error) {
	if d.listening.Err() == nil {
		d.Logger.Error("the dispatcher cannot read the store, and hands its work back", "error", err)
		sleep(d.listening, storePause)
	}
}

func (d *Dispatcher) lineUp(jobs []job) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.draining {
		d.handBack(jobs...)
		return
	}
	for _, j := range jobs {
		l := d.lanes[j.Endpoint]
		if l == nil {
			l = new(lane)
			d.lanes[j.Endpoint] = l
		}
		l.waiting = append(l.waiting, j)
		if l.workers < defaultConcurrency || l.workers < d.ownLimit(j.Endpoint) {
			l.workers++
			d.workers.Go(func() { d.serve(j.Endpoint, l) })
		}
	}
}

// ownLimit returns an endpoint's own limit on concurrency. The relay holds it to
// that; here it can only lift the default.
func (d *Dispatcher) ownLimit(id store.EndpointID) int {
	if ep := d.Store.Directory().Endpoint(id); ep != nil {
		return ep.MaxConcurrency
	}
	return 0
}

// serve makes a lane's attempts until none is waiting.
func (d *Dispatcher) serve(id store.EndpointID, l *lane) {
	for {
		d.mu.Lock()
		if len(l.waiting) == 0 {
			if l.workers--; l.workers == 0 {
				delete(d.lanes, id)
			}
			d.mu.Unlock()
			return
		}
		j := l.waiting[0]
		l.waiting[0], l.waiting = job{}, l.waiting[1:]
		d.mu.Unlock()

		d.Record(d.attempt(j))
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
