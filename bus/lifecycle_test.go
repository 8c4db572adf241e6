package bus_test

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
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1))})
		retried := b.Send(rig.Note{})
		b.AwaitAttempts(retried, 1)
		b.SetStatus(ep, bus.EndpointPaused)
		held := b.Send(rig.Note{})

		pass(24 * time.Hour)
		equalList(t, "requests while paused", w.rx.IDs("/"), retried)
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 2)
		equal(t, "the oldest due work", b.Health(t.Context()).OldestDue, 0)

		w.rx.On("/", nil)
		b.SetStatus(ep, bus.EndpointActive)
		b.Settle()
		equalList(t, "requests", sorted(w.rx.IDs("/")), retried, retried, held)
	})
}

func TestGoneDisablesAndAReplayCatchesUp(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/ops", nil), Events: []string{"hookbus.*"}})
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		b.Add(bus.Endpoint{URL: w.rx.On("/star", nil)})

		w.rx.On("/", rig.Status(http.StatusGone))
		missed := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		b.Settle()
		missed = append(missed, b.Send(rig.Note{}, bus.OrderingKey("k")))
		b.Settle()

		ep, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		equal(t, "status", ep.Status, bus.EndpointDisabled)
		equal(t, "reason", ep.DisabledReason, "it answered 410 Gone")
		equal(t, "requests", len(w.rx.Got("/")), 2)
		equalList(t, "announced", ownEvents(t, w.rx.Got("/ops")),
			`hookbus.endpoint.disabled {"endpointId":"`+ep.ID+`","reason":"it answered 410 Gone"}`)
		equalList(t, "sent to *", w.rx.IDs("/star"), missed...)
		failed := b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 4)
		equal(t, "why the newest failed", failed[0].Reason, "the endpoint was disabled")
		wantError(t, "a replay while disabled", b.Replay(t.Context(), rig.Tenant, failed[0].ID), "active", bus.ErrDisabled)

		w.rx.On("/", nil)
		ep = b.Edit(ep, func(ep *bus.Endpoint) { ep.Status = bus.EndpointActive })
		if ep.DisabledReason != "" || !ep.FailingSince.IsZero() {
			t.Errorf("the endpoint is %+v, want its record clean", ep)
		}
		replay := func(since, until time.Time, want int) {
			t.Helper()
			n, err := b.ReplayFailed(t.Context(), rig.Tenant, ep.ID, since, until)
			b.Check(err)
			equal(t, "replayed", n, want)
		}
		replay(time.Now().Add(time.Hour), time.Time{}, 0)
		replay(time.Time{}, failed[0].PublishedAt, 3)
		replay(failed[0].PublishedAt, time.Time{}, 1)
		replay(time.Time{}, time.Time{}, 0)
		b.Settle()
		equalList(t, "replayed in order", w.rx.IDs("/")[2:], missed...)
	})
}

func TestFiveDaysOfNothingButFailureDisable(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/ops", nil), Events: []string{"hookbus.endpoint.disabled"}})
		ep := b.Add(bus.Endpoint{Format: "conto", URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N != 3 {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
		})})
		start := time.Now()
		for day := range 10 {
			b.Send(rig.Note{N: day})
			pass(time.Hour)
			// The record of failures outlives the process that began it.
			b.Stop()
			b.Start()
			got, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
			b.Check(err)
			equal(t, fmt.Sprint("disabled on day ", day), got.Status == bus.EndpointDisabled, day == 9)
			if day > 3 {
				equal(t, "failing since, in days", int(got.FailingSince.Sub(start).Hours()/24), 4)
			}
			pass(23 * time.Hour)
		}
		equal(t, "announcements", len(w.rx.Got("/ops")), 1)
	})
}

func TestTwoBriefFailuresFiveDaysApartDisableNothing(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Format: "conto", URL: w.rx.On("/", rig.Status(http.StatusServiceUnavailable))})
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
		pass(121 * time.Hour)
		w.rx.On("/", rig.FailFirst(1))
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
	})
}

func TestRunningOutOfAttemptsIsAnnouncedOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		down := rig.Status(http.StatusBadGateway)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", down), Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.rx.On("/ops", nil), Events: []string{"hookbus.delivery.failed"}})
		b.Add(bus.Endpoint{URL: w.rx.On("/ops-down", down), Events: []string{"hookbus.*"}, Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.rx.On("/ops-gone", rig.Status(http.StatusGone)), Events: []string{"hookbus.*"}})
		id := b.Send(rig.Note{})
		b.Settle()

		d := b.AwaitEvent(id, bus.DeliveryFailed)
		equalList(t, "announced", ownEvents(t, w.rx.Got("/ops")), fmt.Sprintf(
			`hookbus.delivery.failed {"deliveryId":%q,"eventId":%q,"type":"test.note","endpointId":%q,"attempts":3,"reason":%q}`,
			d.ID, id, ep.ID, d.Reason))
		equal(t, "events", b.Count("hookbus_events"), 2)
	})
}

func TestDeletingAnEndpointFailsWhatWaits(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(9)), Format: "conomy"})
		retried := b.Send(rig.Note{})
		b.AwaitAttempts(retried, 1)
		b.SetStatus(ep, bus.EndpointPaused)
		b.SendNotes(rig.Tenant, 300)
		b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 304)

		b.Check(b.DeleteEndpoint(t.Context(), rig.Tenant, ep.ID))
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 304)
		d := b.AwaitEvent(retried, bus.DeliveryFailed)
		equal(t, "reason", d.Reason, "the endpoint was deleted")
		equal(t, "attempts kept", len(d.Attempts), 1)
		equal(t, "requests", len(w.rx.Got("/")), 1)
		wantError(t, "a replay", b.Replay(t.Context(), rig.Tenant, d.ID), "deleted", bus.ErrNotFound)
	})
}

func TestEachReplayIsSent(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		release := make(chan struct{})
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Format: "conto", Policy: "conomy", URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			switch r.Try {
			case 1:
				w.WriteHeader(http.StatusInternalServerError)
			case 3:
				<-release
			}
		})})
		id := b.Send(rig.Note{})
		d := b.AwaitAttempts(id, 1)
		replay := func() { b.Check(b.Replay(t.Context(), rig.Tenant, d.ID)) }

		replay() // while it waits for a retry
		b.AwaitEvent(id, bus.DeliverySucceeded)
		replay() // after it has ended
		b.AwaitEvent(id, bus.DeliveryPending)
		w.rx.Await("/", 3)
		replay() // twice while it is in flight
		replay()
		close(release)
		b.Settle()

		equalList(t, "requests", w.rx.IDs("/"), id, id, id, id, id)
		for _, r := range w.rx.Got("/") {
			equal(t, "the attempt's header", r.Header.Get("X-Conto-Delivery-Attempt"), "1")
		}
		var codes []int
		for _, a := range b.AwaitEvent(id, bus.DeliverySucceeded).Attempts {
			codes = append(codes, a.StatusCode)
		}
		equalList(t, "logged", codes, 500, 200, 200, 200, 200)
	})
}
