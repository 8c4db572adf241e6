// Package dispatch takes leases from the broker and makes their attempts.
//
// A message is acknowledged as it arrives, before any attempt is made. The lease,
// not the broker, is what guarantees another try, and so a slow endpoint never
// holds a place in the broker that another endpoint needs.
//
// The dispatcher reads the events and starts the attempts, taking the endpoints in turn. It paces
// the starts, so that a burst does not open connections faster than the process can use them.
package dispatch

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/directory"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/retry"
)

const (
	// maxReads is how many of the pool's connections the dispatcher reads with at once.
	// The pool may have no limit, and its server has one.
	maxReads = 2
	// storePause keeps leases from circling at full speed while the store fails.
	storePause = 250 * time.Millisecond
)

// Config is what a Dispatcher needs.
type Config struct {
	Store      *store.Store
	Directory  *directory.Directory
	Versions   *view.Versions
	Version    VersionFunc
	Subscriber message.Subscriber
	Logger     *slog.Logger
	// Policy returns an endpoint's retry policy, or says that this process lacks it.
	Policy func(*record.Endpoint) (retry.Policy, error)
	// Post makes the attempts at HTTP endpoints.
	Post SendFunc
	// Admit waits for all that an attempt at a subscriber needs, which does not count against
	// its time-out. It returns the attempt, which is then always made. An error costs none.
	Admit func(context.Context, Request) (SendFunc, error)
	// Room returns how many attempts at an endpoint can be admitted at once, or zero for any number.
	Room func(record.EndpointID) int
	// Observe calls attempt once, and returns its outcome.
	Observe func(ctx context.Context, req Request, attempt func(context.Context) record.Outcome) record.Outcome
	// Record takes outcomes, and does not block.
	Record func(...record.Outcome)
	// Unfit returns why outcomes cannot be recorded now, or nil. For as long as it
	// returns an error, the dispatcher leaves all work to other processes.
	Unfit func() error
}

// Dispatcher is one process's dispatcher.
type Dispatcher struct {
	Config
	// work is the context of attempts. It outlives the bus's, until Stop gives up.
	work  context.Context
	abort context.CancelFunc
	reads sqldb.Turns
	// alone is held for an attempt at a delivery that may be what ends the process.
	alone sqldb.Turns
	// admitting ends when no more attempts are to begin.
	admitting     context.Context
	stopAdmitting context.CancelFunc

	listening     context.Context
	stopListening context.CancelFunc
	routers       sync.WaitGroup
	workers       sync.WaitGroup
	// toIdle gives a job to a worker that is waiting for one.
	toIdle chan job

	mu sync.Mutex
	starter
	listeners map[record.EndpointID]*listener
	heardAt   time.Time
	draining  bool
	// readErr is the last failure to read the store, at readFailedAt.
	readErr      error
	readFailedAt time.Time
}

// job is a lease with all that its attempt needs.
type job struct {
	lease.Lease
	// event is nil if the store does not have it. The jobs of one message share it, and so its conversions.
	event *view.Event
	// entry is nil for a delivery that has no past.
	entry *record.Entry
	// revision is the store's when the lease was granted.
	revision int64
	// These are by the monotonic clock.
	receivedAt, startBy, endBy time.Time
}

// New returns a Dispatcher whose attempts see the values of ctx, but not its end.
func New(ctx context.Context, cfg Config) *Dispatcher {
	d := &Dispatcher{
		Config:    cfg,
		reads:     make(sqldb.Turns, maxReads),
		alone:     make(sqldb.Turns, 1),
		toIdle:    make(chan job),
		starter:   newStarter(),
		listeners: make(map[record.EndpointID]*listener),
	}
	ctx = context.WithoutCancel(ctx)
	d.work, d.abort = context.WithCancel(ctx)
	d.admitting, d.stopAdmitting = context.WithCancel(ctx)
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
	jobs := make([]job, len(batch.Leases))
	for i, l := range batch.Leases {
		jobs[i] = job{Lease: l, revision: batch.Revision, receivedAt: time.Now()}
	}

	d.mu.Lock()
	d.heardAt = time.Now()
	draining := d.draining
	d.mu.Unlock()
	if len(jobs) == 0 || draining {
		d.handBack(jobs...)
		return
	}
	if err := d.load(batch, jobs); err != nil {
		d.storeFailed(err)
		d.handBack(jobs...)
		return
	}
	if jobs[0].startBy.IsZero() {
		// They are too old to start, and need not wait behind attempts to be told so.
		d.handBack(jobs...)
		return
	}
	d.lineUp(jobs)
}

// load reads the jobs' events and entries, and the endpoints as the relay knew them or newer.
func (d *Dispatcher) load(batch lease.Batch, jobs []job) error {
	ctx, cancel := context.WithTimeout(sqldb.WithPriority(d.listening), lease.StartWithin)
	defer cancel()
	done, err := d.reads.Await(ctx)
	if err != nil {
		return err
	}
	defer done()
	if err := d.Directory.SyncTo(ctx, batch.Revision); err != nil {
		return err
	}
	// A lease from the future was granted before the clock went back, who knows how long ago.
	age := d.Store.Now().Sub(batch.GrantedAt)
	if age.Abs() > lease.StartWithin {
		return nil // Without a time to start by, each job is handed back.
	}
	grantedAt := time.Now().Add(-max(age, 0))

	ids := make([]string, len(jobs))
	for i, j := range jobs {
		ids[i] = j.EventID
	}
	slices.Sort(ids)
	found, err := d.Store.Events(ctx, slices.Compact(ids))
	events := make(map[string]*view.Event, len(found))
	for _, e := range found {
		// A copy, so that one hanging attempt keeps only its own payload in memory.
		events[e.ID] = d.Versions.See(e)
	}
	for i := range jobs {
		j := &jobs[i]
		j.event = events[j.EventID]
		j.startBy, j.endBy = grantedAt.Add(lease.StartWithin), grantedAt.Add(j.Until.Sub(batch.GrantedAt)-lease.RecordWithin)
	}
	if err != nil {
		return err
	}
	return d.loadEntries(ctx, jobs)
}

// loadEntries reads those that have more to say than their leases.
func (d *Dispatcher) loadEntries(ctx context.Context, jobs []job) error {
	var keys []record.Key
	for _, j := range jobs {
		if j.FirstAttemptAt != 0 {
			keys = append(keys, j.Key)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	entries, err := d.Store.Queue().Backend.Entries(ctx, keys)
	for i := range jobs {
		if at := slices.IndexFunc(entries, func(e record.Entry) bool { return e.Key == jobs[i].Key }); at >= 0 {
			jobs[i].entry = &entries[at]
		}
	}
	return err
}

func (d *Dispatcher) storeFailed(err error) {
	if d.listening.Err() != nil {
		return
	}
	d.mu.Lock()
	d.readErr, d.readFailedAt = err, time.Now()
	d.mu.Unlock()
	d.Logger.Error("the dispatcher cannot read the store, and hands its work back", "error", err)
	sleep(d.listening, storePause)
}

// StoreErr returns why the dispatcher has just had to hand work back, or nil.
func (d *Dispatcher) StoreErr() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if time.Since(d.readFailedAt) > 4*storePause {
		return nil
	}
	return d.readErr
}

// handBack returns leases unused, which costs no attempt.
func (d *Dispatcher) handBack(jobs ...job) {
	for _, j := range jobs {
		d.Record(record.Outcome{Lease: j.Number})
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
