package bus_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// told returns what a path has been told of episodes, in order: the last word of each type.
func told(w world, path string) (all []string) {
	for _, r := range w.rx.Got(path) {
		if _, rest, ok := strings.Cut(string(r.Body), `"type":"hookbus.endpoint.`); ok {
			word, _, _ := strings.Cut(rest, `"`)
			all = append(all, word)
		}
	}
	return all
}

// sendFor publishes an event now and then.
func sendFor(b *rig.Rig, d, every time.Duration) {
	for range d / every {
		b.Send(rig.Note{})
		pass(every)
	}
}

func addWatcher(w world, b *rig.Rig, answer rig.Answer) {
	b.Add(bus.Endpoint{URL: w.rx.On("/ops", answer), Events: []string{"hookbus.endpoint.*"}})
}

func TestATenantHearsOnceOfAFailingEndpointAndOfItsRecovery(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		addWatcher(w, b, nil)
		ep, since := b.Add(bus.Endpoint{URL: w.rx.On("/?token=secret", nil)}), time.Now().UTC().Format(time.RFC3339)
		w.rx.On("/", rig.Status(503))
		sendFor(b, 10*time.Minute, 5*time.Minute)
		sendFor(b, time.Second, time.Second)
		equalList(t, "after ten minutes", told(w, "/ops"), "failing")

		for _, answer := range []rig.Answer{rig.Status(503), nil, nil} {
			b.Stop()
			w.rx.On("/", answer)
			sendFor(b.Start(), 30*time.Minute, 15*time.Minute)
		}
		equalList(t, "after three more terms", told(w, "/ops"), "failing", "recovered")
		members := fmt.Sprintf(`{"endpointId":%q,"failingSince":"%s`, ep.ID, strings.TrimSuffix(since, "Z"))
		for i, end := range []string{`Z","reason":"it answered 503 Service Unavailable"}`, `Z"}`} {
			if body := string(w.rx.Got("/ops")[i].Body); !strings.Contains(body, members) || !strings.Contains(body, end) {
				t.Errorf("got %s, want %s…%s", body, members, end)
			}
		}
		equalList(t, "told to the pattern *", told(w, "/"))
	})
}

func TestAnEndpointThatFlapsCausesNoStorm(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		addWatcher(w, b, nil)
		b.Add(bus.Endpoint{URL: w.rx.URL + "/", Policy: rig.Quick})
		for range 14 {
			w.rx.On("/", rig.Status(500))
			sendFor(b, 22*time.Minute, 11*time.Minute)
			w.rx.On("/", nil)
			sendFor(b, 8*time.Minute, 8*time.Minute)
			b.Stop()
			b.Start()
		}
		equalList(t, "in seven hours", told(w, "/ops"), "failing", "recovered", "failing", "recovered")
	})
}

func TestWhatBeginsNoEpisode(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/blip", rig.FailFirst(2))})
		b.Add(bus.Endpoint{URL: w.rx.On("/once", rig.Status(500)), Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.rx.On("/announcements", rig.Status(500)), Events: []string{"hookbus.*"}})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error { return errors.New("no") }))
		sendFor(b, 3*time.Hour, 3*time.Hour)

		equal(t, "an announcement has kept failing", len(w.rx.Got("/announcements")) > 3, true)
		page, err := b.Events(t.Context(), bus.EventQuery{AllTenants: true, IncludeInternal: true, Type: "hookbus.endpoint.failing"})
		b.Check(err)
		equal(t, "episodes", len(page.Events), 0)
	})
}

func TestTakingTheNewsOfItsOwnFailureIsNoRecovery(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Events: []string{"*", "hookbus.endpoint.*"}, URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if !strings.Contains(string(r.Body), "hookbus.endpoint") {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})})
		sendFor(b, time.Hour, time.Hour)
		equalList(t, "told", told(w, "/"), "failing")
	})
}

func TestARecoveryWaitsForTheNewsOfTheFailure(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		addWatcher(w, b, rig.FailFirst(2))
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(500)), Policy: rig.Quick})
		sendFor(b, 11*time.Minute, 11*time.Minute)
		sendFor(b, time.Second, time.Second)
		w.rx.On("/", nil)
		sendFor(b, time.Hour, time.Hour)
		equalList(t, "requests", told(w, "/ops"), "failing", "failing", "failing", "recovered", "recovered", "recovered")
	})
}

func TestAnEpisodeIsStoredWithItsAnnouncementOrNotAtAll(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, admin := rig.Start(t, w.config), w.admin(t)
		addWatcher(w, b, nil)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(500)), Policy: rig.Quick})
		send := func() {
			b.Send(rig.Note{})
			b.Settle()
		}
		send()
		b.Stop()
		admin.SetSettings(rig.Tenant, `"trustedSince":1`)
		admin.Exec(`UPDATE hookbus_failing SET since = since - 1000000000`)

		relent := admin.Refuse("hookbus_episodes", "true")
		b.Start()
		send()
		equalList(t, "told while the store refuses", told(w, "/ops"))
		relent()
		awaitHealthy(t, b)
		for _, answer := range []rig.Answer{rig.Status(500), rig.Status(500), nil} {
			w.rx.On("/", answer)
			send()
			b.Stop()
			b.Start()
		}
		equalList(t, "told", told(w, "/ops"), "failing", "recovered")

		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		equal(t, "events after an erasure", b.Count("hookbus_events"), 0)
	})
}
