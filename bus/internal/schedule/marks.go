package schedule

import (
	"github.com/hookbus/hookbus/internal/store/record"
)

// maxMarks is how many marked entries a round serves.
const maxMarks = maxRows / 2

// chooseMarks asks for the marked entries, if there can be any.
func (r *Round) chooseMarks() {
	if r.s.marked {
		r.reads.Marked = maxMarks
	}
}

// serveMarks ends the entries that were cancelled, and makes the other marked ones due.
func (r *Round) serveMarks(rows []record.Marked) {
	now := r.s.clock.Now
	for _, row := range rows {
		if r.s.config.Aside.Has(entryUnit(&row.Entry)) {
			continue
		}
		switch e := r.load(row.Entry); {
		case !row.Cancelled:
			e.DueAt = min(e.DueAt, now)
			r.touch(e)
		case e.Lease == 0:
			r.endCancelled(e, &record.Outcome{})
		default:
			e.cancelled = true // Its key is not free until the attempt is over.
		}
	}
	r.s.marked = len(rows) == maxMarks
	r.more = r.s.marked && len(r.dirty) > 0
}

// endCancelled ends a cancelled entry, after the outcome of its lease if it had one.
func (r *Round) endCancelled(e *entry, o *record.Outcome) {
	if o.Status == record.Succeeded {
		r.end(e, record.Succeeded, "", o.Attempt)
	} else {
		r.end(e, record.Failed, record.CancelReason, o.Attempt)
	}
}
