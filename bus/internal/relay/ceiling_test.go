package relay_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
)

// BenchmarkCeiling measures how many events a second one relay can take from the intake to the
// log. They are published beforehand, and each lease is answered at once, as by another process.
// Give it a fixed count, such as -benchtime 100000x.
func BenchmarkCeiling(b *testing.B) {
	for _, tenants := range []int{1, 1000} {
		b.Run(fmt.Sprint("tenants=", tenants), func(b *testing.B) { ceiling(b, tenants) })
	}
}

func ceiling(b *testing.B, tenants int) {
	const orderingKeys, batchSize = 5000, 500
	outbox := storetest.Postgres(b).Open()
	q := (*store.Store)(outbox).Queue()
	timed := &timedBackend{Backend: q.Backend, unlogged: b.N, done: make(chan struct{})}
	q.Backend = timed
	broker := &instantSender{Transport: inproc.New(), b: b, queue: q}
	defer broker.Close()
	defer broker.reports.Wait()

	r := rig.New(b, bus.Config{Store: outbox, Transport: broker, NoDispatch: true})
	for i := range tenants {
		r.Add(bus.Endpoint{Tenant: fmt.Sprint("org_", i), URL: "https://127.0.0.1/"})
	}
	var batch []bus.Publication
	for i := range b.N {
		batch = append(batch, bus.Publication{
			Tenant: fmt.Sprint("org_", i%tenants), Event: rig.Note{N: i},
			Options: []bus.PublishOption{bus.OrderingKey(fmt.Sprint("payment_", i%orderingKeys))},
		})
		if len(batch) == batchSize || i == b.N-1 {
			_, err := r.PublishBatch(b.Context(), batch)
			r.Check(err)
			batch = nil
		}
	}

	b.ResetTimer()
	r.Start()
	defer r.Stop()
	select {
	case <-timed.done:
	case <-time.After(rig.Patience):
		b.Fatal("not every event was logged")
	}
	b.StopTimer()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "events/s")
	b.ReportMetric(float64(timed.polling.Load())/float64(b.N), "poll-ns/op")
	b.ReportMetric(float64(timed.reading.Load())/float64(b.N), "read-ns/op")
	b.ReportMetric(float64(timed.committing.Load())/float64(b.N), "commit-ns/op")
}

// instantSender reports a success for each lease that is published to it.
type instantSender struct {
	transport.Transport
	b       *testing.B
	queue   *queue.Queue
	reports sync.WaitGroup
}

func (s *instantSender) Publish(_ string, messages ...*message.Message) error {
	// The log keeps about this much of a signed request.
	request := []byte(strings.Repeat("x", 190))
	for _, msg := range messages {
		batch, err := lease.Decode(msg.Payload)
		if err != nil {
			return err
		}
		var report record.Report
		for _, l := range batch.Leases {
			attempt := record.Attempt{Number: l.Attempt, At: batch.GrantedAt, StatusCode: http.StatusNoContent, Request: request}
			report.Outcomes = append(report.Outcomes, record.Outcome{Lease: l.Number, Status: record.Succeeded, Attempt: attempt})
		}
		s.reports.Go(func() {
			if err := s.queue.Report(s.b.Context(), report); err != nil {
				s.b.Error(err)
			}
		})
	}
	return nil
}

// timedBackend adds up how long the relay waits for the database.
type timedBackend struct {
	backend.Backend
	polling, reading, committing stopwatch
	// done is closed when no event is left unlogged.
	unlogged int
	done     chan struct{}
}

// stopwatch is a sum of nanoseconds.
type stopwatch struct{ atomic.Int64 }

func (s *stopwatch) since(start time.Time) { s.Add(int64(time.Since(start))) }

func (e *timedBackend) NewPoller() backend.Poller {
	return timedPoller{e.Backend.NewPoller(), &e.polling}
}

func (e *timedBackend) RequestsByTenant(ctx context.Context, after string, tenants, limit int) ([]record.Request, error) {
	defer e.polling.since(time.Now())
	return e.Backend.RequestsByTenant(ctx, after, tenants, limit)
}

func (e *timedBackend) Due(ctx context.Context, reads []record.DueRead) ([]record.Entry, error) {
	defer e.reading.since(time.Now())
	return e.Backend.Due(ctx, reads)
}

func (e *timedBackend) Heads(ctx context.Context, reads []record.HeadRead) ([]record.Entry, error) {
	defer e.reading.since(time.Now())
	return e.Backend.Heads(ctx, reads)
}

func (e *timedBackend) Commit(ctx context.Context, c *backend.Commit) error {
	defer e.committing.since(time.Now())
	err := e.Backend.Commit(ctx, c)
	if err == nil && len(c.Logged) > 0 {
		if e.unlogged -= len(c.Logged); e.unlogged == 0 {
			close(e.done)
		}
	}
	return err
}

type timedPoller struct {
	backend.Poller
	polling *stopwatch
}

func (p timedPoller) Poll(ctx context.Context, limits backend.Limits) (backend.Work, error) {
	defer p.polling.since(time.Now())
	return p.Poller.Poll(ctx, limits)
}
