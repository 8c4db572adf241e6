package schedule

import (
	"cmp"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// backfillLead puts backfilled entries before all others, whose events are newer. Their
// positions are negative, and in order among themselves.
const backfillLead = 1 << 62

func (e *entry) advanced() bool { return e.Position < 0 }

func (e *entry) advance() { e.Position -= backfillLead }

// sequence is what a round has done to the entries that share an ordering key.
type sequence struct {
	record.Sequence
	flow *flow
	// left counts the stored entries that have ended, and emptied says that no other was stored.
	left    int
	emptied bool
	// joined are the new entries, in order.
	joined []*entry
}

// sequences holds those that a round has changed, in the order in which it did.
type sequences struct {
	all    []*sequence
	byName map[record.Sequence]*sequence
}

func (s *sequences) of(e *entry) *sequence {
	q := s.byName[e.Sequence()]
	if q == nil {
		if s.byName == nil {
			s.byName = make(map[record.Sequence]*sequence)
		}
		q = &sequence{Sequence: e.Sequence(), flow: e.flow}
		s.byName[q.Sequence], s.all = q, append(s.all, q)
	}
	return q
}

func (s *sequences) join(e *entry) {
	q := s.of(e)
	q.joined = append(q.joined, e)
}

func (s *sequences) leave(e *entry) {
	q := s.of(e)
	q.left++
	q.emptied = e.alone
}

// chooseHeads asks for the first stored entries of each changed sequence, unless the
// scheduler knows enough without. While deliveries keep up, it always does.
func (r *Round) chooseHeads() {
	spare := r.stride
	for _, q := range r.sequences.all {
		switch head := r.s.heads[q.Sequence]; {
		case head != nil:
			head.alone = head.alone && len(q.joined) == 0
			if !head.advanced() && slices.ContainsFunc(q.joined, (*entry).advanced) {
				head.advance() // It is on its way, and so must stay the head.
				r.touch(head)
			}
		case q.emptied:
		case q.left == 0 && q.flow.dueAt == record.Never: // A stored head would be leased or waiting.
		default:
			// Past those that have left come the new head, and one to tell whether it is alone.
			read := record.HeadRead{Sequence: q.Sequence, Limit: q.left + 2}
			if q.flow.endpoint.closed() && spare > 0 {
				read.Limit, spare = read.Limit+min(spare, drainBatch), spare-drainBatch
			}
			r.reads.Heads = append(r.reads.Heads, read)
		}
	}
}

// advanceSequences makes the head of each changed sequence due, if it is still blocked.
func (r *Round) advanceSequences(rows []record.Entry) {
	for _, q := range r.sequences.all {
		var entries []*entry
		for ; len(rows) > 0 && rows[0].Sequence() == q.Sequence; rows = rows[1:] {
			// One that has ended may have been replayed, and then is among those that joined.
			if e := r.load(rows[0]); e.stored && !e.ended {
				entries = append(entries, e)
			}
		}
		// A closed endpoint's entries end by the batch, not at one a round.
		for len(entries) > 2 && q.flow.endpoint.closed() && entries[0].DueAt == 0 && !entries[0].dirty {
			r.endClosed(entries[0])
			entries = entries[1:]
		}
		if entries = append(entries, q.joined...); len(entries) > 0 && r.s.heads[q.Sequence] == nil {
			r.promoteFirst(entries)
		}
	}
}

// promoteFirst takes a sequence's first stored entries, followed by its new ones.
func (r *Round) promoteFirst(entries []*entry) {
	first := slices.MinFunc(entries, func(a, b *entry) int { return cmp.Compare(a.Position, b.Position) })
	if head := entries[0]; head != first && head.DueAt != 0 {
		// A backfilled entry takes its place. Its retry policy starts over when it is next due.
		head.DueAt, head.DeclinedSince = 0, 0
		head.forgetAttempts()
		r.touch(head)
	}
	if first.DueAt == 0 {
		first.alone = len(entries) == 1
		r.makeDue(first)
	}
}
