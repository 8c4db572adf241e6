package bus_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func backfillOf(ep bus.Endpoint) bus.Recovery {
	return bus.Recovery{Tenant: ep.Tenant, EndpointID: ep.ID}
}

func TestABackfillSendsWhatTheEndpointWouldHaveGot(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		mine, wanted := bus.Agent("agent_1"), rig.Note{Text: "yes"}
		early := b.Send(wanted, mine)
		want := []string{b.Send(wanted, mine), b.Send(wanted, mine)}
		b.Send(rig.Note{Text: "no"}, mine)
		b.Send(wanted, bus.Agent("agent_2"))
		b.Send(wanted, mine, bus.SubscribersOnly())
		b.Send(wanted, mine, bus.ReceivedFrom("bank"))
		b.Send(events.Raw{Type: "agent.frozen", Data: json.RawMessage(`{"text":"yes"}`)}, mine)
		_, err := b.Publish(t.Context(), "other", wanted, mine)
		b.Check(err)
		b.Settle()

		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Agent: "agent_1", Events: []string{"test.*"}, Filter: bus.Filter{"text": {"yes"}}})
		r := backfillOf(ep)
		r.Since = record.PublishedAt(want[0]).UTC()
		rig.Recovers(t, b.Backfill, r, 2)
		b.Settle()
		rig.EqualList(t, "in the period", rig.Sorted(w.Rx.IDs("/")), want...)
		rig.Recovers(t, b.Backfill, backfillOf(ep), 1)
		rig.Equal(t, "before it", w.Rx.Await("/", 3)[2].ID(), early)

		_, err = b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmed")
		b.Check(err)
		b.Settle()
		rig.Recovers(t, b.Backfill, backfillOf(b.Add(bus.Endpoint{URL: w.Rx.On("/payments", nil), Events: []string{"payment.*"}})), 0)
	})
}

func TestAddingAndBackfillingUnderLoadLeavesNoGapAndNoRepeat(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		want := b.SendNotes(rig.Tenant, 600)
		ctx, stop := context.WithCancel(t.Context())
		var publisher, backfills sync.WaitGroup
		publisher.Go(func() {
			for n := 0; ctx.Err() == nil && n < 300; n++ {
				want = append(want, b.Send(rig.Note{}))
			}
		})
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		for range 2 {
			backfills.Go(func() {
				_, err := b.Backfill(t.Context(), backfillOf(ep))
				rig.Equal(t, "error", err, nil)
			})
		}
		backfills.Wait()
		stop()
		publisher.Wait()
		b.Settle()
		rig.EqualList(t, "sent", rig.Sorted(w.Rx.IDs("/")), rig.Sorted(want)...)
	})
}

func TestABackfillCoversWhatIsNotYetCommittedOrFannedOut(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		tx, err := b.Store().DB().BeginTx(t.Context(), nil)
		b.Check(err)
		defer func() { _ = tx.Rollback() }()
		late, err := b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
		b.Check(err)
		unserved := b.Send(rig.Note{})
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		b.Add(bus.Endpoint{URL: w.Rx.On("/not-backfilled", nil)})
		_, err = b.Backfill(t.Context(), backfillOf(ep))
		b.Check(err)

		b.Start().Settle()
		b.Check(tx.Commit())
		b.Settle()
		rig.EqualList(t, "sent", w.Rx.IDs("/"), unserved, late)
		rig.Equal(t, "requests at the other endpoint", len(w.Rx.Got("/not-backfilled")), 0)
	})
}

func TestABackfillKeepsEachKeyInOrderWhateverTheIDsSay(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		key := bus.OrderingKey("k")
		want := b.SendNotes(rig.Tenant, 3, key)
		b.SendNotes("other", 1200)
		want = append(want, b.SendNotes(rig.Tenant, 3, key)...)
		b.Settle()
		// The clock of the fifth's publisher was behind.
		behind := record.EventIDAt(record.TimeOf(time.Now().Add(-time.Hour))) + "0123456789abcdef"
		_, err := b.Store().DB().ExecContext(t.Context(), fmt.Sprintf(`UPDATE hookbus_events SET id = '%s' WHERE id = '%s'`, behind, want[4]))
		b.Check(err)
		want[4] = behind

		var mu sync.Mutex
		var got []string
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			mu.Lock()
			defer mu.Unlock()
			got = append(got, m.ID)
			return nil
		}))
		// A newer event waits for the older ones, if it has not gone yet.
		b.Check(b.PauseSubscriber(t.Context(), "ledger"))
		want = append(want, b.Send(rig.Note{}, key))
		b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)
		rig.Recovers(t, b.Backfill, bus.Recovery{Subscriber: "ledger"}, 1206)
		b.Check(b.ResumeSubscriber(t.Context(), "ledger"))
		b.Settle()

		mu.Lock()
		defer mu.Unlock()
		rig.Equal(t, "calls", len(got), 1207)
		rig.EqualList(t, "the key's events", slices.DeleteFunc(got, func(id string) bool { return !slices.Contains(want, id) }), want...)
	})
}
