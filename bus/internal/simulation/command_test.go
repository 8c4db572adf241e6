package simulation

import (
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

// give leaves a command for the leader.
func (w *world) give(verb record.Verb, keys ...record.Key) {
	c := record.Command{ID: fmt.Sprint(w.nextID()), Verb: verb, Keys: keys}
	for _, r := range w.db.intake {
		if len(keys) == 1 && keys[0] == (record.Key{EventID: r.EventID, Endpoint: r.Target}) {
			c.Requests = append(c.Requests, r.Seq)
		}
	}
	w.db.commands = append(w.db.commands, c)
	w.wakeLeaders()
}

// ask adds a request for one delivery, as release 2 does.
func (w *world) ask(key record.Key, kind record.RequestKind) {
	d := w.db.log[key]
	if w.db.queue[key] == nil {
		d.Status, d.Reason = record.Pending, ""
		w.db.log[key] = d
	}
	tenant, orderingKey := record.OwnKey(d.Tenant, d.OrderingKey)
	w.db.request(record.Request{
		Seq: w.db.nextSeq(), EventID: d.EventID, Tenant: tenant, Kind: kind, Type: d.Type, OrderingKey: orderingKey, Size: d.Size, Target: d.Endpoint,
	})
	w.wakeLeaders()
}

// intervene makes a few calls at once about a recent delivery, in whatever state that is.
func (w *world) intervene() {
	recent := w.db.recent
	if len(recent) == 0 {
		return
	}
	key := recent[len(recent)-1-w.IntN(min(len(recent), pick(w, 2, 16, maxRecent)))]
	if _, kept := w.db.log[key]; !kept {
		return
	}
	for range pick(w, 1, 1, 2, 3) {
		if w.oneIn(4) {
			w.ask(key, record.Send)
		} else {
			w.give(pick(w, record.Replay, record.Replay, record.Cancel, record.Cancel, record.SendNow, record.ReplayFailed), key)
		}
	}
}

// someEntry returns one of the latest deliveries that is in the queue, or nil.
func (w *world) someEntry() *record.Entry {
	recent := w.db.recent
	for i := w.IntN(min(len(recent), pick(w, 2, maxRecent)) + 1); i < len(recent); i++ {
		if e := w.db.queue[recent[len(recent)-1-i]]; e != nil {
			return e
		}
	}
	return nil
}

// recover gives a command about an entry, or about those around it.
func (w *world) recover() {
	e := w.someEntry()
	if e == nil {
		return
	}
	var keys []record.Key
	switch w.IntN(8) {
	case 0, 1:
		w.give(record.Cancel, e.Key)
	case 2, 3:
		for _, row := range w.db.waiting[e.Flow()][:min(len(w.db.waiting[e.Flow()]), 5)] {
			keys = append(keys, row.Key)
		}
		w.give(record.Flush, keys...)
	case 4:
		// An attempt that is erased under way is not logged, which only a run with faults allows.
		if w.Faults > 0 {
			w.give(record.Erase, e.Key)
		}
	default:
		w.backfill(e)
	}
}

// backfill asks for a few events that an endpoint has missed, of a key that it is busy with.
func (w *world) backfill(e *record.Entry) {
	keys := make([]record.Key, pick(w, 1, 3))
	for i := range keys {
		r := w.newRequest(e.Tenant, e.Type)
		r.OrderingKey, keys[i] = e.OrderingKey, record.Key{EventID: r.EventID, Endpoint: e.Endpoint}
		w.db.remember(r, keys[i])
	}
	if w.oneIn(2) {
		w.give(record.Backfill, keys...)
		return
	}
	for _, key := range keys {
		w.ask(key, record.SendIfMissed)
	}
}

// expect enters in the ledger what a command must do, before the database applies its plan.
// It returns the deliveries that the command must begin, and those that it ends unbegun.
func (w *world) expect(c record.Command, found record.Rows, plan schedule.Plan) (begun []record.Delivery, unbegun []record.Key) {
	w.Commands++
	l := &w.db.ledger
	for _, key := range c.Keys {
		d, pending := l.pending[key]
		logged, kept := found.Deliveries[key]
		verb := c.Verb
		if verb == record.SendNow && pending && !d.cancelled {
			verb = record.Flush
		}
		switch {
		case !pending && !kept, len(found.Requests) > 0 && servesRequests(c):
			continue
		case !pending:
			failed := logged.Status == record.Failed && logged.Reason != record.CancelReason
			if verb == record.Replay || verb == record.SendNow || verb == record.ReplayFailed && failed || verb == record.Backfill && logged.Status == "" {
				begun = append(begun, logged)
			} else if verb == record.Cancel && logged.Status == record.Pending {
				unbegun = append(unbegun, key)
			}
			continue
		case verb == record.Erase:
			w.receivers.excuse(d.serial)
			l.close(key)
			continue
		case verb == record.Replay || verb == record.SendNow:
			d.replay()
		case verb == record.Cancel:
			d.cancelled, d.owed = true, false
		case verb == record.Flush && !slices.ContainsFunc(plan.Changed, func(e record.Entry) bool { return e.Key == key }):
			if row := w.db.queue[key]; row.Lease == 0 && row.DueAt > w.db.relay.clock {
				w.broken("%s was not flushed", key.ID())
			}
		case verb == record.Flush:
			d.plannedAt, d.retryAt = max(d.plannedAt, d.retryAt), 0
		}
		l.pending[key] = d
	}
	return begun, unbegun
}

func servesRequests(c record.Command) bool { return c.Verb != record.Cancel && c.Verb != record.Erase }

// checkObeyed sees that what a command has ended is gone from the queue.
func (w *world) checkObeyed(c record.Command) {
	for _, key := range c.Keys {
		if e := w.db.queue[key]; e != nil && (c.Verb == record.Erase || c.Verb == record.Cancel && (!e.Cancelled || e.Lease == 0)) {
			w.broken("%s is still pending after the command %s", key.ID(), c.Verb)
		}
	}
}
