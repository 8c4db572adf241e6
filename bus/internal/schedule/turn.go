package schedule

import (
	"container/heap"
	"container/list"
	"iter"

	"github.com/hookbus/hookbus/internal/store/record"
)

// expect notes that a flow has a waiting entry that is due at the given time.
func (s *Scheduler) expect(f *flow, dueAt record.Time) {
	if dueAt < f.dueAt {
		f.dueAt = dueAt
		s.place(f)
	}
}

// place puts a flow where it belongs now: among the ready, in the timers, or nowhere. One
// that was ready already keeps its turn.
func (s *Scheduler) place(f *flow) {
	if f.timer != 0 {
		heap.Remove(&s.timers, f.timer-1)
	}
	ep := f.endpoint
	switch {
	case f.dueAt == record.Never || !ep.closed() && (!ep.active() || f.offered):
		s.dropTurn(f)
	case f.dueAt > s.clock.Now && ep.active():
		s.dropTurn(f)
		heap.Push(&s.timers, f)
	default:
		s.giveTurn(f)
	}
}

func (s *Scheduler) giveTurn(f *flow) {
	g := f.group
	if f.turn == nil {
		f.turn = g.ready.PushBack(f)
	}
	if s.exempt(f) {
		g.ready.MoveToFront(f.turn)
	}
	if g.turn == nil {
		g.turn = s.ready.PushBack(g)
	}
}

func (s *Scheduler) dropTurn(f *flow) {
	if f.turn == nil {
		return
	}
	g := f.group
	g.ready.Remove(f.turn)
	if f.turn = nil; g.ready.Len() == 0 {
		s.ready.Remove(g.turn)
		g.turn = nil
	}
}

// endTurn sends a flow that has been served, and its group, to the back.
func (s *Scheduler) endTurn(f *flow) {
	s.dropTurn(f)
	if g := f.group; g.turn != nil {
		s.ready.MoveToBack(g.turn)
	}
	s.place(f)
}

// fireTimers makes the flows ready whose time has come.
func (s *Scheduler) fireTimers() {
	for len(s.timers) > 0 && s.timers[0].dueAt <= s.clock.Now {
		s.place(s.timers[0])
	}
}

// readyFlows yields the flows with work due, one of each group before a second of any. It
// leaves out those of a group that is full.
func (s *Scheduler) readyFlows() iter.Seq[*flow] {
	return func(yield func(*flow) bool) {
		var turns []*list.Element
		for g := s.ready.Front(); g != nil; g = g.Next() {
			turns = append(turns, g.Value.(*group).ready.Front())
		}
		for len(turns) > 0 {
			turn := turns[0]
			f := turn.Value.(*flow)
			if !yield(f) {
				return
			}
			if turns = turns[1:]; turn.Next() != nil && !s.groupFull(f) {
				turns = append(turns, turn.Next())
			}
		}
	}
}

// groupFull reports whether the flows that come after f in its group must wait.
func (s *Scheduler) groupFull(f *flow) bool {
	ep := f.endpoint
	if ep.closed() || ep.kind == record.Pulled {
		return false
	}
	return f.leased == 0 && s.spareLoad(f) <= 0 && !s.exempt(f) || ep.kind == record.Subscriber && s.endpointRoom(f) <= 0
}

// timers is a heap of flows by due time.
type timers []*flow

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].dueAt < t[j].dueAt }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].timer, t[j].timer = i+1, j+1
}

func (t *timers) Push(x any) {
	f := x.(*flow)
	*t = append(*t, f)
	f.timer = len(*t)
}

func (t *timers) Pop() any {
	last := len(*t) - 1
	f := (*t)[last]
	(*t)[last], f.timer = nil, 0
	*t = (*t)[:last]
	return f
}
