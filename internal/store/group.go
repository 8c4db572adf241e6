package store

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// A call with more events than this fills a commit well enough by itself.
	maxSharedCall = 16
	// A shared commit takes no further call once it holds this many bytes.
	maxSharedBytes = 1 << 20
	sharedTimeout  = 15 * time.Second

	// After a commit that a crowd of calls shared, the next waits for as many to
	// come, for at most gatherTime. Callers that publish in a loop would otherwise
	// split into groups that take turns, each with a commit of its own.
	crowd      = 4
	gatherTime = time.Millisecond
)

// group lets concurrent calls of Append share commits: those that arrive while
// one commit is under way all go into the next. A lone call waits for nothing.
type group struct {
	mu       sync.Mutex
	waiting  []*call
	flushing bool
	closed   bool
	flusher  sync.WaitGroup

	// gathered, if set, is closed when awaited calls are waiting.
	gathered chan struct{}
	awaited  int
}

type call struct {
	events []record.Event
	// done yields the events as stored, or nil if the commit failed.
	done chan []record.Event
}

// appendShared reports whether a shared commit stored the events. If not, the
// caller appends them alone and so learns of its own failure, never of another
// caller's.
func (s *Store) appendShared(ctx context.Context, events []record.Event) bool {
	c := &call{events: slices.Clone(events), done: make(chan []record.Event, 1)}

	g := &s.group
	g.mu.Lock()
	if g.closed {
		g.mu.Unlock()
		return false
	}
	g.waiting = append(g.waiting, c)
	if g.gathered != nil && len(g.waiting) >= g.awaited {
		close(g.gathered)
		g.gathered = nil
	}
	if !g.flushing {
		g.flushing = true
		g.flusher.Go(s.flush)
	}
	g.mu.Unlock()

	select {
	case stored := <-c.done:
		return copy(events, stored) > 0
	case <-ctx.Done():
		g.withdraw(c)
		return false
	}
}

// flush commits what is waiting until nothing is.
func (s *Store) flush() {
	for calls := s.group.take(); len(calls) > 0; calls = s.group.take() {
		var events []record.Event
		for _, c := range calls {
			events = append(events, c.events...)
		}
		ctx, cancel := context.WithTimeout(context.Background(), sharedTimeout)
		err := s.backend.Append(ctx, events, backend.Shared)
		cancel()

		s.watchers.appended(events)
		gathered := s.group.expect(len(calls))
		for _, c := range calls {
			if err == nil {
				c.done <- events[:len(c.events)]
				events = events[len(c.events):]
			}
			close(c.done)
		}
		if gathered != nil {
			select {
			case <-gathered:
			case <-time.After(gatherTime):
			}
		}
	}
}

// expect returns a channel that is closed once n more calls have come, or nil if
// so few are not worth waiting for.
func (g *group) expect(n int) <-chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.gathered, g.awaited = nil, len(g.waiting)+n; g.awaited >= crowd {
		g.gathered = make(chan struct{})
	}
	return g.gathered
}

// take returns the calls for the next commit. When there are none, the flusher
// must end.
func (g *group) take() []*call {
	g.mu.Lock()
	defer g.mu.Unlock()
	n := 0
	for size := 0; n < len(g.waiting) && size < maxSharedBytes; n++ {
		for _, e := range g.waiting[n].events {
			size += len(e.Payload)
		}
	}
	calls := g.waiting[:n]
	g.waiting = slices.Clone(g.waiting[n:])
	g.flushing = n > 0
	return calls
}

func (g *group) withdraw(c *call) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.waiting = slices.DeleteFunc(g.waiting, func(other *call) bool { return other == c })
}

func (g *group) close() {
	g.mu.Lock()
	g.closed = true
	g.mu.Unlock()
	g.flusher.Wait()
}
