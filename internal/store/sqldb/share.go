package sqldb

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	// unlimitedShare is the share of a pool that has no limit. Its server has one.
	unlimitedShare = 8
	// Where there is one writer, the application's do not queue for the lock, but try it every 100 ms
	// at worst. So borrowers rest for as long as they have held it, within these bounds.
	minRest, maxRest = 10 * time.Millisecond, 120 * time.Millisecond
)

// share is the part of the pool that borrowers may hold, all together.
type share struct {
	mu        sync.Mutex
	borrowers int
	held      int
	// waiting is in order of arrival.
	waiting []*waiter
	// unrested is how long the writer's lock has been held since the last rest.
	unrested time.Duration
}

type waiter struct {
	borrower *Borrower
	admitted chan struct{}
}

// A Borrower holds transactions for as long as the application's code takes. The borrowers
// of a pool divide half of it evenly, so none keeps the application or another waiting.
type Borrower struct {
	db *DB
	// held is guarded by the share's mutex.
	held int
}

// NewBorrower returns a Borrower, which has its part of the pool until it is closed.
func (db *DB) NewBorrower() *Borrower {
	db.share.mu.Lock()
	defer db.share.mu.Unlock()
	db.share.borrowers++
	return &Borrower{db: db}
}

// Close leaves the borrower's part to the others. Its loans stay valid.
func (b *Borrower) Close() { b.change(func(s *share) { s.borrowers-- }) }

// Limit returns how many loans b may have at once.
func (b *Borrower) Limit() int {
	total := b.db.shareSize()
	b.db.share.mu.Lock()
	defer b.db.share.mu.Unlock()
	return b.db.share.part(total)
}

func (db *DB) shareSize() int {
	switch size := db.reserve.size(); {
	case db.sessions.OneWriter():
		return 1
	case size == 0:
		return unlimitedShare
	default:
		return (size - reserveOf(size) + 1) / 2
	}
}

func (s *share) part(total int) int { return max(1, total/max(1, s.borrowers)) }

// acquire waits until b may take one more connection.
func (b *Borrower) acquire(ctx context.Context) error {
	w := &waiter{b, make(chan struct{})}
	b.change(func(s *share) { s.waiting = append(s.waiting, w) })
	select {
	case <-w.admitted:
		return nil
	case <-ctx.Done():
	}
	b.change(func(s *share) {
		if i := slices.Index(s.waiting, w); i >= 0 {
			s.waiting = slices.Delete(s.waiting, i, i+1)
		} else {
			s.held, b.held = s.held-1, b.held-1
		}
	})
	return ctx.Err()
}

func (b *Borrower) free() { b.change(func(s *share) { s.held, b.held = s.held-1, b.held-1 }) }

// freeRested is free after the writer's lock was held for the given time.
func (b *Borrower) freeRested(held time.Duration) {
	var rest time.Duration
	b.change(func(s *share) {
		if s.unrested += held; s.unrested >= minRest {
			rest, s.unrested = min(s.unrested, maxRest), 0
		}
	})
	if rest == 0 {
		b.free()
	} else {
		time.AfterFunc(rest, b.free)
	}
}

// change edits the share, and then admits the waiters that it has room for.
func (b *Borrower) change(edit func(*share)) {
	s, total := &b.db.share, b.db.shareSize()
	s.mu.Lock()
	defer s.mu.Unlock()
	edit(s)
	s.waiting = slices.DeleteFunc(s.waiting, func(w *waiter) bool {
		if s.held >= total || w.borrower.held >= s.part(total) {
			return false
		}
		s.held++
		w.borrower.held++
		close(w.admitted)
		return true
	})
}
