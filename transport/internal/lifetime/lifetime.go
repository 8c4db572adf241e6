// Package lifetime ties a transport's calls and goroutines to its Close.
package lifetime

import (
	"context"
	"errors"
	"sync"
)

// ErrClosed is returned for work that begins after [Lifetime.End].
var ErrClosed = errors.New("the transport is closed")

// A Lifetime tracks the work that closing must stop and wait for.
type Lifetime struct {
	mu      sync.Mutex // orders Begin against End
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// New returns a Lifetime that lasts until End is called.
func New() *Lifetime {
	ctx, cancel := context.WithCancel(context.Background())
	return &Lifetime{ctx: ctx, cancel: cancel}
}

// Begin admits one piece of work. The context it returns ends with ctx or with
// the Lifetime. The caller calls done, once, when the work has finished.
func (l *Lifetime) Begin(ctx context.Context) (_ context.Context, done func(), _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return nil, nil, ErrClosed
	}
	l.running.Add(1)
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(l.ctx, cancel)
	return ctx, func() {
		stop()
		cancel()
		l.running.Done()
	}, nil
}

// End refuses new work, cancels what is running and waits for it.
// It may be called more than once.
func (l *Lifetime) End() {
	l.mu.Lock()
	l.cancel()
	l.mu.Unlock()
	l.running.Wait()
}
