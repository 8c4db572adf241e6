package system_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func awaitReadOnly(t *testing.T, b *rig.Rig) {
	t.Helper()
	rig.Eventually(t, "Health.Store to say read-only", func() bool { return rig.Says(b.Health(t.Context()).Store, "read-only") })
}

func TestAProcessThatStartsReadOnlyTakesNoWork(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		writer := rig.Start(t, w.Config)
		writer.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		reader := rig.Start(t, w.On(w.DB.With(w.DB.ReadOnlySetting(), "on")))
		awaitReadOnly(t, reader)

		// Each event of a key goes in a message of its own, which either process could take.
		ids := writer.SendNotes(rig.Tenant, 20, bus.OrderingKey("k"))
		writer.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), ids...)
		rig.Equal(t, "the reader's attempts", strings.Count(reader.Log(), "msg=attempt"), 0)
		rig.Equal(t, "the writer's health", writer.Health(t.Context()).Err(), nil)
	})
}

func TestALeaderThatBecomesReadOnlyTakesNoWorkUntilItCanWrite(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		tap := w.DB.Tap()
		config := w.Config
		config.Store = tap.Store
		demoted, writer := rig.Start(t, config), rig.New(t, w.Config)
		var atDemoted, atWriter rig.Inbox[rig.Note]
		writer.Check(bus.Subscribe(t.Context(), demoted.Bus, "ledger", atDemoted.Handle))
		writer.Check(bus.Subscribe(t.Context(), writer.Bus, "ledger", atWriter.Handle))
		writer.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		demoted.AwaitHealthy()
		writer.Start()

		tap.Set(w.DB.ReadOnlySetting(), "on")
		awaitReadOnly(t, demoted)
		ids := writer.SendNotes(rig.Tenant, 20, bus.OrderingKey("k"))
		writer.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), ids...)
		rig.EqualList(t, "calls in the writer", atWriter.IDs(), ids...)
		rig.Equal(t, "the reader's attempts", strings.Count(demoted.Log(), "msg=attempt"), 0)

		tap.Set(w.DB.ReadOnlySetting(), "off")
		writer.Stop()
		demoted.AwaitHealthy()
		id := demoted.Send(rig.Note{})
		demoted.AwaitEvent(id, bus.DeliverySucceeded)
		demoted.Settle()
		rig.EqualList(t, "calls once it can write", atDemoted.IDs(), id)
	})
}
