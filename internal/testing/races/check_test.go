package races

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// kept returns the deliveries of the tenants that were not erased.
func (r *race) kept() []*delivery {
	return slices.DeleteFunc(slices.Clone(r.deliveries), func(d *delivery) bool { return d.erasing() != never })
}

func (r *race) sendsOf(d *delivery) (sends []send) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range d.sends {
		sends = append(sends, *s)
	}
	return sends
}

// historyOf takes an attempt to begin with its lease, which may be long before it arrives, and to
// end when its outcome is recorded, which may be long after it is answered.
func (r *race) historyOf(d *delivery) history {
	h := history{first: d.first, steps: slices.Clone(d.calls)}
	for _, c := range r.bulkCalls {
		if c.covers(d) {
			h.steps = append(h.steps, c.step)
		}
	}
	slices.SortStableFunc(h.steps, func(a, b step) int { return cmp.Compare(a.from, b.from) })

	sends, earliest := r.sendsOf(d), max(d.published, d.to.opened)
	for i, s := range sends {
		recorded := s.logged
		if i+1 < len(sends) {
			recorded = min(recorded, sends[i+1].arrived)
		}
		if s.answer == waiting && r.displaceable(d) {
			s.answer = backingOff
		}
		h.steps = append(h.steps,
			step{verb: begin, from: earliest, to: s.arrived, lane: attemptLane},
			step{verb: end, from: s.answered, to: recorded, result: s.answer, lane: attemptLane})
		earliest = s.answered
	}
	return h
}

// displaceable reports whether a backfill can put an older event ahead of a delivery, which
// is then due when that one has ended, however long it was to wait.
func (r *race) displaceable(d *delivery) bool {
	return slices.ContainsFunc(r.deliveries, func(older *delivery) bool {
		return older.first == missed && d.first != missed && older.sharesKeyWith(d)
	})
}

func (d *delivery) sharesKeyWith(other *delivery) bool {
	return d.key != "" && d.key == other.key && d.to == other.to && d.tenant == other.tenant
}

func (r *race) checkHistory(d *delivery) verdict {
	h := r.historyOf(d)
	v, stuck := h.judge()
	if !v.possible {
		r.t.Errorf("no order explains %v. At best, %s\nIts history, in ms:\n%v", d, stuck, h)
	}
	return v
}

// checkHistories also checks that the bulk calls have counted what they can have changed.
func (r *race) checkHistories() {
	var least, most [len(counted)]int
	for _, d := range r.kept() {
		v := r.checkHistory(d)
		for i := range counted {
			least[i] += v.least[i]
			most[i] += v.most[i]
		}
	}
	r.stopIfFailed()

	for i, v := range counted {
		total, calls := 0, ""
		for _, c := range r.bulkCalls {
			if c.verb != v {
				continue
			}
			total, calls = total+c.count, fmt.Sprint(calls, "\n", c.step)
			// What a call did to a tenant that was later erased is not modelled.
			for _, d := range r.deliveries {
				if d.erasing() != never && c.covers(d) && (v != backfill || d.first == missed || c.to > d.erasing()) {
					most[i]++
				}
			}
		}
		if total < least[i] || total > most[i] {
			r.t.Errorf("the calls of %s counted %d deliveries, and can have changed %d to %d:%s", v, total, least[i], most[i], calls)
		}
	}
}

// checkOrder checks each pair of deliveries that share a target, a tenant and a key.
func (r *race) checkOrder() {
	for _, a := range r.deliveries {
		for _, b := range r.deliveries {
			if a == b || !a.sharesKeyWith(b) {
				continue
			}
			if fault := r.disorder(a, b); fault != "" {
				r.t.Errorf("%v %s %v:\n%v\nand the latter:\n%v", b, fault, a, r.historyOf(b), r.historyOf(a))
			}
		}
	}
}

// disorder says how b has failed to wait for a.
func (r *race) disorder(a, b *delivery) string {
	// Nothing is promised of a's key once a call has begun to take a away.
	freed, queued := a.erasing(), never
	for _, st := range r.historyOf(a).steps {
		if st.verb == cancel {
			freed = min(freed, st.from)
		}
		if st.verb == backfill {
			queued = min(queued, st.to)
		}
	}
	ended, sends := freed, r.sendsOf(b)
	for _, s := range r.sendsOf(a) {
		if s.answer.status() != pending {
			ended = min(ended, s.answered)
		}
		if slices.ContainsFunc(sends, func(t send) bool { return s.arrived < t.arrived && t.arrived < min(s.answered, freed) }) {
			return "was sent during an attempt at"
		}
	}
	// A backfill goes ahead of newer events only if they are still waiting.
	ahead := a.number < b.number && (a.first == b.first || queued < a.to.opened)
	if ahead && len(sends) > 0 && sends[0].arrived < ended {
		return "overtook"
	}
	return ""
}

// stalled reports whether a call took so long that the leader may have lost its term meanwhile.
func (r *race) stalled() bool {
	return slices.ContainsFunc(r.deliveries, func(d *delivery) bool {
		return slices.ContainsFunc(d.calls, func(st step) bool { return st.to-st.from > 2*time.Second })
	})
}

// checkActivity compares each endpoint's tallies with what it has answered. The trouble that a
// very busy machine gives a leader is as good as a crash, after which they may be too low.
// A platform's keep what they had counted of an erased tenant's events.
func (r *race) checkActivity(troubled bool) {
	for _, to := range r.targets {
		if to.tenant == nil {
			continue
		}
		r.await(func() string {
			tallies, err := r.buses[0].TotalActivity(r.t.Context(), to.tenant.name, to.id, time.Time{}, time.Time{})
			must(r.t, err)
			got, least, most := [2]int{}, r.answersOf(to, r.kept()), r.answersOf(to, r.deliveries)
			if to.tenant.erasing != never {
				most = least
			} else if troubled {
				least = [2]int{}
			}
			for _, tally := range tallies {
				got[0] += tally.Succeeded
				got[1] += tally.Failed
			}
			if least[0] <= got[0] && got[0] <= most[0] && least[1] <= got[1] && got[1] <= most[1] {
				return ""
			}
			return fmt.Sprintf("%s of %s has %v successes and failures in its activity, want %v to %v", to.name, to.tenant.name, got, least, most)
		})
	}
}

// answersOf counts a target's successes and failures at some deliveries.
func (r *race) answersOf(to *target, deliveries []*delivery) (count [2]int) {
	for _, d := range deliveries {
		for _, s := range r.sendsOf(d) {
			if d.to == to && s.answer == succeeded {
				count[0]++
			} else if d.to == to {
				count[1]++
			}
		}
	}
	return count
}

// checkErasures allows a delivery one attempt after its erasure, if that can have been under way.
// Attempts may overlap meanwhile, since a backfill can bring back what the erasure has just taken.
func (r *race) checkErasures() {
	var words []string
	for _, old := range r.tenants {
		if !slices.ContainsFunc(r.tenants, func(tn *tenant) bool { return tn.name == old.name && tn.erased == never }) {
			words = append(words, old.name)
		}
	}
	for _, d := range r.deliveries {
		erased := d.erased()
		if d.tenant.erased != never {
			words = append(words, d.id)
		}
		if h := r.historyOf(d); slices.ContainsFunc(h.steps, func(st step) bool { return st.verb == begin && min(st.from, st.to) > erased }) {
			r.t.Errorf("%v was sent after its erasure had returned at %s:\n%v", d, millis(erased), h)
		}
	}
	if len(words) > 0 {
		r.await(func() string { return r.mention(r.t, words) })
	}
}

func (r *race) checkHealth() {
	for i, b := range r.buses {
		r.await(func() string {
			if err := b.Health(r.t.Context()).Err(); err != nil {
				return fmt.Sprintf("bus %d is not healthy: %v", i, err)
			}
			return ""
		})
	}
}
