package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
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
