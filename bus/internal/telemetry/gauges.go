package telemetry

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"go.opentelemetry.io/otel/metric"
)

const (
	// maxWait is how long a collection waits for the database.
	maxWait = 250 * time.Millisecond
	// A database that takes longer is read ahead of the collections, at this interval, until
	// it is quick again or there has been no collection for maxAhead.
	readInterval = 5 * time.Second
	maxAhead     = 5 * time.Minute
	readTimeout  = 10 * time.Second
	// maxAge is how old a reading may be when it is reported.
	maxAge = readTimeout + readInterval
)

// WatchBacklog reports the backlog whenever metrics are collected, until stop.
func (t *Telemetry) WatchBacklog(logger *slog.Logger) (stop func() error, err error) {
	if t.meter == nil {
		return func() error { return nil }, nil
	}
	ctx, cancel := context.WithCancel(context.Background())
	g := &gauges{Telemetry: t, life: ctx, logger: logger}
	registration, err := t.meter.RegisterCallback(g.observe, t.metrics.backlog, t.metrics.backlogAge)
	if err != nil {
		cancel()
		return nil, err
	}
	return func() error {
		defer g.reader.Wait()
		defer cancel()
		return registration.Unregister()
	}, nil
}

// gauges stands between the database and a collection, which is of the application's metrics
// too: an error from one callback discards them all, and an exporter may set no deadline.
type gauges struct {
	*Telemetry
	life   context.Context
	logger *slog.Logger
	reader sync.WaitGroup

	mu sync.Mutex
	// ready is nil unless the reader is running. It ends when there is no more to wait for.
	ready       context.Context
	latest      *reading
	collectedAt time.Time
}

// reading is the backlog at one time.
type reading struct {
	at        time.Time
	size      int64
	oldestDue time.Duration
}

// observe leaves the gauges out if it has no fresh reading.
func (g *gauges) observe(ctx context.Context, o metric.Observer) error {
	select {
	case <-g.request():
	case <-ctx.Done():
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if r := g.latest; r != nil && time.Since(r.at) <= maxAge {
		o.ObserveInt64(g.metrics.backlog, r.size)
		o.ObserveFloat64(g.metrics.backlogAge, r.oldestDue.Seconds())
	}
	return nil
}

// request starts the reader unless it is running, and returns what to wait for.
func (g *gauges) request() <-chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.collectedAt = time.Now()
	if g.ready == nil {
		ready, done := context.WithTimeout(g.life, maxWait)
		g.ready, g.latest = ready, nil
		g.reader.Go(func() {
			defer done()
			for g.refresh() {
				select {
				case <-time.After(readInterval):
				case <-g.life.Done():
				}
			}
		})
	}
	return g.ready.Done()
}

// refresh takes a reading, and reports whether the reader is to go on.
func (g *gauges) refresh() (again bool) {
	started := time.Now()
	r, err := g.read()
	if err != nil && g.life.Err() == nil {
		g.logger.WarnContext(g.life, "the backlog cannot be read, so its gauges are left out", "error", err)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.latest = r
	if again = time.Since(started) >= maxWait && time.Since(g.collectedAt) < maxAhead && g.life.Err() == nil; !again {
		g.ready = nil
	}
	return again
}

func (g *gauges) read() (*reading, error) {
	ctx, cancel := context.WithTimeout(g.life, readTimeout)
	defer cancel()
	at := time.Now()
	size, err := g.store.Queue().Size(ctx)
	if err != nil {
		return nil, err
	}
	progress, err := g.store.Queue().Progress(ctx)
	if err != nil {
		return nil, err
	}
	return &reading{at: at, size: size, oldestDue: progress.OldestDue}, nil
}
