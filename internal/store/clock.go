package store

import (
	"cmp"
	"math"
	"sync/atomic"
	"time"
)

// Time is an instant in microseconds since 1970. Zero means none.
type Time int64

// Never is later than every other Time.
const Never Time = math.MaxInt64

// TimeOf converts t, keeping the zero time zero. The first instant of 1970 moves
// by a microsecond, so as not to pass for none.
func TimeOf(t time.Time) Time {
	if t.IsZero() {
		return 0
	}
	return cmp.Or(Time(t.UnixMicro()), 1)
}

// UTC converts t, keeping zero the zero time.
func (t Time) UTC() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.UnixMicro(int64(t)).UTC()
}

// Add returns t + d.
func (t Time) Add(d time.Duration) Time { return t + Time(d.Microseconds()) }

// Sub returns t − u, or the nearest Duration that there is.
func (t Time) Sub(u Time) time.Duration {
	const limit = math.MaxInt64 / Time(time.Microsecond)
	return time.Duration(max(-limit, min(t-u, limit))) * time.Microsecond
}

// Now returns the time by the database's clock, on which all processes agree
// however their own are set.
func (s *Store) Now() Time { return localNow() + Time(s.clock.offset.Load()) }

func localNow() Time { return TimeOf(time.Now()) }

// clock holds how far the database's clock is ahead of this machine's.
type clock struct{ offset atomic.Int64 }

// observe takes a reading of the server's clock made between two of the local
// one. It moves the offset no further than it must to agree with the reading,
// so a slow query adds no error.
func (c *clock) observe(before, server, after Time) {
	c.offset.Store(min(max(c.offset.Load(), int64(server-after)), int64(server-before)))
}
