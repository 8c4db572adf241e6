package conformance

import (
	"context"
	"database/sql"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

// lead begins a term that has run out already. It can commit until another begins, and a command
// turns to its stand-in.
func (f *fixture) lead() *queue.Term {
	f.term = must(f.queue.Lead(f.ctx, queue.NewHolder(), 0))
	return f.term
}

func (f *fixture) leader() *queue.Term {
	if f.term == nil {
		return f.lead()
	}
	return f.term
}

func (f *fixture) poll() queue.Poll { return must(f.leader().Poll(f.ctx)) }

func eventOf(r record.Request) string { return r.EventID }

// requested returns the events of the requests that a poll finds.
func (f *fixture) requested() []string { return mapped(f.poll().Requests, eventOf) }

func (f *fixture) read(reads record.Reads) record.Rows { return must(f.leader().Read(f.ctx, reads)) }

func (f *fixture) queued(keys ...record.Key) []record.Entry {
	return f.read(record.Reads{Entries: keys}).Entries
}

func (f *fixture) try(c backend.Commit) error { return f.leader().Commit(f.ctx, &c) }

func (f *fixture) commit(c record.Changes) { check(f.try(backend.Commit{Changes: c, Now: f.now})) }

// serve deletes the requests that a poll finds, and gives them no deliveries.
func (f *fixture) serve() { f.commit(record.Changes{Served: f.poll().Requests}) }

func (f *fixture) enqueue(entries ...record.Entry) { f.commit(record.Changes{Added: entries}) }

func (f *fixture) settle(results ...record.Result) { f.commit(record.Changes{Logged: results}) }

// lease enqueues a delivery that is out under a lease.
func (f *fixture) lease(e record.Event, to record.EndpointID) record.Entry {
	entry := f.entry(e, to)
	entry.Lease = f.number()
	f.enqueue(entry)
	return entry
}

// handle runs a transactional subscriber's handler.
func (f *fixture) handle(e record.Entry, handler func(context.Context, *sql.Tx) error) (store.Fate, error) {
	borrower := f.store.SQL().NewBorrower()
	defer borrower.Close()
	h, err := f.store.Handle(f.ctx, borrower, backend.Receipt{Key: e.Key, Lease: e.Lease, IdleLimit: day})
	if err != nil {
		return store.RolledBack, err
	}
	err = h.Run(f.ctx, handler)
	return h.End(), err
}

func doNothing(context.Context, *sql.Tx) error { return nil }

// handled leaves a receipt for e, and nothing in the queue.
func (f *fixture) handled(e record.Event, by record.EndpointID) record.Key {
	entry := f.lease(e, by)
	must(f.handle(entry, doNothing))
	f.commit(record.Changes{Removed: []record.Entry{entry}})
	return entry.Key
}

func (f *fixture) hasReceipt(key record.Key) bool {
	return must(backend.HasReceipt(f.ctx, f.store.SQL(), key))
}

// delivery returns one from the log, in which empty bytes are nil.
func (f *fixture) delivery(owner string, key record.Key) history.Delivery {
	d := must(f.log.Delivery(f.ctx, owner, key))
	for i := range d.Attempts {
		a := &d.Attempts[i]
		a.Request, a.Response = append([]byte(nil), a.Request...), append([]byte(nil), a.Response...)
	}
	return d
}

func (f *fixture) commander() *store.Commander { return f.store.NewCommander(f.obey) }

// obey answers a command. Of the verbs, it applies only those that an erasure waits for.
func (f *fixture) obey(ctx context.Context, c record.Command) error {
	f.obeyed = append(f.obeyed, c)
	changes := record.Changes{Answer: &record.Answer{Command: c.ID, Count: len(c.Keys)}}
	if c.Verb == record.Erase || c.Verb == record.Withdraw {
		rows := f.read(record.Reads{Entries: c.Keys, Requests: c.Requests})
		changes.Served = rows.Requests
		for _, e := range rows.Entries {
			if e.Cancelled = c.Verb == record.Withdraw && e.Lease != 0; e.Cancelled {
				changes.Changed = append(changes.Changed, e)
			} else {
				changes.Removed = append(changes.Removed, e)
			}
			if c.Verb == record.Withdraw {
				changes.Logged = append(changes.Logged,
					record.Result{Key: e.Key, Tenant: e.Tenant, Type: e.Type, Status: record.Failed, Reason: record.ErasedReason, Replaces: true})
			}
		}
	}
	return f.leader().Commit(ctx, &backend.Commit{Changes: changes, Now: f.now})
}

// commanded returns the events that the commands with a verb have named, in order.
func (f *fixture) commanded(verb record.Verb) (ids []string) {
	for _, c := range f.obeyed {
		if c.Verb == verb {
			ids = append(ids, mapped(c.Keys, func(k record.Key) string { return k.EventID })...)
		}
	}
	return ids
}

// attend makes a call, and meanwhile gives the commands that polls find to answer.
func (f *fixture) attend(answer queue.StandIn, call func() error) error {
	woken, ended := make(chan struct{}, 1), make(chan error, 1)
	defer f.store.Watch(woken)()
	f.leader()
	go func() { ended <- call() }()
	for {
		select {
		case err := <-ended:
			return err
		case <-woken:
			for _, c := range f.poll().Commands {
				check(answer(f.ctx, c))
			}
		}
	}
}
