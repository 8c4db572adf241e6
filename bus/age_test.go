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
	backlog := func(ep bus.Endpoint, answer rig.Answer, options ...bus.PublishOption) func(world, *rig.Rig) {
		return func(w world, b *rig.Rig) {
			if !ep.Pull {
				ep.URL = w.rx.On("/", answer)
			}
			b.Add(ep)
			b.SendNotes(rig.Tenant, events, options...)
		}
	}
	anHourLater := func(status bus.EndpointStatus, then func(*rig.Rig, bus.Endpoint)) func(world, *rig.Rig) {
		return func(w world, b *rig.Rig) {
			ep := b.Add(bus.Endpoint{URL: w.rx.On("/", slow), Status: status})
			b.SendNotes(rig.Tenant, events)
			pass(time.Hour)
			then(b, ep)
		}
	}
	for name, begin := range map[string]func(world, *rig.Rig){
		"a rate limit":           backlog(bus.Endpoint{RateLimit: 1}, nil),
		"a limit on concurrency": backlog(bus.Endpoint{MaxConcurrency: 2}, slow),
		"a slow endpoint":        backlog(bus.Endpoint{}, slow),
		"a hanging endpoint":     backlog(bus.Endpoint{}, rig.Hang),
		"a dead endpoint":        backlog(bus.Endpoint{}, rig.Status(503)),
		"a blocked key":          backlog(bus.Endpoint{}, rig.Hang, bus.OrderingKey("k")),
		"nobody pulls":           backlog(bus.Endpoint{Pull: true}, nil),
		"a busy endpoint turns slow": func(w world, b *rig.Rig) {
			// It has more leases by then than a dispatcher starts at once, so some are handed back.
			b.Add(bus.Endpoint{URL: w.rx.On("/", answerAfter(100*time.Millisecond))})
			b.SendNotes(rig.Tenant, 4*events)
			pass(450 * time.Millisecond)
			w.rx.On("/", slow)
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
			onFakeClock(t, func(t *testing.T, w world) {
				b := rig.Start(t, w.config)
				begin(w, b)
				for i := range 10 {
					pass(3 * time.Second)
					wantAge(t, fmt.Sprint("at look ", i), b, 0, 0)
				}
				equal(t, "there is a backlog", b.Count("hookbus_queue") > 0, true)
				equal(t, "health", b.Health(t.Context()).Err(), nil)
			})
		})
	}
}

func TestTheBacklogAgesWhenTheBusIsAtFault(t *testing.T) {
	broker := func(publish func() error) func(*world) {
		return func(w *world) { w.broker.instead(func(string, []*message.Message) error { return publish() }) }
	}
	for name, breakIt := range map[string]func(*world){
		"no relay":      func(w *world) { w.config.NoRelay = true },
		"no dispatcher": func(w *world) { w.config.NoDispatch = true },
		"no capacity":   func(w *world) { w.config.MaxInFlight = 2 },
		"no broker":     broker(func() error { return io.EOF }),
		"lost messages": broker(func() error { return nil }),
		"late messages": func(w *world) {
			w.broker.instead(func(topic string, messages []*message.Message) error {
				time.AfterFunc(6*time.Second, func() { _ = w.broker.Transport.Publish(topic, messages...) })
				return nil
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				breakIt(&w)
				b := rig.Start(t, w.config)
				// That it also has a limit of its own is no excuse.
				b.Add(bus.Endpoint{URL: w.rx.On("/", answerAfter(10*time.Second)), MaxConcurrency: 4})
				b.SendNotes(rig.Tenant, 50)
				pass(2 * time.Minute)
				wantAge(t, "after two minutes", b, 119*time.Second, 2*time.Minute)

				b.Stop()
				pass(time.Minute)
				wantAge(t, "with no process left", b, 179*time.Second, 4*time.Minute)
				b.Start()
				pass(30 * time.Second)
				wantAge(t, "in the next term", b, 209*time.Second, 4*time.Minute)
			})
		})
	}
}

func TestACustomersBacklogAgesOnlyFromWhenTheRelayStops(t *testing.T) {
	onFakeClockWithProcesses(t, func(t *testing.T, w world) {
		b, other := rig.Start(t, w.config), rig.New(t, w.process())
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil), RateLimit: 1})
		ids := b.SendNotes(rig.Tenant, 25)
		pass(15 * time.Second)
		wantAge(t, "at its limit", other, 0, 0)

		b.Stop()
		pass(time.Minute)
		other.Check(other.CancelDelivery(t.Context(), rig.Tenant, other.AwaitEvent(ids[24], bus.DeliveryPending).ID))
		wantAge(t, "without a relay", other, time.Minute, time.Minute+2*time.Second)

		w.admin(t).Exec(fmt.Sprint(`UPDATE hookbus_relay SET expires_at = `, time.Now().Add(time.Second).UnixMicro()))
		wantAge(t, "under a relay that only keeps its term", other, time.Minute, time.Minute+2*time.Second)

		pass(time.Second)
		b.Start()
		pass(2 * time.Second)
		wantAge(t, "at its limit again", other, 0, 0)
	})
}

func TestEveryStoreKeepsTheLeadersWordOnTheAge(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		w.config.MaxInFlight, w.config.Policies = 1, []retry.Policy{{Name: "patient", Timeout: 5 * time.Minute}}
		b, other := rig.Start(t, w.config), rig.New(t, w.process())
		answer, release := heldAnswer(200, "")
		defer release()
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", answer), Policy: "patient"})
		b.SendNotes(rig.Tenant, 3)
		w.rx.Await("/", 1)
		rig.Eventually(t, "a lack of capacity to count", func() bool { return w.admin(t).Numbers(`SELECT behind_since FROM hookbus_relay`)[0] > 0 })
		wantAge(t, "for lack of capacity", other, time.Microsecond, time.Hour)

		b.Edit(ep, func(ep *bus.Endpoint) { ep.MaxConcurrency = 1 })
		rig.Eventually(t, "its own limit not to count", func() bool { return other.Health(t.Context()) == bus.Health{} })
	})
}
