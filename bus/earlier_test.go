package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheLeasesOfARelease1MarkAreHonoured(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Status: bus.EndpointPaused})
		ids := b.SendNotes(rig.Tenant, 5)
		pass(time.Second)
		b.Stop()
		b.SetStatus(ep, bus.EndpointActive)
		// The mark reaches the third entry, and lasts for 20 seconds.
		_, err := b.Store().DB().ExecContext(t.Context(), `
			UPDATE hookbus_queue SET fresh = true;
			INSERT INTO hookbus_marks SELECT endpoint, due_at, position, ?, 1 FROM hookbus_queue ORDER BY position LIMIT 1 OFFSET 2`,
			time.Now().Add(20*time.Second).UnixMicro())
		b.Check(err)

		b.Start()
		pass(19 * time.Second)
		equalList(t, "received while the leases last", sorted(w.rx.IDs("/")), ids[3:]...)
		pass(2 * time.Second)
		equalList(t, "received", sorted(w.rx.IDs("/")), ids...)
	})
}

// Release 2 locks the relay's row, and then flags entries.
func TestWhatRelease2MarksIsObeyed(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Policy: patient})
		keyed, flushed := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k")), b.Send(rig.Note{})
		b.AwaitAttempts(keyed[0], 1)
		b.AwaitAttempts(flushed, 1)

		w.admin(t).Exec(`UPDATE hookbus_relay SET term = term`,
			`UPDATE hookbus_queue SET cancelled = true WHERE event_id = '`+keyed[0]+`'`,
			`UPDATE hookbus_queue SET flushed = true WHERE event_id = '`+flushed+`'`)
		equal(t, "cancelled", b.AwaitEvent(keyed[0], bus.DeliveryFailed).Cancelled, true)
		b.AwaitAttempts(keyed[1], 1)
		b.AwaitEvent(flushed, bus.DeliverySucceeded)
		equal(t, "requests", len(w.rx.Got("/")), 4)
	})
}

func TestACommandDeposesALeaderThatWouldNotObeyIt(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		b.Stop()
		s := (*store.Store)(w.config.Store)
		term, err := s.Queue().Lead(t.Context(), "release 2", s.Now().Add(queue.TermLength))
		b.Check(err)

		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
		wantError(t, "its next round", term.Commit(t.Context(), new(backend.Commit)), "over", backend.ErrDeposed)
		equal(t, "entries", b.Count("hookbus_queue"), 0)
	})
}

// Package releases has the real thing do this on PostgreSQL.
func TestOnSQLiteRelease2CannotMoveASharedEventOn(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Tenant: platform, URL: w.rx.On("/", nil), Status: bus.EndpointPaused})
		b.Send(rig.Note{}, shared)
		b.SendNotes(platform, 1)
		pass(time.Second)
		b.Stop()
		for _, tenant := range []string{merchant, platform} {
			b.SendNotes(tenant, 1, shared)
			b.SendNotes(tenant, 1, shared, bus.DeliverAt(time.Now().Add(time.Hour)))
		}
		s := (*store.Store)(w.config.Store)
		_, err := s.Queue().Lead(t.Context(), "release 2", s.Now().Add(queue.TermLength))
		b.Check(err)

		for _, statement := range []string{
			`DELETE FROM hookbus_intake WHERE tenant = ?`,
			`UPDATE hookbus_events SET due_at = 0 WHERE due_at > 0 AND tenant = ?`,
			`UPDATE hookbus_queue SET lease = 7, flushed = false WHERE event_id IN (SELECT id FROM hookbus_events WHERE tenant = ?)`,
		} {
			_, err := b.Store().DB().ExecContext(t.Context(), statement, merchant)
			wantError(t, statement, err, "needs a relay of hookbus release 3")
			_, err = b.Store().DB().ExecContext(t.Context(), statement, platform)
			b.Check(err)
		}
	})
}

func TestAReplayThatRelease2AsksForStaysThePlatforms(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{Tenant: platform, URL: w.rx.On("/", nil)})
		b.Send(rig.Note{}, shared, bus.OrderingKey("k"))
		b.Settle()
		b.Stop()
		b.SetStatus(ep, bus.EndpointPaused)
		_, err := b.Store().DB().ExecContext(t.Context(), `
			INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
			SELECT id, e.tenant, '', e.type, ordering_key, 2, local, endpoint FROM hookbus_events e, hookbus_deliveries`)
		b.Check(err)

		// With no relay running, a backfill has a stand-in serve the request.
		_, err = b.Backfill(t.Context(), bus.Recovery{Tenant: platform, EndpointID: ep.ID})
		b.Check(err)
		equal(t, "the platform's entries", b.Count("hookbus_queue WHERE ordering_key <> 'k' AND tenant = '"+platform+"'"), 1)
	})
}
