package races

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// raceForPayloads has subjects erased, and all payloads expire, while actors send their events again
// and again to receivers that quote them. An erased delivery has no further history, so this needs no model.
func raceForPayloads(t *testing.T, c *cluster, seed uint64) {
	const subjects, subscriber, platform = 6, "quoting", "platform"
	ctx, first := t.Context(), c.buses[0]
	var attempts atomic.Int64
	// Attempts overlap with the calls, and two in three fail.
	fails := func(payload string) bool {
		if !strings.HasPrefix(payload, "personal_") {
			t.Error("an event was sent without its payload")
		}
		n := attempts.Add(1)
		time.Sleep(time.Duration(n%5) * 2 * time.Millisecond)
		return n%3 > 0
	}
	for _, b := range c.buses {
		must(t, bus.Subscribe(ctx, b.Bus, subscriber, func(_ context.Context, m bus.Message[rig.Note]) error {
			if fails(m.Event.Text) {
				return errors.New(m.Event.Text)
			}
			return nil
		}, bus.Policy(once.Name)))
	}
	url := c.receiver.On("/quoting", func(w http.ResponseWriter, r rig.Request) {
		if text := r.Note().Text; fails(text) {
			http.Error(w, text, http.StatusBadGateway)
		}
	})
	for _, tenant := range []string{rig.Tenant, platform} {
		first.Add(bus.Endpoint{Tenant: tenant, Events: []string{rig.Note{}.EventType()}, Policy: rig.Quick, URL: url})
	}
	var markers []string
	for i := range subjects {
		markers = append(markers, fmt.Sprint("personal_", i))
		for _, key := range orderingKeys[1:] {
			first.Send(rig.Note{Text: markers[i]}, bus.Subject(fmt.Sprint(i)), bus.OrderingKey(key), bus.ShareWith(platform))
		}
	}
	n := subjects * len(orderingKeys[1:])
	deliveries := slices.Concat(first.Await(bus.DeliveryQuery{}, n), first.Await(bus.DeliveryQuery{Tenant: platform}, n),
		first.Await(bus.DeliveryQuery{Subscriber: subscriber}, n))

	var next atomic.Int64 // the subject that is being erased
	var others sync.WaitGroup
	defer others.Wait()
	defer next.Store(subjects)
	for lane := range uint64(actors) {
		others.Go(func() {
			for dice := rand.New(rand.NewPCG(seed, lane)); next.Load() < subjects; {
				b, d, erased := pick(dice, c.buses), pick(dice, deliveries), next.Load()
				if d.Subject != fmt.Sprint(erased) && d.Subject != fmt.Sprint(erased-1) {
					continue
				}
				var err error
				switch dice.IntN(5) {
				case 0:
					_, err = b.ReplaySubscriber(ctx, subscriber, time.Time{}, time.Time{})
				case 1:
					err = b.CancelDelivery(ctx, d.Tenant, d.ID)
				default:
					if err = b.SendNow(ctx, d.Tenant, d.ID); err == nil && erased <= subjects/2 && d.Subject != fmt.Sprint(erased) {
						t.Errorf("%s was sent again after its erasure", d.ID)
					}
				}
				if err != nil && !errors.Is(err, bus.ErrErased) && !errors.Is(err, bus.ErrNotPending) {
					t.Error(err)
				}
				time.Sleep(time.Duration(dice.IntN(4000)) * time.Microsecond)
			}
		})
	}
	s := (*store.Store)(first.Store())
	expire := func() { must(t, s.NewExpirer().Expire(ctx, s.Now().Add(time.Second))) }
	for i := range subjects {
		time.Sleep(20 * time.Millisecond) // This only lets the actors get ahead.
		if i == subjects/2 {              // From here on, an expiry would cover up for an erasure.
			rig.Eventually(t, "the erased events' attempts to end", func() bool {
				return first.Count(`hookbus_queue q WHERE (SELECT erasure FROM hookbus_events WHERE id = q.event_id) <> ''`) == 0
			})
			if where := c.mention(t, markers[:i]); where != "" {
				t.Errorf("after the erasures, %s", where)
			}
		}
		if i < subjects/2 {
			_, err := c.buses[i%len(c.buses)].Erase(ctx, bus.ErasureRequest{Tenant: rig.Tenant, Subject: fmt.Sprint(i)})
			must(t, err)
		} else {
			expire()
		}
		next.Add(1)
	}
	others.Wait()
	first.Settle()
	if n := first.Count(`hookbus_deliveries WHERE status = 'pending'`); n > 0 {
		t.Errorf("%d deliveries are pending with no work for them", n)
	}
	expire()
	if where := c.mention(t, markers); where != "" {
		t.Errorf("after the payloads' time, %s", where)
	}
}
