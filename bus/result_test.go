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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestDeliveryKeyOutlastsAnAttemptButNotAReplay(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		config := w.Process()
		config.NoRelay = true
		b := rig.Start(t, config)
		in := rig.Inbox[rig.Note]{Answer: func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Attempt == 1 {
				return errors.New("not yet")
			}
			return nil
		}}
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", in.Handle, bus.Policy(rig.Quick)))
		start()
		b.Send(rig.Note{})
		b.Settle()
		for range 2 {
			b.Check(b.Replay(t.Context(), rig.Tenant, b.List(bus.DeliveryQuery{Subscriber: "ledger"})[0].ID))
			b.Settle()
		}

		var keys []string
		for _, m := range in.Got() {
			keys = append(keys, m.DeliveryKey)
		}
		distinct := slices.Compact(slices.Clone(keys))
		if len(slices.Compact(rig.Sorted(keys))) != 3 || len(distinct) != 3 {
			t.Fatalf("the keys are %q", keys)
		}
		rig.EqualList(t, "keys", keys, distinct[0], distinct[0], distinct[1], distinct[1], distinct[2], distinct[2])
	})
}

func TestOutageAndSkipRollATransactionBackAndFailNothing(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		w.Admin(t).Exec(`CREATE TABLE seen (n integer)`)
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
		b.AwaitHeld("the bank is closed")
		up.Store(true)

		d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, 1)[0]
		rig.Equal(t, "attempts", len(d.Attempts), 1)
		rig.Equal(t, "the response", string(d.Attempts[0].Response), "skipped: not ours")
		rig.Equal(t, "rows", b.Count("seen"), 0)
		b.AwaitHealthy()
		rig.Equal(t, "Unavailable(nil)", bus.Unavailable(nil), nil)
	})
}
