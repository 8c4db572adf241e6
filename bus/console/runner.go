package console

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

const (
	// saveInterval is how often progress is saved, which also shows that the process is alive.
	saveInterval = 500 * time.Millisecond
	// saveTimeout is how long the store gets to take an action's result.
	saveTimeout = 10 * time.Second
	// patience is how long a request waits for the work that it began, so that the next
	// page shows most results even without JavaScript.
	patience = 500 * time.Millisecond
)

var errClosed = web.Errorf(web.Conflict, "this process is shutting down; try again in a moment")

// work does what an action asks for. It returns how many deliveries it has counted or
// changed, and on the way tells progress how many so far.
type work func(ctx context.Context, a action, progress func(int)) (int, error)

// runner carries actions out. Each is in the journal before it changes anything.
type runner struct {
	journal journal
	logger  *slog.Logger

	// open ends when the console is closed. Holding mu, one can check it and join busy.
	open   context.Context
	cancel context.CancelFunc
	mu     sync.Mutex
	busy   sync.WaitGroup
}

func newRunner(j journal, logger *slog.Logger) *runner {
	open, cancel := context.WithCancel(context.Background())
	return &runner{journal: j, logger: logger, open: open, cancel: cancel}
}

func (r *runner) close() {
	r.mu.Lock()
	r.cancel()
	r.mu.Unlock()
	r.busy.Wait()
}

// enter makes close wait for a call of busy.Done.
func (r *runner) enter() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.open.Err() != nil {
		return errClosed
	}
	r.busy.Add(1)
	return nil
}

// do records an action that needs no count, and carries it out.
func (r *runner) do(ctx context.Context, a action, change func(context.Context) error) error {
	if err := r.enter(); err != nil {
		return err
	}
	defer r.busy.Done()
	a.State = running
	a, err := r.journal.add(ctx, a)
	if err != nil {
		return err
	}
	return r.carryOut(ctx, a, func(ctx context.Context, _ action, _ func(int)) (int, error) { return 0, change(ctx) })
}

// count records a bulk action, and counts in the background what it would change.
func (r *runner) count(ctx context.Context, a action, w work) (action, error) {
	if err := r.enter(); err != nil {
		return a, err
	}
	defer r.busy.Done()
	a.State = counting
	a, err := r.journal.add(ctx, a)
	if err == nil {
		r.start(ctx, a, w)
	}
	return a, err
}

// confirm runs a counted action in the background. Of any number of calls in any number of
// processes, only the first does anything.
func (r *runner) confirm(ctx context.Context, id, operator string, w work) error {
	if err := r.enter(); err != nil {
		return err
	}
	defer r.busy.Done()
	a, won, err := r.journal.update(ctx, id, func(a *action) bool {
		ready := r.journal.current(*a).State == counted
		a.State, a.ConfirmedBy = running, operator
		return ready
	})
	if won {
		r.log(ctx, "an operator has confirmed an action", operator, a)
		r.start(ctx, a, w)
	}
	return err
}

// stop asks whichever process is at work on an action to leave off.
func (r *runner) stop(ctx context.Context, id, operator string) error {
	a, asked, err := r.journal.update(ctx, id, func(a *action) bool {
		first := r.journal.current(*a).Busy() && a.StoppedBy == ""
		a.StoppedBy = operator
		return first
	})
	if asked {
		r.log(ctx, "an operator has stopped an action", operator, a)
	}
	return err
}

// start needs a caller that has entered.
func (r *runner) start(ctx context.Context, a action, w work) {
	ended := make(chan struct{})
	r.busy.Go(func() {
		defer close(ended)
		_ = r.carryOut(ctx, a, w) // The journal and the logger have it.
	})
	select {
	case <-ended:
	case <-time.After(patience):
	}
}

// carryOut does an action's work, which outlasts its request, and records the result.
func (r *runner) carryOut(request context.Context, a action, w work) error {
	lasting := context.WithoutCancel(request)
	ctx, cancel := context.WithCancel(lasting)
	defer cancel()
	defer context.AfterFunc(r.open, cancel)()

	var progress atomic.Int64
	var saver sync.WaitGroup
	saver.Go(func() {
		defer cancel()
		r.keepSaving(ctx, a.ID, &progress)
	})
	n, err := w(ctx, a, func(n int) { progress.Store(int64(n)) })
	cutShort := ctx.Err() != nil
	cancel()
	saver.Wait()

	finish := func(a *action) bool {
		a.end(n, err, cutShort)
		return true
	}
	ctx, cancel = context.WithTimeout(lasting, saveTimeout)
	defer cancel()
	ended, _, saveErr := r.journal.update(ctx, a.ID, finish)
	if saveErr != nil {
		r.logger.ErrorContext(ctx, "the result of an action was not saved", "action", a.ID, "error", saveErr)
		ended = a
		finish(&ended)
	}
	r.log(ctx, "an operator's action has a result", cmp.Or(a.ConfirmedBy, a.AskedBy), ended)
	return err
}

// keepSaving returns when ctx ends, or when the action is no longer wanted: an operator
// has stopped it, or its tenant has been erased.
func (r *runner) keepSaving(ctx context.Context, id string, progress *atomic.Int64) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(saveInterval):
		}
		// Any other error may pass. If it lasts, the work fails too and says why.
		a, _, err := r.journal.update(ctx, id, func(a *action) bool {
			a.advance(int(progress.Load()))
			return true
		})
		if a.StoppedBy != "" || errors.Is(err, bus.ErrNotFound) {
			return
		}
	}
}

func (r *runner) log(ctx context.Context, message, operator string, a action) {
	level := slog.LevelInfo
	if a.State == failed || a.State == interrupted {
		level = slog.LevelWarn
	}
	r.logger.LogAttrs(ctx, level, message, append(a.attrs(), slog.String("operator", operator))...)
}
