package relay_test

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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestASearchFindsWhatTheBusHasAnnounced(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		finds := func(search string, types ...string) {
			t.Helper()
			var got []string
			rig.Eventually(t, "the events of "+search, func() bool {
				page, err := b.Events(t.Context(), bus.EventQuery{Tenant: rig.Tenant, Search: search})
				b.Check(err)
				got = nil
				for _, e := range page.Events {
					got = append(got, e.Type)
				}
				return len(got) >= len(types)
			})
			rig.EqualList(t, "the events of "+search, rig.Sorted(got), types...)
		}
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/down", rig.Status(http.StatusInternalServerError)), Policy: rig.Quick})
		b.Send(rig.Note{}, bus.Subject("pay_1"))
		b.Send(rig.Note{}, bus.Subject("pay_2"))
		for _, search := range []string{"pay_1", "pay_2", b.Send(rig.Note{})} {
			finds(search, "hookbus.delivery.failed", "test.note")
		}

		b.Edit(ep, func(ep *bus.Endpoint) { ep.URL, ep.Policy = w.Rx.On("/gone", rig.Status(http.StatusGone)), "" })
		b.Send(rig.Note{})
		finds(ep.ID, "hookbus.endpoint.disabled")
	})
}

// told returns what a path has been told of episodes, in order: the last word of each type.
func told(w scene.World, path string) (all []string) {
	for _, r := range w.Rx.Got(path) {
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
		rig.Pass(every)
	}
}

func addWatcher(w scene.World, b *rig.Rig, answer rig.Answer) {
	b.Add(bus.Endpoint{URL: w.Rx.On("/ops", answer), Events: []string{"hookbus.endpoint.*"}})
}

func TestATenantHearsOnceOfAFailingEndpointAndOfItsRecovery(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		addWatcher(w, b, nil)
		ep, since := b.Add(bus.Endpoint{URL: w.Rx.On("/?token=secret", nil)}), time.Now().UTC().Format(time.RFC3339)
		w.Rx.On("/", rig.Status(503))
		sendFor(b, 10*time.Minute, 5*time.Minute)
		sendFor(b, time.Second, time.Second)
		rig.EqualList(t, "after ten minutes", told(w, "/ops"), "failing")

		for _, answer := range []rig.Answer{rig.Status(503), nil, nil} {
			b.Stop()
			w.Rx.On("/", answer)
			sendFor(b.Start(), 30*time.Minute, 15*time.Minute)
		}
		rig.EqualList(t, "after three more terms", told(w, "/ops"), "failing", "recovered")
		members := fmt.Sprintf(`{"endpointId":%q,"failingSince":"%s`, ep.ID, strings.TrimSuffix(since, "Z"))
		for i, end := range []string{`Z","reason":"it answered 503 Service Unavailable"}`, `Z"}`} {
			if body := string(w.Rx.Got("/ops")[i].Body); !strings.Contains(body, members) || !strings.Contains(body, end) {
				t.Errorf("got %s, want %s…%s", body, members, end)
			}
		}
		rig.EqualList(t, "told to the pattern *", told(w, "/"))
	})
}

func TestAnEndpointThatFlapsCausesNoStorm(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		addWatcher(w, b, nil)
		b.Add(bus.Endpoint{URL: w.Rx.URL + "/", Policy: rig.Quick})
		for range 14 {
			w.Rx.On("/", rig.Status(500))
			sendFor(b, 22*time.Minute, 11*time.Minute)
			w.Rx.On("/", nil)
			sendFor(b, 8*time.Minute, 8*time.Minute)
			b.Stop()
			b.Start()
		}
		rig.EqualList(t, "in seven hours", told(w, "/ops"), "failing", "recovered", "failing", "recovered")
	})
}

func TestWhatBeginsNoEpisode(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/blip", rig.FailFirst(2))})
		b.Add(bus.Endpoint{URL: w.Rx.On("/once", rig.Status(500)), Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.Rx.On("/announcements", rig.Status(500)), Events: []string{"hookbus.*"}})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error { return errors.New("no") }))
		sendFor(b, 3*time.Hour, 3*time.Hour)

		rig.Equal(t, "an announcement has kept failing", len(w.Rx.Got("/announcements")) > 3, true)
		page, err := b.Events(t.Context(), bus.EventQuery{AllTenants: true, IncludeInternal: true, Type: "hookbus.endpoint.failing"})
		b.Check(err)
		rig.Equal(t, "episodes", len(page.Events), 0)
	})
}

func TestTakingTheNewsOfItsOwnFailureIsNoRecovery(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Events: []string{"*", "hookbus.endpoint.*"}, URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if !strings.Contains(string(r.Body), "hookbus.endpoint") {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})})
		sendFor(b, time.Hour, time.Hour)
		rig.EqualList(t, "told", told(w, "/"), "failing")
	})
}

func TestARecoveryWaitsForTheNewsOfTheFailure(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		addWatcher(w, b, rig.FailFirst(2))
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(500)), Policy: rig.Quick})
		sendFor(b, 11*time.Minute, 11*time.Minute)
		sendFor(b, time.Second, time.Second)
		w.Rx.On("/", nil)
		sendFor(b, time.Hour, time.Hour)
		rig.EqualList(t, "requests", told(w, "/ops"), "failing", "failing", "failing", "recovered", "recovered", "recovered")
	})
}

func TestAnEpisodeIsStoredWithItsAnnouncementOrNotAtAll(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, admin := rig.Start(t, w.Config), w.Admin(t)
		addWatcher(w, b, nil)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(500)), Policy: rig.Quick})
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
		rig.EqualList(t, "told while the store refuses", told(w, "/ops"))
		relent()
		b.AwaitHealthy()
		for _, answer := range []rig.Answer{rig.Status(500), rig.Status(500), nil} {
			w.Rx.On("/", answer)
			send()
			b.Stop()
			b.Start()
		}
		rig.EqualList(t, "told", told(w, "/ops"), "failing", "recovered")

		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		rig.Equal(t, "events after an erasure", b.Count("hookbus_events"), 0)
	})
}
