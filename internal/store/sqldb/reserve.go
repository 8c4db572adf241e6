package sqldb

import (
	"context"
	"database/sql"
	"sync"
	"time"
)

// A reserve is a third of the pool, and at most maxReserve connections.
const maxReserve = 2

func reserveOf(poolSize int) int { return min(poolSize/3, maxReserve) }

// reserve keeps connections out of the pool while subscribers run. Their handlers may
// take all the rest for as long as they like, and deliveries go on.
type reserve struct {
	// size returns the pool's limit, or zero if it has none.
	size func() int

	// filling makes later holders wait until the first has taken the connections.
	filling sync.Mutex

	mu      sync.Mutex
	holders int
	// idle exists while there are holders.
	idle chan kept
}

// kept is a place in the reserve.
type kept struct {
	// conn is nil if it is still to be taken from the pool.
	conn *sql.Conn
	// since is when it was taken.
	since *tenure
}

func (db *DB) keep(ctx context.Context) (k kept, err error) {
	k.since = db.watch.tenure.Load()
	k.conn, err = db.pool.Conn(ctx)
	return k, err
}

// usable returns the connection, unless it leads to a former primary, and then closes it.
func (k kept) usable() *sql.Conn {
	if k.conn != nil && k.since.Err() != nil {
		Discard(k.conn)
		return nil
	}
	return k.conn
}

type priorityKey struct{}

// WithPriority returns a context whose statements may use the connections that
// [DB.Reserve] keeps. They must be short, and not be run inside one another.
func WithPriority(ctx context.Context) context.Context {
	return context.WithValue(ctx, priorityKey{}, true)
}

// SetSize gives the limit of a pool that database/sql does not know it of.
func (db *DB) SetSize(size int) { db.reserve.size = func() int { return size } }

// Reserve keeps a few connections for statements with priority, until every caller has
// called free. It waits for them until ctx ends, and then goes without.
func (db *DB) Reserve(ctx context.Context) (free func()) {
	r := &db.reserve
	size := reserveOf(r.size())
	if size == 0 {
		return func() {}
	}
	r.filling.Lock()
	defer r.filling.Unlock()
	var fresh chan kept
	r.mu.Lock()
	if r.holders++; r.holders == 1 {
		fresh = make(chan kept, size)
		r.idle = fresh
	}
	r.mu.Unlock()

	for range cap(fresh) {
		k, _ := db.keep(ctx) // Whoever needs it tries again, and gets the error.
		r.put(fresh, k)
	}
	return r.free
}

func (r *reserve) free() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.holders--; r.holders > 0 {
		return
	}
	close(r.idle)
	for k := range r.idle {
		giveBack(k.usable())
	}
	r.idle = nil
}

// put returns a connection to the reserve that it was taken for, or if that has ended
// to the pool.
func (r *reserve) put(idle chan kept, k kept) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if idle == r.idle {
		idle <- k
	} else {
		giveBack(k.usable())
	}
}

func giveBack(conn *sql.Conn) {
	if conn != nil {
		_ = conn.Close() // It fails only if the connection is closed already.
	}
}

// use runs fn on a reserved connection if it may, and else on the pool.
func (db *DB) use(ctx context.Context, fn func(context.Context, Conn) error) (err error) {
	r := &db.reserve
	var idle chan kept
	if ctx.Value(priorityKey{}) != nil {
		r.mu.Lock()
		idle = r.idle
		r.mu.Unlock()
	}
	if idle == nil {
		return db.onPool(ctx, fn)
	}

	var k kept
	var reserved bool
	select {
	case k, reserved = <-idle:
	case <-ctx.Done():
		return ctx.Err()
	}
	if !reserved {
		return db.onPool(ctx, fn)
	}
	defer func() {
		// Whoever replaces it waits behind the handlers, so only one that is of no use goes.
		if (err != nil || ctx.Err() != nil) && !db.canWrite(ctx, k.usable()) {
			giveBack(k.conn)
			k.conn = nil
		}
		r.put(idle, k)
	}()
	if k.usable() == nil {
		if k, err = db.keep(ctx); err != nil {
			return err
		}
	}
	defer db.interruptible(ctx, k.conn)()
	return fn(ctx, k.conn)
}

// canWrite is false for a connection that is broken, or leads to a server that was demoted.
func (db *DB) canWrite(ctx context.Context, conn *sql.Conn) (ok bool) {
	if conn == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	defer db.interruptible(ctx, conn)()
	return conn.QueryRowContext(ctx, `SELECT NOT (`+db.sessions.ReadOnly()+`)`).Scan(&ok) == nil && ok
}
