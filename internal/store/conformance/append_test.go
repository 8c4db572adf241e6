package conformance

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestAppending(t *testing.T) {
	verify(t,
		anEventComesBackWholeWithItsLongestTexts,
		aBatchMayBeLargerThanAPacket,
		anEventThatIsAppendedAgainIsStoredOnce,
		aRefusedEventFailsItsOwnCallAlone,
		aRollbackLeavesNothing,
		aRepeatedKeyYieldsItsOwnerAndSparesTheTransaction,
		aKeyIsFoundThoughItWasTakenAfterTheTransactionBegan,
		lookalikeKeysStayApart,
		callsThatRaceForKeysAgreeOnTheOwners,
		transactionsThatRaceForAKeyNeverDeadlock,
		aRepeatedKeyHoldsUpNoOtherKey,
		aVetoUndoesTheWholeBatchAndNothingElse,
		aLateCommitHoldsUpNoRoundAndIsFound,
		aTestEventIsInTheLogAtOnce,
		aForeignTransactionIsRefusedAndUnharmed,
	)
}

var levels = []sql.IsolationLevel{sql.LevelDefault, sql.LevelReadCommitted, sql.LevelRepeatableRead, sql.LevelSerializable}

func (f *fixture) publishIn(tx *sql.Tx, events ...record.Event) []record.Event {
	events = mapped(events, f.event)
	check(f.store.AppendTx(f.ctx, tx, events))
	return events
}

func (f *fixture) publishTx(events ...record.Event) []record.Event {
	tx := f.begin(sql.LevelDefault)
	events = f.publishIn(tx, events...)
	check(tx.Commit())
	return events
}

func anEventComesBackWholeWithItsLongestTexts(f *fixture) {
	longest := func(n byte) record.Event {
		return record.Event{
			Tenant: text(maxName, 't'), Agent: text(maxName, 'a'), Type: strings.Repeat("t", maxType), Subject: text(maxName, 's'),
			OrderingKey: text(maxName, 'o'), Source: text(maxName, 'r'), Platform: text(maxName, 'p'),
			KeyScope: "from " + text(maxName, 'r'), IdempotencyKey: text(maxName, 'a'+n),
			Version: text(maxName+2*(1+maxVersion), 'v'), Trace: strings.Repeat("0", 55+1+512),
			Payload: binary(1000, n), OccurredAt: -1 << 55,
		}
	}
	all := slices.Concat(
		f.publishAll(longest(0)), f.publishAll(longest(1), longest(2)), f.publishTx(longest(3)), f.publishTx(longest(4), longest(5)),
		f.publishAll(record.Event{Local: true, Payload: []byte{0}}), f.publishTx(record.Event{Target: 1<<63 - 1, Payload: []byte(`{"b": 1.0,  "a": "😀"} `)}))

	requests := f.poll().Requests
	inOrder(f, "the requests", mapped(requests, eventOf), mapped(all, idOf)...)
	for i, e := range all {
		equal(f, "the key", must(f.log.Events(f.ctx, history.EventQuery{ID: e.ID, Internal: true, Limit: 1}))[0].IdempotencyKey, e.IdempotencyKey)
		e.KeyScope, e.IdempotencyKey = "", ""
		equal(f, "the event", f.stored(e.ID), e)
		equal(f, "its request", requests[i], record.Request{
			Seq: requests[i].Seq, EventID: e.ID, Tenant: e.Tenant, Agent: e.Agent, Type: e.Type, OrderingKey: e.OrderingKey,
			Size: int64(len(e.Payload)), Local: e.Local, Target: e.Target, Platform: e.Platform,
		})
	}
}

func aBatchMayBeLargerThanAPacket(f *fixture) {
	batch := make([]record.Event, packet/maxPayload+1)
	for i := range batch {
		batch[i] = record.Event{Payload: binary(maxPayload, byte(i)), IdempotencyKey: fmt.Sprint(len(batch) - i)}
	}
	batch = f.publishTx(batch...)
	inOrder(f, "the requests", f.requested(), mapped(batch, idOf)...)
	payloads := f.read(record.Reads{Payloads: mapped(batch, idOf)}).Payloads
	for i, e := range batch {
		equal(f, fmt.Sprint("payload ", i, " is intact"), bytes.Equal(payloads[e.ID].Payload, e.Payload), true)
	}
}

// That is how a call goes on after a commit in doubt.
func anEventThatIsAppendedAgainIsStoredOnce(f *fixture) {
	all := f.publishAll(record.Event{}, record.Event{IdempotencyKey: "k"})
	inOrder(f, "both again", f.publishAll(all...), all...)
	for _, e := range all {
		equal(f, "one again", f.publish(e), e)
	}
	inOrder(f, "the requests", f.requested(), mapped(all, idOf)...)
}

func aRefusedEventFailsItsOwnCallAlone(f *fixture) {
	defer f.admin.Refuse("hookbus_intake", `NEW.tenant = 'refused'`)()
	var all, kept []record.Event
	for i := range 16 {
		all = append(all, f.event(record.Event{}), f.event(record.Event{Tenant: []string{tenant, "refused"}[i%2]}))
	}
	for i, err := range race(16, func(i int) (error, error) { return f.store.Append(f.ctx, all[2*i:][:2]), nil }) {
		if i%2 == 0 {
			check(err)
			kept = append(kept, all[2*i:][:2]...)
		} else if err == nil || !strings.Contains(err.Error(), storetest.Refusal) {
			f.Errorf("a refused call has returned %v", err)
		}
	}
	inAnyOrder(f, "the events", f.surviving(all...), mapped(kept, idOf)...)
	inAnyOrder(f, "the requests", f.requested(), mapped(kept, idOf)...)
}

func aRollbackLeavesNothing(f *fixture) {
	tx := f.begin(sql.LevelDefault)
	undone := f.publishIn(tx, record.Event{IdempotencyKey: "k"}, record.Event{})
	check(tx.Rollback())
	inOrder(f, "the events", f.surviving(undone...))
	e := f.publish(record.Event{IdempotencyKey: "k"})
	equal(f, "the key's owner", e.Original, nil)
	inOrder(f, "the requests", f.requested(), e.ID)
}

func aRepeatedKeyYieldsItsOwnerAndSparesTheTransaction(f *fixture) {
	owner := f.publish(record.Event{IdempotencyKey: "k", Agent: "a", Subject: "s", Platform: "p", Version: "v", Payload: binary(300, 0)})
	original := &record.Event{ID: owner.ID, Type: owner.Type, Agent: "a", Subject: "s", Platform: "p", Version: "v", Payload: owner.Payload}
	want := []string{owner.ID}
	for _, level := range levels {
		tx, fresh := f.begin(level), record.Event{IdempotencyKey: level.String()}
		alone := f.publishIn(tx, record.Event{IdempotencyKey: "k"})[0]
		batch := f.publishIn(tx, fresh, record.Event{IdempotencyKey: "k"}, fresh, record.Event{})
		later := f.publishIn(tx, fresh)[0]
		check(tx.Commit())
		inOrder(f, "the originals", []*record.Event{alone.Original, batch[0].Original, batch[1].Original}, original, nil, original)
		inOrder(f, "the repeats' ids", []string{alone.ID, batch[1].ID, batch[2].ID, later.ID}, owner.ID, owner.ID, batch[0].ID, batch[0].ID)
		want = append(want, batch[0].ID, batch[3].ID)
	}
	inOrder(f, "the requests", f.requested(), want...)
	equal(f, "the events", f.count(`hookbus_events`), len(want))
}

func aKeyIsFoundThoughItWasTakenAfterTheTransactionBegan(f *fixture) {
	f.needRowLocks()
	tx := f.begin(sql.LevelDefault)
	check(tx.QueryRowContext(f.ctx, `SELECT count(*) FROM hookbus_events`).Scan(new(int)))
	owner := f.publish(record.Event{IdempotencyKey: "k"})
	repeat := f.publishIn(tx, record.Event{IdempotencyKey: "k"})[0]
	equal(f, "the repeat's id", repeat.ID, owner.ID)
	equal(f, "its original's payload", repeat.Original.Payload, owner.Payload)
	check(tx.Commit())
}

func lookalikeKeysStayApart(f *fixture) {
	all := []record.Event{
		{IdempotencyKey: "k", Type: "a.b"}, {IdempotencyKey: "k", Type: "A.b"}, {IdempotencyKey: "bk", Type: "a."},
		{IdempotencyKey: "k", Tenant: "x", Type: "ya.b"}, {IdempotencyKey: "k", Tenant: "xy", Type: "a.b"},
	}
	for _, name := range lookalikes {
		all = append(all, record.Event{Tenant: name, IdempotencyKey: "k"}, record.Event{IdempotencyKey: name})
	}
	owners := mapped(f.publishAll(all...), idOf)
	inOrder(f, "the requests", f.requested(), owners...)
	inOrder(f, "the owners of a batch", mapped(f.publishTx(all...), idOf), owners...)
	inOrder(f, "the owners of each", mapped(mapped(all, f.publish), idOf), owners...)
}

func callsThatRaceForKeysAgreeOnTheOwners(f *fixture) {
	// The longer batches do not share a commit, and half of all take the keys in reverse.
	owners := make(map[string]string)
	for _, batch := range race(8, func(i int) ([]record.Event, error) {
		var batch []record.Event
		for key := range 6 * (1 + i/2) {
			batch = append(batch, f.event(record.Event{IdempotencyKey: fmt.Sprint(key)}))
		}
		if i%2 == 1 {
			slices.Reverse(batch)
		}
		return batch, f.store.Append(f.ctx, batch)
	}) {
		for _, e := range batch {
			if owner, seen := owners[e.IdempotencyKey]; seen {
				equal(f, "the owner of "+e.IdempotencyKey, e.ID, owner)
			}
			owners[e.IdempotencyKey] = e.ID
		}
	}
	equal(f, "the requests", len(f.requested()), len(owners))
}

func transactionsThatRaceForAKeyNeverDeadlock(f *fixture) {
	var want []string
	for key := range 12 {
		var owners atomic.Int32
		ids := race(5, func(int) (string, error) {
			tx, err := f.store.DB().BeginTx(f.ctx, &sql.TxOptions{Isolation: levels[key%2]})
			if err != nil {
				return "", err
			}
			events := []record.Event{f.event(record.Event{IdempotencyKey: fmt.Sprint(key)})}
			// The first two to own the key give it up, while the others wait for it.
			if err := f.store.AppendTx(f.ctx, tx, events); err != nil || events[0].Original == nil && owners.Add(1) <= 2 {
				return "", errors.Join(err, tx.Rollback())
			}
			return events[0].ID, tx.Commit()
		})
		slices.Sort(ids)
		inOrder(f, "what the calls returned", ids, "", "", ids[4], ids[4], ids[4])
		want = append(want, ids[4])
	}
	inOrder(f, "the requests", f.requested(), want...)
}

func aRepeatedKeyHoldsUpNoOtherKey(f *fixture) {
	f.needRowLocks()
	f.publish(record.Event{IdempotencyKey: "k5"})
	tx := f.begin(sql.LevelDefault)
	f.publishIn(tx, record.Event{IdempotencyKey: "new"}, record.Event{IdempotencyKey: "k5"})
	for key := range 10 {
		f.publishTx(record.Event{IdempotencyKey: fmt.Sprint("k", key)})
	}
	equal(f, "the requests", len(f.requested()), 10)
}

func aVetoUndoesTheWholeBatchAndNothingElse(f *fixture) {
	errVeto := errors.New("vetoed")
	refuse, allow := func() error { return errVeto }, func() error { return nil }
	batch := func() []record.Event { return mapped([]record.Event{{IdempotencyKey: "k"}, {}}, f.event) }
	f.fails("a commit of its own", f.store.AppendUnless(f.ctx, batch(), refuse), errVeto)

	tx, allowed := f.begin(sql.LevelDefault), batch()
	before := f.publishIn(tx, record.Event{})[0]
	f.fails("a transaction", f.store.AppendTxUnless(f.ctx, tx, batch(), refuse), errVeto)
	check(f.store.AppendTxUnless(f.ctx, tx, allowed, allow))
	check(tx.Commit())
	inOrder(f, "the requests", f.requested(), before.ID, allowed[0].ID, allowed[1].ID)
	equal(f, "the events", f.count(`hookbus_events`), 3)
}

func aLateCommitHoldsUpNoRoundAndIsFound(f *fixture) {
	f.needRowLocks()
	for _, level := range levels {
		f.publishAll(record.Event{}, record.Event{})
		tx := f.begin(level)
		late := f.publishIn(tx, record.Event{IdempotencyKey: level.String()})[0]
		for range 3 {
			check(f.try(backend.Commit{Changes: record.Changes{Served: f.poll().Requests}, Patience: time.Second}))
			e := f.publish(record.Event{})
			inOrder(f, "the requests meanwhile", f.requested(), e.ID)
		}
		f.serve()
		inOrder(f, "the requests before the commit", f.requested())
		check(tx.Commit())
		inOrder(f, "the requests after it", f.requested(), late.ID)
	}
}

func aTestEventIsInTheLogAtOnce(f *fixture) {
	e := f.event(record.Event{Target: f.endpoint(tenant)})
	check(f.store.AppendTargeted(f.ctx, e))
	equal(f, "the delivery", f.delivery(tenant, keyOf(e, e.Target)),
		history.Delivery{Key: keyOf(e, e.Target), Tenant: tenant, Type: e.Type, Status: record.Pending, Test: true})
	inOrder(f, "the requests", f.requested(), e.ID)
}

func aForeignTransactionIsRefusedAndUnharmed(f *fixture) {
	events := []record.Event{f.event(record.Event{})}
	f.fails("a type that runs no SQL", f.store.AppendTx(f.ctx, struct{ backend.Tx }{}, events), backend.ErrForeignTx)

	elsewhere := f.db.Elsewhere()
	bare := must(elsewhere.Connect().BeginTx(f.ctx, nil))
	f.fails("a database with no outbox", f.store.AppendTx(f.ctx, bare, events), backend.ErrForeignTx)
	check(bare.Rollback())

	// It has this outbox's id, as a copy would.
	copied := (*store.Store)(elsewhere.Open())
	must(copied.SQL().Exec(f.ctx, `UPDATE hookbus_state SET id = $1`, f.store.State().ID))
	tx := must(copied.DB().BeginTx(f.ctx, nil))
	f.fails("appending", f.store.AppendTx(f.ctx, tx, events), backend.ErrForeignTx)
	f.fails("cancelling", errorOf(f.store.UnscheduleTx(f.ctx, tx, backend.EventRef{Tenant: tenant, ID: events[0].ID})), backend.ErrForeignTx)
	check(tx.Commit())
	inOrder(f, "the events there", must(copied.Events(f.ctx, mapped(events, idOf))))
	inOrder(f, "the events here", f.surviving(events...))
}
