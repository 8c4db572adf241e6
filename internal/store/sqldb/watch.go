package sqldb

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// ErrReplaced ends a statement that was waiting for a server which is no longer the primary.
// Like a broken connection, it does not say whether the statement took effect.
var ErrReplaced = errors.New("the database did not answer, and another server has taken its place")

const (
	// overdue is how long a statement waits before the watch asks who the primary is, and
	// how often it asks again.
	overdue = time.Second
	// grace is how long a statement may go on after a failover. A pooler may have held it back,
	// and then sent it to the new primary.
	grace = time.Second
	// poolTimeout bounds a question through the pool, which may have to pass a silent host.
	poolTimeout = 3 * time.Second
	// recheck is how long an answer is trusted. Without it, a change of server that held up
	// nothing would be noticed only by a slow statement on the new one, and end that.
	recheck = time.Second
)

// Primary says how to tell one primary server from another.
type Primary struct {
	// Name is an expression for text that differs after each start of a server, and is empty on a standby.
	Name string
	// Lineage selects text that only a clean restart keeps. If either is empty, every start counts as a failover.
	Lineage string
	// Refused reports whether an error is the server's own answer.
	Refused func(error) bool
}

// Driver is what is known of a pool beyond database/sql. Any field may be zero.
type Driver struct {
	// Ask selects one value on a new connection outside the pool, within a few seconds.
	Ask func(ctx context.Context, query string) (string, error)
	// Evict rids a pool beneath database/sql's of its connections. What it starts ends with ctx.
	Evict func(ctx context.Context)
	// Deaf says that a statement waits for the server even when its context has ended, and
	// that its connection may be closed under it.
	Deaf bool
	// Lacks returns what the pool's settings lack to get through a failover.
	Lacks func() error
}

// watch notices a failover from a primary that has gone silent, and so breaks no connection.
//
// No time-out can tell such a server from one that is slow, or from a wait for a lock. So the
// watch gives up on a statement only on proof: a primary answers that was unknown when
// the statement began. Until one does, there is nowhere better to go. A clean restart is no
// failover: the server has closed its connections, so whatever still waits is in good hands.
type watch struct {
	Driver
	primary Primary
	// life is nil unless the watch has been started.
	life context.Context
	// asking lets one of the overdue statements ask for all.
	asking Turns
	// heardAt is when a primary last gave its name.
	heardAt atomic.Pointer[time.Time]
	tenure  atomic.Pointer[tenure]

	// mu is held while a tenure is replaced.
	mu sync.Mutex
	// known has every primary so far. Two that answer by turns do not keep replacing each other.
	known []string
	// lineage is that of the last of them, or empty if it would not say.
	lineage string
}

// A tenure is the time for which one server is known as the primary.
type tenure struct {
	context.Context
	end context.CancelFunc
}

func newTenure() *tenure {
	ctx, end := context.WithCancel(context.Background())
	return &tenure{ctx, end}
}

// Watch has the statements end with [ErrReplaced] after a failover, until stop.
// It must be called before the first of them.
func (db *DB) Watch(p Primary, d Driver) (stop func()) {
	w := &db.watch
	w.primary, w.Driver, w.asking = p, d, make(Turns, 1)
	w.life, stop = context.WithCancel(context.Background())
	return stop
}

// Lacks calls [Driver.Lacks].
func (db *DB) Lacks() error {
	if db.watch.Lacks == nil {
		return nil
	}
	return db.watch.Lacks()
}

// Primary returns an expression whose value is for [DB.Heard]. A statement that is run often
// can select it, and so spare the watch a statement of its own.
func (db *DB) Primary() string {
	if db.watch.life == nil {
		return `''`
	}
	return db.watch.primary.Name
}

// Heard takes the value that [DB.Primary] has just had. A new one is left for the watch to find.
func (db *DB) Heard(name string) {
	if db.watch.knows(name) {
		db.watch.heardAt.Store(new(time.Now()))
	}
}

func (w *watch) knows(name string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Contains(w.known, name)
}

// connect runs fn on a connection or on the pool, with the context for its statements.
func (db *DB) connect(ctx context.Context, fn func(context.Context, Conn) error) error {
	w := &db.watch
	if w.life == nil {
		return db.use(ctx, fn)
	}
	if at := w.heardAt.Load(); at == nil || time.Since(*at) > recheck {
		_ = db.watched(ctx, db.identify) // If the trouble lasts, fn reports it.
	}
	return db.watched(ctx, fn)
}

func (db *DB) watched(ctx context.Context, fn func(context.Context, Conn) error) error {
	ctx, done := db.watch.guard(ctx, db.inquire)
	defer done()
	err := db.use(ctx, fn)
	if err != nil && errors.Is(context.Cause(ctx), ErrReplaced) {
		return ErrReplaced
	}
	return err
}

// guard returns a context that ends with [ErrReplaced] once it is overdue, the present
// tenure is over, and its grace too. When it becomes overdue, it calls meanwhile.
func (w *watch) guard(ctx context.Context, meanwhile func(context.Context)) (_ context.Context, done func()) {
	if w.life == nil {
		return context.WithCancel(ctx)
	}
	began := w.tenure.Load()
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(overdue, func() {
		stop := context.AfterFunc(began, func() {
			select {
			case <-time.After(grace):
				cancel(ErrReplaced)
			case <-ctx.Done():
			}
		})
		context.AfterFunc(ctx, func() { stop() })
		meanwhile(ctx)
	})
	return ctx, func() { timer.Stop(); cancel(nil) }
}

// inquire keeps asking who the primary is, until ctx ends. A question outlasts ctx, since
// every statement may have less time than an answer takes.
func (db *DB) inquire(ctx context.Context) {
	w := &db.watch
	for ctx.Err() == nil && w.life.Err() == nil {
		_ = w.asking.Do(ctx, func() error { // It fails only when ctx ends.
			rest, cancel := context.WithTimeout(w.life, overdue)
			defer cancel()
			db.ask()
			<-rest.Done()
			return nil
		})
	}
}

// ask goes around the pool if it can, since statements that hang may have filled it.
func (db *DB) ask() {
	w := &db.watch
	if w.Ask != nil {
		err := db.learn(w.life, w.Ask)
		// After a refusal the pool may still get through, as with a newer password.
		if err == nil || errors.Is(err, context.DeadlineExceeded) {
			return
		}
	}
	ctx, cancel := context.WithTimeout(w.life, poolTimeout)
	defer cancel()
	if db.use(ctx, db.identify) != nil && ctx.Err() != nil {
		db.evictIdle() // So the next question gets a new connection.
	}
}

func (db *DB) identify(ctx context.Context, c Conn) error {
	return db.learn(ctx, func(ctx context.Context, query string) (answer string, err error) {
		err = c.QueryRowContext(ctx, query).Scan(&answer)
		return answer, err
	})
}

// learn asks for the primary's name, and for its lineage if the name is new.
func (db *DB) learn(ctx context.Context, ask func(context.Context, string) (string, error)) error {
	w := &db.watch
	asked := w.tenure.Load()
	name, err := ask(ctx, `SELECT `+w.primary.Name)
	if err != nil || name == "" {
		return err
	}
	var lineage string
	if !w.knows(name) && w.primary.Lineage != "" {
		lineage, err = ask(ctx, w.primary.Lineage)
		// Where the server refuses to say, every start counts as a failover.
		if err != nil && (!w.primary.Refused(err) || ctx.Err() != nil) {
			return err
		}
	}
	db.note(asked, name, lineage)
	return nil
}

// note takes the answers to questions that were put in the given tenure.
func (db *DB) note(asked *tenure, name, lineage string) {
	w := &db.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if asked.Err() != nil {
		return
	}
	defer w.heardAt.Store(new(time.Now()))
	if slices.Contains(w.known, name) {
		return
	}
	restarted := lineage != "" && lineage == w.lineage
	w.known, w.lineage = append(w.known, name), lineage
	if restarted || len(w.known) == 1 {
		return
	}
	// The connections go first, for nothing would end a statement of the next tenure on one.
	if db.evictIdle(); w.Evict != nil {
		w.Evict(w.life)
	}
	w.tenure.Store(newTenure())
	asked.end()
}

// evictIdle closes the pool's idle connections. It takes them all at once, since a driver
// may ping each as it is taken, and closes those whose ping runs out of time.
func (db *DB) evictIdle() {
	const passes, pingTimeout = 3, 100 * time.Millisecond
	for range passes {
		var evictions sync.WaitGroup
		for range db.pool.Stats().Idle {
			evictions.Go(func() {
				ctx, cancel := context.WithTimeout(db.watch.life, pingTimeout)
				defer cancel()
				if conn, err := db.pool.Conn(ctx); err == nil {
					Discard(conn)
				}
			})
		}
		evictions.Wait()
	}
}
