package bus_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

const readOnly = "default_transaction_read_only"

func awaitReadOnly(t *testing.T, b *rig.Rig) {
	t.Helper()
	rig.Eventually(t, "Health.Store to say read-only", func() bool { return says(b.Health(t.Context()).Store, "read-only") })
}

func TestAProcessThatStartsReadOnlyTakesNoWork(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		writer := rig.Start(t, w.config)
		writer.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		reader := rig.Start(t, w.on(w.db.With(readOnly, "on")))
		awaitReadOnly(t, reader)

		// Each event of a key goes in a message of its own, which either process could take.
		ids := writer.SendNotes(rig.Tenant, 20, bus.OrderingKey("k"))
		writer.Settle()
		equalList(t, "received", w.rx.IDs("/"), ids...)
		equal(t, "the reader's attempts", strings.Count(reader.Log(), "msg=attempt"), 0)
		equal(t, "the writer's health", writer.Health(t.Context()).Err(), nil)
	})
}

func TestALeaderThatBecomesReadOnlyTakesNoWorkUntilItCanWrite(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		tap := w.db.Tap()
		config := w.config
		config.Store = tap.Store
		demoted, writer := rig.Start(t, config), rig.New(t, w.config)
		var atDemoted, atWriter inbox[rig.Note]
		writer.Check(bus.Subscribe(t.Context(), demoted.Bus, "ledger", atDemoted.handle))
		writer.Check(bus.Subscribe(t.Context(), writer.Bus, "ledger", atWriter.handle))
		writer.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		awaitHealthy(t, demoted)
		writer.Start()

		tap.Set(readOnly, "on")
		awaitReadOnly(t, demoted)
		ids := writer.SendNotes(rig.Tenant, 20, bus.OrderingKey("k"))
		writer.Settle()
		equalList(t, "received", w.rx.IDs("/"), ids...)
		equalList(t, "calls in the writer", atWriter.ids(), ids...)
		equal(t, "the reader's attempts", strings.Count(demoted.Log(), "msg=attempt"), 0)

		tap.Set(readOnly, "off")
		writer.Stop()
		awaitHealthy(t, demoted)
		id := demoted.Send(rig.Note{})
		demoted.AwaitEvent(id, bus.DeliverySucceeded)
		demoted.Settle()
		equalList(t, "calls once it can write", atDemoted.ids(), id)
	})
}
