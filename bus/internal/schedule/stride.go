package schedule

import "time"

// A new event waits for the round that is under way, for its own, and in the dispatcher for the
// leases that were granted with it. A backlog would make each of those as large as its window. So
// while any flow keeps up with its new events, backlogs go in short strides.

const (
	// shortStride trades about a third of a backlog's speed for rounds of a few milliseconds.
	shortStride = 24
	// punctualFor is how long after a flow's last event another is reckoned with.
	punctualFor = time.Minute
)

// punctual is the latest flow to have got a new event while it had nothing due, unless it has fallen behind since.
type punctual struct {
	flow  *flow
	until time.Duration
}

// noteEvent is told of each flow that is about to get a new event.
func (s *Scheduler) noteEvent(f *flow) {
	if f.dueAt > s.clock.Now {
		s.punctual = punctual{f, s.clock.Elapsed + punctualFor}
	} else if f == s.punctual.flow {
		s.punctual = punctual{}
	}
}

// stride returns how many stored entries a round without requests may take up.
func (s *Scheduler) stride() int {
	if s.clock.Elapsed < s.punctual.until {
		return shortStride
	}
	return maxRows
}

// lengthenStride adds each delivery that the chosen requests may make, so that the backlogs gain
// on those however many they are.
func (r *Round) lengthenStride() {
	for _, f := range r.fanOuts {
		r.stride = min(r.stride+len(f.candidates), maxRows)
	}
}

// shorten cuts the quotas of turns down to equal parts of a stride. What one leaves goes to those after it.
func shorten(turns []turn, stride int) {
	for i := range turns {
		t := &turns[i]
		t.quota = min(t.quota, stride/(len(turns)-i))
		stride -= t.quota
	}
}
