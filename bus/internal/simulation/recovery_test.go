package simulation

import (
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// mark is one on an entry. A leader knows of it from that version of the endpoints on.
type mark struct {
	cancelled bool
	version   int64
}

func (db *database) marked() (rows []record.Marked) {
	for key, m := range db.marks {
		rows = append(rows, record.Marked{Entry: *db.queue[key], Cancelled: m.cancelled})
	}
	slices.SortFunc(rows, func(a, b record.Marked) int { return byPosition(&a.Entry, &b.Entry) })
	return rows
}

// someEntry returns one of the latest deliveries that is in the queue, or nil.
func (w *world) someEntry() *record.Entry {
	recent := w.db.ledger.recent
	for i := w.IntN(min(len(recent), pick(w, 2, maxRecent)) + 1); i < len(recent); i++ {
		if r := recent[len(recent)-1-i]; w.db.queue[record.Key{EventID: r.EventID, Endpoint: r.Target}] != nil {
			return w.db.queue[record.Key{EventID: r.EventID, Endpoint: r.Target}]
		}
	}
	return nil
}

func (w *world) mark(key record.Key, cancelled bool) {
	d := w.db.ledger.pending[key]
	d.cancelled, d.flushed = d.cancelled || cancelled, d.flushed || !cancelled
	w.db.ledger.pending[key] = d
	w.db.endpoints = &endpoints{version: w.nextID(), all: w.db.endpoints.all}
	w.db.marks[key] = mark{cancelled, w.db.endpoints.version}
	w.wakeLeaders()
}

func (w *world) cancel() {
	e := w.someEntry()
	replays := func(r record.Request) bool { return r.EventID == e.EventID && r.Target == e.Endpoint }
	// Taking back a replay ends the term of a leader that is serving it, as a fault would.
	if e != nil && (w.Faults > 0 || !slices.ContainsFunc(w.db.intake, replays)) {
		w.db.intake = slices.DeleteFunc(w.db.intake, replays)
		w.mark(e.Key, true)
	}
}

func (w *world) flush() {
	if e := w.someEntry(); e != nil && e.Lease == 0 && e.DueAt > w.now() && !w.db.marks[e.Key].cancelled {
		w.mark(e.Key, false)
	}
}

// backfill asks for a few events that an endpoint has missed, of a key that it is busy with.
func (w *world) backfill() {
	e := w.someEntry()
	if e == nil {
		return
	}
	for range pick(w, 1, 3) {
		r := w.newRequest(e.Tenant, e.Type)
		r.OrderingKey, r.Target, r.Agent = e.OrderingKey, e.Endpoint, record.BackfillAgent
		w.db.request(r)
	}
	w.wakeLeaders()
}

// checkMarks follows a round, which must have served all the marks that it could know of.
func (w *world) checkMarks(t *term) {
	for key, m := range w.db.marks {
		if m.version <= t.version && !t.someAside && (!m.cancelled || w.db.queue[key].Lease == 0) {
			w.broken("the mark on %s was not served", key.ID())
		}
	}
}
