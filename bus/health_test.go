package bus_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
)

func answerAfter(d time.Duration) rig.Answer {
	return func(_ http.ResponseWriter, r rig.Request) {
		select {
		case <-time.After(d):
		case <-r.Done:
		}
	}
}

func wantAge(t *testing.T, when string, b *rig.Rig, least, most time.Duration) {
	t.Helper()
	if h := b.Health(t.Context()); h.Store != nil || h.OldestDue < least || h.OldestDue > most {
		t.Fatalf("%s: got %+v, want an age from %v to %v", when, h, least, most)
	}
}

func TestACustomersOwnLimitOrOutageDoesNotAgeTheBacklog(t *testing.T) {
	const events = 150
	slow := answerAfter(10 * time.Second)
	backlog := func(ep bus.Endpoint, answer rig.Answer, options ...bus.PublishOption) func(scene.World, *rig.Rig) {
		return func(w scene.World, b *rig.Rig) {
			if !ep.Pull {
				ep.URL = w.Rx.On("/", answer)
			}
			b.Add(ep)
			b.SendNotes(rig.Tenant, events, options...)
		}
	}
	anHourLater := func(status bus.EndpointStatus, then func(*rig.Rig, bus.Endpoint)) func(scene.World, *rig.Rig) {
		return func(w scene.World, b *rig.Rig) {
			ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", slow), Status: status})
			b.SendNotes(rig.Tenant, events)
			rig.Pass(time.Hour)
			then(b, ep)
		}
	}
	for name, begin := range map[string]func(scene.World, *rig.Rig){
		"a rate limit":           backlog(bus.Endpoint{RateLimit: 1}, nil),
		"a limit on concurrency": backlog(bus.Endpoint{MaxConcurrency: 2}, slow),
		"a slow endpoint":        backlog(bus.Endpoint{}, slow),
		"a hanging endpoint":     backlog(bus.Endpoint{}, rig.Hang),
		"a dead endpoint":        backlog(bus.Endpoint{}, rig.Status(503)),
		"a blocked key":          backlog(bus.Endpoint{}, rig.Hang, bus.OrderingKey("k")),
		"nobody pulls":           backlog(bus.Endpoint{Pull: true}, nil),
		"a busy endpoint turns slow": func(w scene.World, b *rig.Rig) {
			// It has more leases by then than a dispatcher starts at once, so some are handed back.
			b.Add(bus.Endpoint{URL: w.Rx.On("/", answerAfter(100*time.Millisecond))})
			b.SendNotes(rig.Tenant, 4*events)
			rig.Pass(450 * time.Millisecond)
			w.Rx.On("/", slow)
		},
		"a pause ends": anHourLater(bus.EndpointPaused, func(b *rig.Rig, ep bus.Endpoint) { b.SetStatus(ep, bus.EndpointActive) }),
		"a replay": anHourLater(bus.EndpointDisabled, func(b *rig.Rig, ep bus.Endpoint) {
			b.SetStatus(ep, bus.EndpointActive)
			_, err := b.ReplayByFailureTime(context.Background(), bus.Recovery{Tenant: rig.Tenant, Since: time.Now().Add(-2 * time.Hour)})
			b.Check(err)
		}),
		"a backfill": anHourLater(bus.EndpointDisabled, func(b *rig.Rig, ep bus.Endpoint) {
			_, err := b.Backfill(context.Background(), bus.Recovery{Tenant: rig.Tenant, EndpointID: b.Add(bus.Endpoint{URL: ep.URL}).ID})
			b.Check(err)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				b := rig.Start(t, w.Config)
				begin(w, b)
				for i := range 10 {
					rig.Pass(3 * time.Second)
					wantAge(t, fmt.Sprint("at look ", i), b, 0, 0)
				}
				rig.Equal(t, "there is a backlog", b.Count("hookbus_queue") > 0, true)
				rig.Equal(t, "health", b.Health(t.Context()).Err(), nil)
			})
		})
	}
}

func TestTheBacklogAgesWhenTheBusIsAtFault(t *testing.T) {
	broker := func(publish func() error) func(*scene.World) {
		return func(w *scene.World) { w.Broker.Instead(func(string, []*message.Message) error { return publish() }) }
	}
	for name, breakIt := range map[string]func(*scene.World){
		"no relay":      func(w *scene.World) { w.Config.NoRelay = true },
		"no dispatcher": func(w *scene.World) { w.Config.NoDispatch = true },
		"no capacity":   func(w *scene.World) { w.Config.MaxInFlight = 2 },
		"no broker":     broker(func() error { return io.EOF }),
		"lost messages": broker(func() error { return nil }),
		"late messages": func(w *scene.World) {
			w.Broker.Instead(func(topic string, messages []*message.Message) error {
				time.AfterFunc(6*time.Second, func() { _ = w.Broker.Transport.Publish(topic, messages...) })
				return nil
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				breakIt(&w)
				b := rig.Start(t, w.Config)
				// That it also has a limit of its own is no excuse.
				b.Add(bus.Endpoint{URL: w.Rx.On("/", answerAfter(10*time.Second)), MaxConcurrency: 4})
				b.SendNotes(rig.Tenant, 50)
				rig.Pass(2 * time.Minute)
				wantAge(t, "after two minutes", b, 119*time.Second, 2*time.Minute)

				b.Stop()
				rig.Pass(time.Minute)
				wantAge(t, "with no process left", b, 179*time.Second, 4*time.Minute)
				b.Start()
				rig.Pass(30 * time.Second)
				wantAge(t, "in the next term", b, 209*time.Second, 4*time.Minute)
			})
		})
	}
}

func TestACustomersBacklogAgesOnlyFromWhenTheRelayStops(t *testing.T) {
	scene.OnFakeClockWithProcesses(t, func(t *testing.T, w scene.World) {
		b, other := rig.Start(t, w.Config), rig.New(t, w.Process())
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), RateLimit: 1})
		ids := b.SendNotes(rig.Tenant, 25)
		rig.Pass(15 * time.Second)
		wantAge(t, "at its limit", other, 0, 0)

		b.Stop()
		rig.Pass(time.Minute)
		other.Check(other.CancelDelivery(t.Context(), rig.Tenant, other.AwaitEvent(ids[24], bus.DeliveryPending).ID))
		wantAge(t, "without a relay", other, time.Minute, time.Minute+2*time.Second)

		w.Admin(t).Exec(fmt.Sprint(`UPDATE hookbus_relay SET expires_at = `, time.Now().Add(time.Second).UnixMicro()))
		wantAge(t, "under a relay that only keeps its term", other, time.Minute, time.Minute+2*time.Second)

		rig.Pass(time.Second)
		b.Start()
		rig.Pass(2 * time.Second)
		wantAge(t, "at its limit again", other, 0, 0)
	})
}

func TestEveryStoreKeepsTheLeadersWordOnTheAge(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.MaxInFlight, w.Config.Policies = 1, []retry.Policy{{Name: "patient", Timeout: 5 * time.Minute}}
		b, other := rig.Start(t, w.Config), rig.New(t, w.Process())
		answer, unblock := rig.HeldAnswer(200, "")
		defer unblock()
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", answer), Policy: "patient"})
		b.SendNotes(rig.Tenant, 3)
		w.Rx.Await("/", 1)
		rig.Eventually(t, "a lack of capacity to count", func() bool { return w.Admin(t).Numbers(`SELECT behind_since FROM hookbus_relay`)[0] > 0 })
		wantAge(t, "for lack of capacity", other, time.Microsecond, time.Hour)

		b.Edit(ep, func(ep *bus.Endpoint) { ep.MaxConcurrency = 1 })
		rig.Eventually(t, "its own limit not to count", func() bool { return other.Health(t.Context()) == bus.Health{} })
	})
}
