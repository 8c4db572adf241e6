package bus_test

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestDeliveryKeyOutlastsAnAttemptButNotAReplay(t *testing.T) {
	inEachLayout(t, func(t *testing.T, w world, start func()) {
		config := w.process()
		config.NoRelay = true
		b := rig.Start(t, config)
		in := inbox[rig.Note]{answer: func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Attempt == 1 {
				return errors.New("not yet")
			}
			return nil
		}}
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", in.handle, bus.Policy(rig.Quick)))
		start()
		b.Send(rig.Note{})
		b.Settle()
		for range 2 {
			b.Check(b.Replay(t.Context(), rig.Tenant, b.List(bus.DeliveryQuery{Subscriber: "ledger"})[0].ID))
			b.Settle()
		}

		var keys []string
		for _, m := range in.got() {
			keys = append(keys, m.DeliveryKey)
		}
		distinct := slices.Compact(slices.Clone(keys))
		if len(slices.Compact(sorted(keys))) != 3 || len(distinct) != 3 {
			t.Fatalf("the keys are %q", keys)
		}
		equalList(t, "keys", keys, distinct[0], distinct[0], distinct[1], distinct[1], distinct[2], distinct[2])
	})
}

func TestOutageAndSkipRollATransactionBackAndFailNothing(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		w.admin(t).Exec(`CREATE TABLE seen (n integer)`)
		var up atomic.Bool
		b.Check(bus.SubscribeTx(t.Context(), b.Bus, "ledger", func(ctx context.Context, tx *sql.Tx, _ bus.Message[rig.Note]) error {
			if _, err := tx.ExecContext(ctx, `INSERT INTO seen VALUES (1)`); err != nil {
				return err
			} else if !up.Load() {
				return bus.Unavailable(errors.New("the bank is closed"))
			}
			return bus.Skip("not ours")
		}, bus.Policy(rig.Quick)))
		b.Send(rig.Note{})
		awaitHeld(t, b, "the bank is closed")
		up.Store(true)

		d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, 1)[0]
		equal(t, "attempts", len(d.Attempts), 1)
		equal(t, "the response", string(d.Attempts[0].Response), "skipped: not ours")
		equal(t, "rows", b.Count("seen"), 0)
		awaitHealthy(t, b)
		equal(t, "Unavailable(nil)", bus.Unavailable(nil), nil)
	})
}
