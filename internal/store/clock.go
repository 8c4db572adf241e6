package store

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// maxClockAge is how long a process that only publishes goes by one reading.
const maxClockAge = time.Minute

// Now returns the time by the database's clock, on which all processes agree
// however their own are set. Like that clock, it can step either way.
func (s *Store) Now() record.Time {
	if r := s.clock.latest.Load(); r != nil {
		return r.at(time.Now())
	}
	return record.TimeOf(time.Now())
}

// HasClock reports whether the time is a server's, and not this process's.
func (s *Store) HasClock() bool { return s.phrases.Now != "" }

// clock follows a server's clock. Without a server, it has no reading.
type clock struct{ latest atomic.Pointer[reading] }

// reading is the server's time at a local instant, from which this machine's
// monotonic clock counts on.
type reading struct {
	local  time.Time
	server record.Time
}

func (r *reading) at(local time.Time) record.Time { return r.server.Add(local.Sub(r.local)) }

// observe takes the answer to a query that has just returned. It moves the clock no
// further than it must to agree with that, so a slow query adds no error.
func (c *clock) observe(asked time.Time, server record.Time) {
	now := time.Now()
	estimate := record.TimeOf(now)
	if r := c.latest.Load(); r != nil {
		estimate = r.at(now)
	}
	c.latest.Store(&reading{local: now, server: min(max(estimate, server), server.Add(now.Sub(asked)))})
}

// stale reports whether the reading is old. That goes by the wall clock, since the
// monotonic one stands still while a machine is suspended.
func (c *clock) stale() bool {
	r := c.latest.Load()
	return r != nil && time.Since(r.local.Round(0)).Abs() > maxClockAge
}

func (s *Store) readClock(ctx context.Context, row sqldb.RowFunc) error {
	var server record.Time
	asked := time.Now()
	if err := row(ctx, `SELECT `+s.phrases.Now).Scan((*int64)(&server)); err != nil {
		return fmt.Errorf("read the database's clock: %w", err)
	}
	s.clock.observe(asked, server)
	return nil
}
