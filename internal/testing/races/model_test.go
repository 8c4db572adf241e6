package races

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// An instant is the time since its race began.
type instant = time.Duration

const never instant = math.MaxInt64

// A verb is what a step does.
type verb string

const (
	replay       verb = "Replay"
	sendNow      verb = "SendNow"
	cancel       verb = "CancelDelivery"
	flush        verb = "Flush"
	replayFailed verb = "ReplayFailed" // or ReplayByFailureTime, or ReplaySubscriber
	backfill     verb = "Backfill"
	erase        verb = "EraseTenant"
	read         verb = "read"
	begin        verb = "attempt begins"
	end          verb = "attempt ends"
)

// A phase is the state of a delivery, in more detail than its status.
type phase string

const (
	missed     phase = "missed"      // Its event is older than its target.
	due        phase = "due"         // for the first attempt of its policy
	dueAgain   phase = "due again"   // for a retry
	backingOff phase = "backing off" // for a retry that may be due by now
	waiting    phase = "waiting"     // for a retry that is an hour away
	succeeded  phase = "succeeded"
	failed     phase = "failed"
	cancelled  phase = "cancelled"

	// A read cannot tell the phases of a pending delivery apart.
	pending phase = "pending"
	// notPending is the result of a refused cancellation.
	notPending phase = "ErrNotPending"
)

func (p phase) status() phase {
	if p == due || p == dueAgain || p == backingOff || p == waiting {
		return pending
	}
	return p
}

// A step took effect at some instant between from and to.
type step struct {
	verb     verb
	from, to instant
	// result is what a read found, or the phase that an attempt's answer asked for.
	result phase
	// lane is shared by steps that are known to follow one another.
	lane int
	note string
}

const (
	// Each actor has a lane, and the attempts have the last.
	attemptLane = actors
	lanes       = actors + 1
)

type state struct {
	phase phase
	// busy says that an attempt is under way.
	busy bool
	// owed counts the replays that must follow the present or next attempt.
	owed int
}

// after returns the states that a step can lead to, and none if it cannot happen now.
func (s state) after(st step) []state {
	in := func(p phase) state { return state{p, s.busy, s.owed} }
	onlyIf := func(ok bool, next state) []state {
		if !ok {
			return nil
		}
		return []state{next}
	}
	isPending := s.phase.status() == pending
	switch st.verb {
	case read:
		return onlyIf(s.phase.status() == st.result, s)
	case begin:
		return onlyIf(isPending && s.phase != waiting && !s.busy, state{due, true, s.owed})
	case end:
		switch {
		case s.phase == cancelled && st.result != succeeded:
			return []state{{phase: cancelled}}
		case s.owed > 0:
			return []state{{phase: due, owed: s.owed - 1}}
		}
		return []state{{phase: st.result}}
	case cancel:
		if st.result == notPending {
			return onlyIf(s.phase == succeeded || s.phase == failed, s)
		}
		return onlyIf(isPending || s.phase == cancelled, state{phase: cancelled, busy: s.busy})
	case replay, sendNow:
		switch {
		case s.phase == missed:
			return nil
		case s.phase == cancelled && s.busy:
			return []state{{due, true, 1}}
		case !isPending:
			return []state{{phase: due}}
		case s.phase != due:
			return []state{in(dueAgain)}
		case st.verb == replay:
			return []state{{due, s.busy, s.owed + 1}}
		}
	case flush:
		if s.phase == backingOff {
			return []state{s, in(dueAgain)}
		}
		if s.phase == waiting {
			return []state{in(dueAgain)}
		}
	case replayFailed:
		if s.phase == failed {
			return []state{in(due)}
		}
	case backfill:
		if s.phase == missed {
			return []state{in(due)}
		}
	default:
	}
	return []state{s}
}

// counted lists the calls that return how many deliveries they changed.
var counted = [...]verb{flush, replayFailed, backfill}

// A verdict sums up all the orders in which a history can have happened.
type verdict struct {
	possible bool
	// mayWait says that one of them leaves the delivery waiting.
	mayWait bool
	// least and most bound how often each of the counted calls changed it.
	least, most [len(counted)]int
}

func (v verdict) or(w verdict) verdict {
	if !v.possible || !w.possible {
		return cmp.Or(v, w)
	}
	v.mayWait = v.mayWait || w.mayWait
	for i := range counted {
		v.least[i], v.most[i] = min(v.least[i], w.least[i]), max(v.most[i], w.most[i])
	}
	return v
}

// A history is all that happened to one delivery. Each lane's steps are in their order.
type history struct {
	first phase
	steps []step
}

// judge tries every order of the steps. If none is possible, it also says how far the best got.
func (h history) judge() (_ verdict, stuck string) {
	var byLane [lanes][]step
	for _, st := range h.steps {
		byLane[st.lane] = append(byLane[st.lane], st)
	}
	type place struct {
		state
		taken [lanes]int
	}
	known, furthest := make(map[place]verdict), -1

	var search func(p place, depth int) verdict
	search = func(p place, depth int) verdict {
		if depth == len(h.steps) {
			return verdict{possible: true, mayWait: p.phase == waiting || p.phase == backingOff}
		}
		v, ok := known[p]
		if ok {
			return v
		}
		var heads []step
		for lane, steps := range byLane {
			if p.taken[lane] < len(steps) {
				heads = append(heads, steps[p.taken[lane]])
			}
		}
		urgent := slices.MinFunc(heads, func(a, b step) int { return cmp.Compare(a.to, b.to) })
		if depth > furthest {
			furthest, stuck = depth, fmt.Sprintf("%+v cannot go on to\n%v", p.state, urgent)
		}
		for _, st := range heads {
			if st.from > urgent.to {
				continue
			}
			for _, s := range p.after(st) {
				next := place{s, p.taken}
				next.taken[st.lane]++
				w := search(next, depth+1)
				if i := slices.Index(counted[:], st.verb); i >= 0 && w.possible && s != p.state {
					w.least[i]++
					w.most[i]++
				}
				v = v.or(w)
			}
		}
		known[p] = v
		return v
	}
	v := search(place{state: state{phase: h.first}}, 0)
	return v, stuck
}

func (h history) String() string {
	lines := []string{"  at first it is " + string(h.first)}
	// An attempt can begin long before it arrives, so it reads best beside its arrival.
	at := func(st step) instant {
		if st.verb == begin {
			return st.to
		}
		return st.from
	}
	for _, st := range slices.SortedStableFunc(slices.Values(h.steps), func(a, b step) int { return cmp.Compare(at(a), at(b)) }) {
		lines = append(lines, st.String())
	}
	return strings.Join(lines, "\n")
}

func (st step) String() string {
	return fmt.Sprintf("  %9s to %9s  %-15s %-14s %s", millis(st.from), millis(st.to), st.verb, st.result, st.note)
}

func millis(at instant) string {
	if at == never {
		return "…"
	}
	return fmt.Sprintf("%.2f", at.Seconds()*1000)
}
