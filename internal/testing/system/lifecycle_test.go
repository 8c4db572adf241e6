package system_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// ownEvents returns the type and payload of each request, in the order of their ids.
func ownEvents(t *testing.T, requests []rig.Request) (all []string) {
	slices.SortFunc(requests, func(a, b rig.Request) int { return strings.Compare(a.ID(), b.ID()) })
	for _, r := range requests {
		var body events.Raw
		if err := json.Unmarshal(r.Body, &struct {
			Type *string
			Data *json.RawMessage
		}{&body.Type, &body.Data}); err != nil {
			t.Fatal(err)
		}
		all = append(all, body.Type+" "+string(body.Data))
	}
	return all
}

func TestPausingHoldsDeliveriesAndRetries(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1))})
		retried := b.Send(rig.Note{})
		b.AwaitAttempts(retried, 1)
		b.SetStatus(ep, bus.EndpointPaused)
		held := b.Send(rig.Note{})

		rig.Pass(24 * time.Hour)
		rig.EqualList(t, "requests while paused", w.Rx.IDs("/"), retried)
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 2)
		rig.Equal(t, "the oldest due work", b.Health(t.Context()).OldestDue, 0)

		w.Rx.On("/", nil)
		b.SetStatus(ep, bus.EndpointActive)
		b.Settle()
		rig.EqualList(t, "requests", rig.Sorted(w.Rx.IDs("/")), retried, retried, held)
	})
}

func TestGoneDisablesAndAReplayCatchesUp(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/ops", nil), Events: []string{"hookbus.*"}})
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		b.Add(bus.Endpoint{URL: w.Rx.On("/star", nil)})

		w.Rx.On("/", rig.Status(http.StatusGone))
		missed := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		b.Settle()
		missed = append(missed, b.Send(rig.Note{}, bus.OrderingKey("k")))
		b.Settle()

		ep, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		rig.Equal(t, "status", ep.Status, bus.EndpointDisabled)
		rig.Equal(t, "reason", ep.DisabledReason, "it answered 410 Gone")
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 2)
		rig.EqualList(t, "announced", ownEvents(t, w.Rx.Got("/ops")),
			`hookbus.endpoint.disabled {"endpointId":"`+ep.ID+`","reason":"it answered 410 Gone"}`)
		rig.EqualList(t, "sent to *", w.Rx.IDs("/star"), missed...)
		failed := b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 4)
		rig.Equal(t, "why the newest failed", failed[0].Reason, "the endpoint was disabled")
		rig.WantError(t, "a replay while disabled", b.Replay(t.Context(), rig.Tenant, failed[0].ID), "active", bus.ErrDisabled)

		w.Rx.On("/", nil)
		ep = b.Edit(ep, func(ep *bus.Endpoint) { ep.Status = bus.EndpointActive })
		if ep.DisabledReason != "" || !ep.FailingSince.IsZero() {
			t.Errorf("the endpoint is %+v, want its record clean", ep)
		}
		replay := func(since, until time.Time, want int) {
			t.Helper()
			n, err := b.ReplayFailed(t.Context(), rig.Tenant, ep.ID, since, until)
			b.Check(err)
			rig.Equal(t, "replayed", n, want)
		}
		replay(time.Now().Add(time.Hour), time.Time{}, 0)
		replay(time.Time{}, failed[0].PublishedAt, 3)
		replay(failed[0].PublishedAt, time.Time{}, 1)
		replay(time.Time{}, time.Time{}, 0)
		b.Settle()
		rig.EqualList(t, "replayed in order", w.Rx.IDs("/")[2:], missed...)
	})
}

func TestFiveDaysOfNothingButFailureDisable(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/ops", nil), Events: []string{"hookbus.endpoint.disabled"}})
		ep := b.Add(bus.Endpoint{Format: "conto", URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N != 3 {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
		})})
		start := time.Now()
		for day := range 10 {
			b.Send(rig.Note{N: day})
			rig.Pass(time.Hour)
			// The record of failures outlives the process that began it.
			b.Stop()
			b.Start()
			got, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
			b.Check(err)
			rig.Equal(t, fmt.Sprint("disabled on day ", day), got.Status == bus.EndpointDisabled, day == 9)
			if day > 3 {
				rig.Equal(t, "failing since, in days", int(got.FailingSince.Sub(start).Hours()/24), 4)
			}
			rig.Pass(23 * time.Hour)
		}
		rig.Equal(t, "announcements", len(w.Rx.Got("/ops")), 1)
	})
}

func TestTwoBriefFailuresFiveDaysApartDisableNothing(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Format: "conto", URL: w.Rx.On("/", rig.Status(http.StatusServiceUnavailable))})
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		rig.Pass(121 * time.Hour)
		w.Rx.On("/", rig.FailFirst(1))
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
	})
}

func TestRunningOutOfAttemptsIsAnnouncedOnce(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		down := rig.Status(http.StatusBadGateway)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", down), Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.Rx.On("/ops", nil), Events: []string{"hookbus.delivery.failed"}})
		b.Add(bus.Endpoint{URL: w.Rx.On("/ops-down", down), Events: []string{"hookbus.*"}, Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.Rx.On("/ops-gone", rig.Status(http.StatusGone)), Events: []string{"hookbus.*"}})
		id := b.Send(rig.Note{})
		b.Settle()

		d := b.AwaitEvent(id, bus.DeliveryFailed)
		rig.EqualList(t, "announced", ownEvents(t, w.Rx.Got("/ops")), fmt.Sprintf(
			`hookbus.delivery.failed {"deliveryId":%q,"eventId":%q,"type":"test.note","endpointId":%q,"attempts":3,"reason":%q}`,
			d.ID, id, ep.ID, d.Reason))
		rig.Equal(t, "events", b.Count("hookbus_events"), 2)
	})
}

func TestDeletingAnEndpointFailsWhatWaits(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(9)), Format: "conomy"})
		retried := b.Send(rig.Note{})
		b.AwaitAttempts(retried, 1)
		b.SetStatus(ep, bus.EndpointPaused)
		b.SendNotes(rig.Tenant, 300)
		b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 304)

		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, ep.ID))
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 304)
		d := b.AwaitEvent(retried, bus.DeliveryFailed)
		rig.Equal(t, "reason", d.Reason, "the endpoint was deleted")
		rig.Equal(t, "attempts kept", len(d.Attempts), 1)
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 1)
		rig.WantError(t, "a replay", b.Replay(t.Context(), rig.Tenant, d.ID), "deleted", bus.ErrNotFound)
	})
}

func TestEachReplayIsSent(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		unblock := make(chan struct{})
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Format: "conto", Policy: "conomy", URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			switch r.Try {
			case 1:
				w.WriteHeader(http.StatusInternalServerError)
			case 3:
				<-unblock
			}
		})})
		id := b.Send(rig.Note{})
		d := b.AwaitAttempts(id, 1)
		replay := func() { b.Check(b.Replay(t.Context(), rig.Tenant, d.ID)) }

		replay() // while it waits for a retry
		b.AwaitEvent(id, bus.DeliverySucceeded)
		replay() // after it has ended
		b.AwaitEvent(id, bus.DeliveryPending)
		w.Rx.Await("/", 3)
		replay() // twice while it is in flight
		replay()
		close(unblock)
		b.Settle()

		rig.EqualList(t, "requests", w.Rx.IDs("/"), id, id, id, id, id)
		for _, r := range w.Rx.Got("/") {
			rig.Equal(t, "the attempt's header", r.Header.Get("X-Conto-Delivery-Attempt"), "1")
		}
		var codes []int
		for _, a := range b.AwaitEvent(id, bus.DeliverySucceeded).Attempts {
			codes = append(codes, a.StatusCode)
		}
		rig.EqualList(t, "logged", codes, 500, 200, 200, 200, 200)
	})
}
