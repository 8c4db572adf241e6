package bustest_test

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

func TestAnEndpointVerifiesEveryFormat(t *testing.T) {
	onBothClocks(t, func(t *testing.T) {
		b := bustest.New(t, bus.Config{
			Events:  []events.Event{note{}},
			Formats: []signer.Format{signer.Conto().WithHeader("X-Conto-Signature", "X-Acme-Signature")},
		})
		echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.Copy(w, r.Body) })
		all := []*bustest.Endpoint{b.NewEndpoint(t, bus.Endpoint{Tenant: tenant, Secret: signer.NewPrivateKey()}, echo)}
		for _, format := range signer.Builtin() {
			all = append(all, b.NewEndpoint(t, bus.Endpoint{Tenant: tenant, Format: format.Name()}, echo))
		}
		id := publish(t, b, note{7})

		for _, ep := range all {
			got := ep.Requests(t)
			if len(got) != 1 || got[0].ID != id || got[0].Type != "note" || string(got[0].Data) != `{"n":7}` {
				t.Fatalf("%s got %+v", ep.Format, got)
			}
			if answer := ep.RequireDelivery(t, id, bus.DeliverySucceeded).Attempts[0].Response; !bytes.Equal(answer, got[0].Body) {
				t.Errorf("%s: the script's handler read %q, want the body", ep.Format, answer)
			}
		}
	})
}

func TestEachEventGoesThroughTheScript(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		steady := retry.Policy{Name: "steady", Timeout: 4 * time.Minute, Delays: slices.Repeat([]time.Duration{time.Minute}, 9), UseRetryAfter: true}
		b := bustest.New(t, bus.Config{Events: []events.Event{note{}}, Policies: []retry.Policy{steady}})
		ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant, Policy: "steady"},
			bustest.Hang(), bustest.Status(500), bustest.Status(500), bustest.TooManyRequests(time.Hour), bustest.Status(204))
		ids := []string{publish(t, b, note{1}), publish(t, b, note{2})}

		ep.RequireDelivery(t, ids[0], bus.DeliveryPending)
		b.Advance(t, 2*time.Hour)
		for _, id := range ids {
			d := ep.RequireDelivery(t, id, bus.DeliverySucceeded)
			var got [][2]int
			for _, a := range d.Attempts {
				got = append(got, [2]int{int(a.At.Sub(d.PublishedAt).Round(time.Minute).Minutes()), a.StatusCode})
			}
			if want := [][2]int{{0, 0}, {5, 500}, {6, 500}, {7, 429}, {67, 204}}; !slices.Equal(got, want) {
				t.Errorf("the minutes and statuses are %v, want %v", got, want)
			}
		}
	})
}

func TestADayOfRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBus(t)
		ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant, Format: "conomy"}, bustest.Status(503))
		id := publish(t, b, note{})

		b.Advance(t, 24*time.Hour)
		d := ep.RequireDelivery(t, id, bus.DeliveryFailed)
		got := ep.Requests(t)
		if last := got[len(got)-1].At.Sub(got[0].At).Round(time.Second); len(got) != 30 || last != 83_010*time.Second {
			t.Errorf("got %d requests over %v, want 30 over 83,010 s", len(got), last)
		}

		ep.Script()
		check(t, b.Replay(t.Context(), tenant, d.ID))
		ep.RequireDelivery(t, id, bus.DeliverySucceeded)
	})
}

func TestSettleDoesNotWaitForWhatIsHeldBack(t *testing.T) {
	onBothClocks(t, func(t *testing.T) {
		b := newBus(t)
		paused := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant, Status: bus.EndpointPaused})
		busy := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant}, bustest.TooManyRequests(time.Hour))
		publish(t, b, note{1}, bus.OrderingKey("k"))
		second := publish(t, b, note{2}, bus.OrderingKey("k"))

		if p, q := len(paused.Requests(t)), len(busy.Requests(t)); p != 0 || q != 1 {
			t.Errorf("the endpoints got %d and %d requests, want 0 and 1", p, q)
		}
		_, err := b.UpdateEndpoint(t.Context(), tenant, paused.ID, func(ep *bus.Endpoint) { ep.Status = bus.EndpointActive })
		check(t, err)
		paused.RequireDelivery(t, second, bus.DeliverySucceeded)
	})
}

func TestAnEndpointCanBeGivenTheRotatedSecret(t *testing.T) {
	b := newBus(t)
	ep := b.NewEndpoint(t, bus.Endpoint{Tenant: tenant})
	secret, err := b.RotateSecret(t.Context(), tenant, ep.ID, bus.Rotation{})
	check(t, err)
	ep.SetSecret(secret)
	ep.RequireDelivery(t, publish(t, b, note{}), bus.DeliverySucceeded)
}

func TestATestMayEndWhileAnEndpointHangs(t *testing.T) {
	onBothClocks(t, func(t *testing.T) {
		arrived := make(chan struct{})
		got := failures(func(t testing.TB) {
			b := newBus(t)
			b.NewEndpoint(t, bus.Endpoint{Tenant: tenant}, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				close(arrived)
				bustest.Hang().ServeHTTP(w, r)
			}))
			publish(t, b, note{})
			<-arrived
		})
		if got != "" {
			t.Errorf("the test failed with %s", got)
		}
	})
}
