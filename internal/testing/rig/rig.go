// Package rig runs a bus and real receivers for this project's own tests. It links no database
// driver. Package scene, beneath it, adds the databases.
package rig

import (
	"bytes"
	"context"
	"database/sql"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/transport/inproc"
)

// Tenant is the tenant of whatever a test does not give another.
const Tenant = "org_1"

// Patience is how long a test waits for what must happen. It is far longer than
// anything takes, so that a busy machine fails no test.
const Patience = 90 * time.Second

// Note is a custom event type that every rig's bus knows.
type Note struct {
	N    int    `json:"n"`
	Text string `json:"text,omitempty"`
}

// EventType implements [events.Event].
func (Note) EventType() string { return "test.note" }

// Raw returns an event with the payload as it is written.
func Raw(eventType, data string) events.Raw { return events.Raw{Type: eventType, Data: []byte(data)} }

// DueIn schedules an event, counting from now.
func DueIn(d time.Duration) bus.PublishOption { return bus.DeliverAt(time.Now().Add(d)) }

// Quick is a policy that every rig's bus knows: three attempts, 10 ms apart.
const Quick = "quick"

// Rig is a bus whose helpers fail the test on an error.
type Rig struct {
	*bus.Bus
	Config bus.Config
	t      testing.TB
	log    *Buffer
	stop   func()
}

// New returns a bus that is not yet running. It allows loopback, and uses Go
// channels unless the configuration has a transport.
func New(t testing.TB, config bus.Config) *Rig {
	t.Helper()
	r := &Rig{t: t, log: new(Buffer), stop: func() {}}
	if config.Transport == nil {
		channels := inproc.New()
		t.Cleanup(func() { channels.Close() })
		config.Transport = channels
	}
	config.AllowLocal = true
	config.Logger = slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	config.Events = append(config.Events, Note{})
	config.Policies = append(config.Policies, retry.Policy{
		Name: Quick, Timeout: 10 * time.Second, Delays: []time.Duration{10 * time.Millisecond, 10 * time.Millisecond},
	})
	var err error
	r.Config = config
	r.Bus, err = bus.New(config)
	r.Check(err)
	t.Cleanup(func() {
		if log := r.Log(); t.Failed() {
			t.Logf("the end of the bus's log:\n%s", log[max(0, len(log)-6000):])
		}
	})
	return r
}

// Replica returns another bus like r, with the same transport and log, on a store of its own. It is not yet running.
func (r *Rig) Replica(s *outbox.Store) *Rig {
	r.t.Helper()
	replica := &Rig{Config: r.Config, t: r.t, log: r.log, stop: func() {}}
	replica.Config.Store = s
	var err error
	replica.Bus, err = bus.New(replica.Config)
	r.Check(err)
	return replica
}

// Start returns a running bus.
func Start(t testing.TB, config bus.Config) *Rig {
	t.Helper()
	return New(t, config).Start()
}

// Start runs the bus until Stop, or the end of the test.
func (r *Rig) Start() *Rig {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- r.Run(ctx) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			r.t.Errorf("Run: %v", err)
		}
	})
	r.t.Cleanup(r.stop)
	return r
}

// Stop shuts the bus down and waits for Run to return.
func (r *Rig) Stop() { r.stop() }

// RunFor runs the bus for a while of fake time.
func (r *Rig) RunFor(d time.Duration) {
	r.Start()
	Pass(d)
	r.Stop()
}

// Check fails the test if there is an error.
func (r *Rig) Check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// Add adds an endpoint, of [Tenant] unless it names another.
func (r *Rig) Add(ep bus.Endpoint) bus.Endpoint {
	r.t.Helper()
	if ep.Tenant == "" {
		ep.Tenant = Tenant
	}
	ep, err := r.AddEndpoint(r.t.Context(), ep)
	r.Check(err)
	return ep
}

// Edit changes an endpoint.
func (r *Rig) Edit(ep bus.Endpoint, change func(*bus.Endpoint)) bus.Endpoint {
	r.t.Helper()
	ep, err := r.UpdateEndpoint(r.t.Context(), ep.Tenant, ep.ID, change)
	r.Check(err)
	return ep
}

// SetStatus changes an endpoint's status.
func (r *Rig) SetStatus(ep bus.Endpoint, status bus.EndpointStatus) {
	r.t.Helper()
	r.Edit(ep, func(ep *bus.Endpoint) { ep.Status = status })
}

// BeginTx begins a transaction of the application's, which ends with the test at the latest.
func (r *Rig) BeginTx() *sql.Tx {
	r.t.Helper()
	tx, err := r.Store().DB().BeginTx(r.t.Context(), nil)
	r.Check(err)
	return tx
}

// Send publishes an event of [Tenant].
func (r *Rig) Send(event events.Event, options ...bus.PublishOption) string {
	r.t.Helper()
	id, err := r.Publish(r.t.Context(), Tenant, event, options...)
	r.Check(err)
	return id
}

// SendNotes publishes notes numbered from 0 to n−1.
func (r *Rig) SendNotes(tenant string, n int, options ...bus.PublishOption) (ids []string) {
	r.t.Helper()
	for len(ids) < n {
		batch := make([]bus.Publication, min(n-len(ids), 1000))
		for i := range batch {
			batch[i] = bus.Publication{Tenant: tenant, Event: Note{N: len(ids) + i}, Options: options}
		}
		more, err := r.PublishBatch(r.t.Context(), batch)
		r.Check(err)
		ids = append(ids, more...)
	}
	return ids
}

// List returns all pages of a query, of [Tenant] unless it names another.
func (r *Rig) List(q bus.DeliveryQuery) (all []bus.Delivery) {
	r.t.Helper()
	if q.Tenant == "" {
		q.Tenant = Tenant
	}
	if q.Limit == 0 {
		q.Limit = 500
	}
	for {
		page, err := r.Deliveries(r.t.Context(), q)
		r.Check(err)
		all = append(all, page.Deliveries...)
		if q.Cursor = page.NextCursor; q.Cursor == "" {
			return all
		}
	}
}

// Await waits until a query has n results, and returns them.
func (r *Rig) Await(q bus.DeliveryQuery, n int) (found []bus.Delivery) {
	r.t.Helper()
	if !poll(func() bool { found = r.List(q); return len(found) >= n }) || len(found) > n {
		r.t.Fatalf("found %d deliveries for %+v, want %d", len(found), q, n)
	}
	return found
}

// AwaitEvent waits until an event's one delivery has the status, and returns it.
func (r *Rig) AwaitEvent(eventID string, status bus.DeliveryStatus) bus.Delivery {
	r.t.Helper()
	return r.Await(bus.DeliveryQuery{EventID: eventID, Status: status}, 1)[0]
}

// AwaitAttempts waits until an event's one delivery has had n attempts.
func (r *Rig) AwaitAttempts(eventID string, n int) (d bus.Delivery) {
	r.t.Helper()
	Eventually(r.t, "the attempts to be logged", func() bool {
		d = r.Await(bus.DeliveryQuery{EventID: eventID}, 1)[0]
		return len(d.Attempts) >= n
	})
	return d
}

// Held returns why the process says that work is held up.
func (r *Rig) Held() error { return r.Health(r.t.Context()).Held }

// AwaitHeld waits until the process gives a cause for work being held up.
func (r *Rig) AwaitHeld(cause string) {
	r.t.Helper()
	Eventually(r.t, "Health.Held to say "+cause, func() bool { return Says(r.Held(), cause) })
}

// AwaitHealthy waits until Health has no error.
func (r *Rig) AwaitHealthy() {
	r.t.Helper()
	Eventually(r.t, "Health to have no error", func() bool { return r.Health(r.t.Context()).Err() == nil })
}

// Count returns the number of rows in one of the store's tables.
func (r *Rig) Count(table string) (n int) {
	r.t.Helper()
	r.Check(r.Config.Store.DB().QueryRowContext(r.t.Context(), "SELECT count(*) FROM "+table).Scan(&n))
	return n
}

// Settle waits until every event has been fanned out and nothing is pending, after
// which a test can say what was never sent.
func (r *Rig) Settle() {
	r.t.Helper()
	const work = "(SELECT 1 FROM hookbus_intake UNION ALL SELECT 1 FROM hookbus_queue) AS work"
	Eventually(r.t, "all work to end", func() bool { return r.Count(work) == 0 })
}

// Log returns what the bus has logged, at every level.
func (r *Rig) Log() string { return r.log.String() }

// Buffer keeps what is written to it. It is safe for concurrent use.
type Buffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

// Pass lets fake time pass in a synctest bubble, and everything that is due in it happen.
func Pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	if !poll(condition) {
		t.Fatalf("gave up waiting for %s", what)
	}
}

func poll(condition func() bool) bool {
	for started := time.Now(); !condition(); time.Sleep(min(time.Millisecond+time.Since(started)/10, 100*time.Millisecond)) {
		if time.Since(started) > Patience {
			return false
		}
	}
	return true
}
