package telemetry

import (
	"context"
	"sync"
	"time"
)

const (
	// maxWait is how long a collection waits for the database.
	maxWait = 250 * time.Millisecond
	// A database that takes longer is read ahead of the collections, at this interval, until
	// it is quick again or there has been no collection for maxAhead.
	readInterval = 5 * time.Second
	maxAhead     = 5 * time.Minute
	readTimeout  = 10 * time.Second
	// maxAge is how old a reading may be, and still be fresh.
	maxAge = readTimeout + readInterval
)

// A probe stands between the database and a collection, which is of the application's metrics
// too: an error from one callback discards them all, and an exporter may set no deadline.
type probe[T any] struct {
	life context.Context
	// read is given the last reading, and returns the next. Either is nil if it has failed.
	read   func(ctx context.Context, last *T) *T
	reader sync.WaitGroup

	mu sync.Mutex
	// ready is nil unless the reader is running. It ends when there is no more to wait for.
	ready  context.Context
	latest *T
	// readAt is when the latest reading began, or zero if an earlier run of the reader took it.
	readAt      time.Time
	collectedAt time.Time
}

// request starts the reader unless it is running, and returns what to wait for.
func (p *probe[T]) request() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.collectedAt = time.Now()
	if p.ready == nil {
		ready, done := context.WithTimeout(p.life, maxWait)
		p.ready, p.readAt = ready, time.Time{}
		p.reader.Go(func() {
			defer done()
			for p.refresh() {
				select {
				case <-time.After(readInterval):
				case <-p.life.Done():
				}
			}
		})
	}
	return p.ready.Done()
}

// reading returns the latest, or nil.
func (p *probe[T]) reading() (latest *T, fresh bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.latest, p.latest != nil && time.Since(p.readAt) <= maxAge
}

// refresh takes a reading, and reports whether the reader is to go on.
func (p *probe[T]) refresh() (again bool) {
	ctx, cancel := context.WithTimeout(p.life, readTimeout)
	defer cancel()
	started := time.Now()
	last, _ := p.reading()
	next := p.read(ctx, last)

	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest, p.readAt = next, started
	if again = time.Since(started) >= maxWait && time.Since(p.collectedAt) < maxAhead && p.life.Err() == nil; !again {
		p.ready = nil
	}
	return again
}
