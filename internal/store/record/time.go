// Package record defines what the outbox stores: events, endpoints, the rows of
// pending work, and the rows of the log. It does no I/O and reads no clock.
package record

import (
	"cmp"
	"math"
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

// Hour returns the start of the hour that t is in.
func (t Time) Hour() Time { return t - t%Time(time.Hour.Microseconds()) }

// Period is the time from Since up to Until. The zero value is empty.
type Period struct {
	Since Time `json:"since"`
	Until Time `json:"until"`
}

// Has reports whether t is in p.
func (p Period) Has(t Time) bool { return p.Since <= t && t < p.Until }

// Join returns the shortest period that covers both.
func (p Period) Join(other Period) Period {
	if p == (Period{}) {
		return other
	}
	return Period{min(p.Since, other.Since), max(p.Until, other.Until)}
}
