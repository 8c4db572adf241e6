package relay_test

import (
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestALateOutcomeCannotOverwriteANewerOne(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Format: "conomy"})
		var first lease.Batch
		w.Broker.Instead(func(_ string, messages []*message.Message) (err error) {
			first, err = lease.Decode(messages[0].Payload)
			w.Broker.Mend()
			return err
		})
		id := b.Send(rig.Note{})
		b.AwaitAttempts(id, 1)

		// The worker that had the first lease wakes up in another process.
		core := (*store.Store)(w.Config.Store)
		b.Check(core.Queue().Report(t.Context(), record.Report{Outcomes: []record.Outcome{{
			Lease: first.Leases[0].Number, Status: record.Failed, Reason: "late", Attempt: record.Attempt{Number: 1, At: core.Now()},
		}}}))
		rig.Pass(time.Second)
		rig.Equal(t, "unread reports", b.Count("hookbus_reports"), 0)
		rig.Equal(t, "attempts", len(b.AwaitEvent(id, bus.DeliveryPending).Attempts), 1)
		b.AwaitEvent(id, bus.DeliverySucceeded)
	})
}
