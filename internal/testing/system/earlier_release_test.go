package system_test

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// Release 2 locks the relay's row, and then flags entries.
func TestWhatRelease2FlagsIsObeyed(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		if w.DB.IsMySQL() {
			t.Skip("release 2 does not run on it")
		}
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Policy: scene.Patient})
		keyed, flushed := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k")), b.Send(rig.Note{})
		b.AwaitAttempts(keyed[0], 1)
		b.AwaitAttempts(flushed, 1)

		w.Admin(t).Exec(`UPDATE hookbus_relay SET term = term`,
			`UPDATE hookbus_queue SET cancelled = true WHERE event_id = '`+keyed[0]+`'`,
			`UPDATE hookbus_queue SET flushed = true WHERE event_id = '`+flushed+`'`)
		rig.Equal(t, "cancelled", b.AwaitEvent(keyed[0], bus.DeliveryFailed).Cancelled, true)
		b.AwaitAttempts(keyed[1], 1)
		b.AwaitEvent(flushed, bus.DeliverySucceeded)
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 4)
	})
}

func TestACommandDeposesALeaderThatWouldNotObeyIt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		b.Stop()
		s := (*store.Store)(w.Config.Store)
		term, err := s.Queue().Lead(t.Context(), "release 2", s.Now().Add(queue.TermLength))
		b.Check(err)

		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		rig.WantError(t, "its next round", term.Commit(t.Context(), new(backend.Commit)), "over", backend.ErrDeposed)
		rig.Equal(t, "entries", b.Count("hookbus_queue"), 0)
	})
}
