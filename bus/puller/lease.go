package puller

import "time"

// freshFor keeps a delivery's signature well within the five minutes that verifiers allow.
const freshFor = 2 * time.Minute

// A lease is timed from when its pull was sent. The answer's arrival proves nothing, since it may
// have lain in a socket while the process was frozen. Its parts are:
//
//	up to 25%  the pull waits
//	up to 50%  the handler may start
//	up to 90%  the handler may run
//	the rest   the acknowledgement travels
type lease struct {
	length time.Duration
	// The monotonic clock stops while the machine sleeps, and the wall clock can be set back.
	sent, sentByWall time.Time
	wall             func() time.Time
}

// wallClock is [time.Now] without its monotonic reading.
func wallClock() time.Time { return time.Now().Round(0) }

func newLease(length time.Duration, wall func() time.Time) lease {
	return lease{length, time.Now(), wall(), wall}
}

func (l lease) age() time.Duration { return max(time.Since(l.sent), l.wall().Sub(l.sentByWall)) }

func (l lease) longestWait() time.Duration { return min(l.length/4, maxWait) }

func (l lease) timeToStart() time.Duration { return min(l.length/2, freshFor) }

func (l lease) mayStart() bool { return l.age() <= l.timeToStart() }

func (l lease) timeToHandle() time.Duration { return l.length*9/10 - l.age() }

// ended allows for a lease that was granted at the end of the wait.
func (l lease) ended() bool { return l.age() > l.longestWait()+l.length }
