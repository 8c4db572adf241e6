package mysql

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) Append(ctx context.Context, events []record.Event, mode backend.AppendMode) error {
	adopted := slices.Clone(events)
	options := sqldb.TxOptions{Kind: sqldb.Change, Impatient: mode == backend.Shared}
	err := e.db.TransactAs(ctx, options, func(tx sqldb.Tx) error { return (&appending{writer: e.own(tx)}).run(ctx, adopted, mode) })
	if err == nil {
		copy(events, adopted)
	}
	return err
}

func (e *engine) AppendTx(ctx context.Context, tx backend.Tx, events []record.Event) error {
	return e.AppendTxUnless(ctx, tx, events, func() error { return nil })
}

// AppendTxUnless also takes back its earlier statements if one fails, since the application may still commit.
// It deletes the rows: to roll them back to a savepoint would lock the gaps where all others publish.
func (e *engine) AppendTxUnless(ctx context.Context, tx backend.Tx, events []record.Event, veto func() error) error {
	w, err := e.writerIn(tx)
	if err != nil {
		return err
	}
	a := appending{writer: w}
	if err = a.run(ctx, events, backend.Alone); err == nil {
		if refusal := veto(); refusal != nil {
			return cmp.Or(a.takeBack(ctx), refusal)
		}
	} else if !e.Conflicted(err) && !errors.Is(err, backend.ErrForeignTx) {
		_ = a.takeBack(ctx) // It fails only with the transaction, and err says why.
	}
	return err
}

// appending is one call that stores events. For one event that takes two statements, or three with a key.
type appending struct {
	*writer
	undo []func(context.Context) error
}

func (a *appending) takeBack(ctx context.Context) (err error) {
	ctx, cancel := afterFailure(ctx)
	defer cancel()
	for _, undo := range slices.Backward(a.undo) {
		err = cmp.Or(err, undo(ctx))
	}
	return err
}

// newEvent is one that is to be stored.
type newEvent struct {
	*record.Event
	claim   claim
	hasTwin bool
}

func claimOf(e *record.Event) claim {
	if key := backend.StoredKey(e); key != "" {
		return claim{digestOf(e.Tenant, e.Type, key), e.ID, len(key)}
	}
	return claim{}
}

// run changes the events only if it succeeds.
func (a *appending) run(ctx context.Context, events []record.Event, mode backend.AppendMode) error {
	all := make([]newEvent, len(events))
	for i := range events {
		all[i] = newEvent{Event: &events[i], claim: claimOf(&events[i])}
	}
	all, err := a.leaveOutStored(ctx, all, mode)
	if err != nil {
		return err
	}
	owners, err := a.claimKeys(ctx, all, mode)
	if err != nil {
		return fmt.Errorf("take the idempotency keys: %w", err)
	}

	var fresh, repeats []newEvent
	for _, e := range all {
		if owner := owners[e.claim.digest]; e.IdempotencyKey != "" && owner != nil {
			repeats = append(repeats, e)
			continue
		}
		if last := len(fresh) - 1; last >= 0 && e.State == record.WithTwin && e.ID == record.TwinID(fresh[last].ID) {
			fresh[last].hasTwin = true
		}
		fresh, owners[e.claim.digest] = append(fresh, e), e.Event
	}
	for some := range sqldb.Batches(fresh, newEvent.size) {
		if err := a.store(ctx, some); err != nil {
			return err
		}
	}
	for _, e := range repeats {
		if o := owners[e.claim.digest]; o.ID != e.ID {
			e.ID, e.Original = o.ID, &record.Event{
				ID: o.ID, Type: o.Type, Agent: o.Agent, Subject: o.Subject, Platform: o.Platform, Payload: o.Payload, Version: o.Version, Erasure: o.Erasure,
			}
		}
	}
	return nil
}

// leaveOutStored waits for a commit in doubt that is still under way.
func (a *appending) leaveOutStored(ctx context.Context, all []newEvent, mode backend.AppendMode) ([]newEvent, error) {
	if mode != backend.Again {
		return all, nil
	}
	ids := rowsOf(all, func(e *newEvent) row { return row{e.ID} })
	stored, err := sqldb.Select(ctx, a, sqldb.ScanValue[string], `SELECT id FROM `+lookUp(`hookbus_events`, `id`, ids)+forShare)
	return slices.DeleteFunc(all, func(e newEvent) bool { return slices.Contains(stored, e.ID) }), err
}

// claimKeys takes the events' keys, and returns the stored events that have some of them already.
func (a *appending) claimKeys(ctx context.Context, all []newEvent, mode backend.AppendMode) (map[digest]*record.Event, error) {
	var claims []claim
	for _, e := range all {
		if e.IdempotencyKey != "" {
			claims = append(claims, e.claim)
		}
	}
	owners := make(map[digest]*record.Event)
	if claims = distinct(claims); len(claims) == 0 {
		return owners, nil
	}
	if mode == backend.Shared {
		if err := a.Row(ctx, `SELECT count(*) FROM `+lookUp(`hookbus_keys`, keyColumns, keyRows(claims))+a.server.forShareNoWait()).Scan(new(int)); err != nil {
			return nil, err
		}
	}
	a.undo = append(a.undo, func(ctx context.Context) error {
		// Only a plain query does not wait for the keys that others have.
		held, err := selectRows(ctx, a, 2, `SELECT digest, place FROM `+
			lookUp(`hookbus_keys`, keyColumns+`, event_id`, rowsOf(claims, func(c *claim) row { return row{c.digest[:], keyPlace, c.eventID} })))
		if err == nil {
			_, err = deleteRows(ctx, a, keysTable, held, `true`)
		}
		return err
	})
	if allFree, err := a.take(ctx, claims); err != nil || allFree {
		return owners, err
	}
	return owners, a.findOwners(ctx, claims, owners)
}

// findOwners locks what it reads, since the transaction's snapshot may be older than that.
func (a *appending) findOwners(ctx context.Context, claims []claim, owners map[digest]*record.Event) error {
	others, err := selectRows(ctx, a, 2, `SELECT event_id, digest FROM `+
		lookUp(`hookbus_keys`, keyColumns, rowsOf(claims, func(c *claim) row { return row{c.digest[:], keyPlace, c.eventID} }))+` WHERE event_id <> w2`+forShare)
	if err != nil || len(others) == 0 {
		return err
	}
	err = a.Query(ctx, func(row sqldb.Scanner) error {
		var key []byte
		var o record.Event
		if err := row.Scan(&key, &o.ID, &o.Type, &o.Agent, &o.Subject, &o.Platform, &o.Payload, &o.Version, &o.Erasure); err != nil {
			return err
		}
		owners[digest(key)] = &o
		return nil
	}, `SELECT w1, id, type, agent, subject, platform, payload, version, erasure FROM `+lookUp(`hookbus_events`, `id`, others)+forShare)
	// A key outlasts its event only if someone has deleted that by hand.
	for _, other := range others {
		if key := digest(other[1].([]byte)); err == nil && owners[key] == nil {
			c := claims[slices.IndexFunc(claims, func(c claim) bool { return c.digest == key })]
			_, err = a.Exec(ctx, `UPDATE hookbus_keys SET event_id = $1 WHERE place = 0 AND digest = `+literal(key[:]), c.eventID)
		}
	}
	return err
}

func (e newEvent) size() int {
	const mostBesidesPayload = 3 << 10
	return len(e.Payload) + mostBesidesPayload
}

// store inserts a request for each event, and then the events with the numbers of those. An event that
// is scheduled needs its request only for the number.
func (a *appending) store(ctx context.Context, events []newEvent) error {
	requests := make([]record.Request, len(events))
	for i, e := range events {
		requests[i] = record.Request{
			EventID: e.ID, Tenant: e.Tenant, Agent: e.Agent, Type: e.Type, OrderingKey: e.OrderingKey,
			Size: int64(len(e.Payload)), Local: e.Local, Target: e.Target, Platform: e.Platform,
		}
	}
	first, err := a.request(ctx, requests, false)
	places := placesOf(requests)
	if first != 0 {
		a.undo = append(a.undo, func(ctx context.Context) error { return a.withdraw(ctx, first, places) })
	}
	if err != nil {
		return err
	}

	rows := make([]row, len(events))
	var early []row
	for i, e := range events {
		var key []byte
		if e.IdempotencyKey != "" {
			key = e.claim.digest[:]
		}
		rows[i] = row{
			first + int64(i), e.ID, e.Tenant, e.Platform, e.Agent, e.Type, e.Subject, e.OrderingKey, e.IdempotencyKey, key,
			int64(e.OccurredAt), backend.StoredDue(e.Event), e.hasTwin, e.Local, int64(e.Target), e.Source, e.Trace, e.Version, e.Payload,
		}
		if e.State != record.Published {
			early = append(early, places[i])
		}
	}
	// The application may be about to use LAST_INSERT_ID() for a row of its own.
	rows[0][0] = expression(fmt.Sprintf(`%d + 0 * %s`, first, restoreInsertID(first)))
	_, err = a.Exec(ctx, `INSERT INTO hookbus_events (seq, id, tenant, platform, agent, type, subject, ordering_key, idempotency_key, key_digest,
		occurred_at, due_at, has_twin, local, target, source, trace, version, payload)`+values(rows))
	if err != nil {
		return err
	}
	a.undo = append(a.undo, func(ctx context.Context) error {
		_, err := deleteRows(ctx, a, eventsTable, rowsOf(events, func(e *newEvent) row { return row{e.ID} }), `true`)
		return err
	})
	if len(early) == 0 {
		return nil
	}
	return a.withdraw(ctx, first, early)
}
