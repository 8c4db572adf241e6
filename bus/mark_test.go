package bus_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// sendFromBacklog has n events wait in the queue, from which a mark then leases them.
func sendFromBacklog(t *testing.T, b *rig.Rig, ep bus.Endpoint, n int) []string {
	b.SetStatus(ep, bus.EndpointPaused)
	ids := b.SendNotes(rig.Tenant, n)
	pass(time.Second)
	b.SetStatus(ep, bus.EndpointActive)
	pass(time.Second)
	equal(t, "marks", b.Count("hookbus_marks"), 1)
	return ids
}

func TestAnEventThatCommitsBehindTheMarkIsSent(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		s := (*store.Store)(b.Store())
		late := store.Event{Tenant: rig.Tenant, Type: rig.Note{}.EventType(), Payload: []byte(`{}`)}
		s.Stamp(&late)
		pass(time.Second)
		ids := sendFromBacklog(t, b, ep, 3)

		b.SetStatus(ep, bus.EndpointPaused)
		b.Check(s.Append(t.Context(), []store.Event{late}))
		b.SetStatus(ep, bus.EndpointActive)
		pass(time.Second)
		equalList(t, "received", sorted(w.rx.IDs("/")), append([]string{late.ID}, ids...)...)
	})
}

func TestTheLeasesOfAMarkOutlastTheirRelay(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		w.broker.instead(func(string, []*message.Message) error { return nil })
		ids := sendFromBacklog(t, b, ep, 12)
		b.Stop()
		w.broker.mend()

		rig.Start(t, w.config)
		pass(23 * time.Second)
		equalList(t, "received while the leases last", w.rx.IDs("/"))
		pass(2 * time.Second)
		equalList(t, "received", sorted(w.rx.IDs("/")), ids...)
	})
}

func TestAReplayWaitsForTheAttemptThatAMarkLeased(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", func(http.ResponseWriter, rig.Request) { time.Sleep(5 * time.Second) })})
		sendFromBacklog(t, b, ep, 1)
		b.Check(b.Replay(t.Context(), rig.Tenant, b.List(bus.DeliveryQuery{})[0].ID))
		pass(time.Minute)
		equalList(t, "the attempts' times", offsets(w.rx.Got("/")), 0, 5*time.Second)
	})
}
