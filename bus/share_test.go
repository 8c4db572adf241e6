package bus_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/signer"
)

const (
	merchant = rig.Tenant
	platform = `the "market"`
	rival    = "org_2"
)

var shared = bus.ShareWith(platform)

// accountOf returns the account that an endpoint's secret vouches for.
func accountOf(t *testing.T, ep bus.Endpoint, header http.Header, body []byte) string {
	t.Helper()
	v, err := signer.Standard().Verify(header, body, []string{ep.Secret}, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	return v.Account
}

func foundEvents(t *testing.T, b *rig.Rig, q bus.EventQuery) (ids []string) {
	t.Helper()
	for q.Limit = 2; ; {
		page, err := b.Events(t.Context(), q)
		b.Check(err)
		for _, e := range page.Events {
			ids = append(ids, e.ID)
		}
		if q.Cursor = page.NextCursor; q.Cursor == "" {
			return rig.Sorted(ids)
		}
	}
}

func TestASharedEventIsOneEventThatBothSidesGet(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ctx := t.Context()
		var booked atomic.Int64
		b.Check(bus.Subscribe(ctx, b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Tenant == merchant && m.SharedWith == platform {
				booked.Add(int64(m.Event.N))
			}
			return nil
		}))
		own := b.Add(bus.Endpoint{URL: w.Rx.On("/merchant", nil)})
		connect := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/platform", nil)})
		large := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/large", nil), Filter: bus.Filter{"n": {1000}}})
		pulled := b.Add(bus.Endpoint{Tenant: platform, Pull: true})
		b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/nobody", nil), Agent: "agent_1"})
		b.Add(bus.Endpoint{Tenant: rival, URL: w.Rx.On("/nobody", nil)})
		b.Start()

		// Each way to publish has its own SQL.
		tx, err := b.Store().DB().BeginTx(ctx, nil)
		b.Check(err)
		id, err := b.PublishTx(ctx, tx, merchant, rig.Note{N: 1000}, shared, bus.Agent("agent_1"))
		b.Check(errors.Join(err, tx.Commit()))
		ids := []string{id}
		var private []string
		for _, key := range []string{"", "k"} {
			batch, err := b.PublishBatch(ctx, []bus.Publication{
				{Tenant: merchant, Event: rig.Note{N: 1000}},
				{Tenant: merchant, Event: rig.Note{N: 10}, Options: []bus.PublishOption{shared, bus.IdempotencyKey(key)}},
			})
			b.Check(err)
			private, ids = append(private, batch[0]), append(ids, batch[1])
		}
		ids = rig.Sorted(append(ids, b.Send(rig.Note{N: 1}, shared, bus.DeliverAt(time.Now().Add(100*time.Millisecond)))))
		inside := b.Send(rig.Note{}, shared, bus.SubscribersOnly())

		var taken []string
		for len(taken) < len(ids) {
			got, err := b.Pull(ctx, platform, pulled.ID, bus.PullOptions{Wait: time.Second})
			b.Check(err)
			for _, p := range got {
				rig.Equal(t, "the pulled account", accountOf(t, pulled, p.Header, p.Body), merchant)
				_, err := b.Ack(ctx, platform, pulled.ID, bus.Ack{Receipt: p.Receipt})
				b.Check(err)
				taken = append(taken, p.EventID)
			}
		}
		b.Settle()

		rig.Equal(t, "stored events", b.Count("hookbus_events"), len(ids)+len(private)+1)
		rig.Equal(t, "booked", booked.Load(), 1021)
		rig.EqualList(t, "pulled", rig.Sorted(taken), ids...)
		rig.EqualList(t, "the platform's webhooks", rig.Sorted(w.Rx.IDs("/platform")), ids...)
		rig.EqualList(t, "the merchant's", rig.Sorted(w.Rx.IDs("/merchant")), rig.Sorted(append(private, ids...))...)
		rig.Equal(t, "past the filter", len(w.Rx.Got("/large")), 1)
		rig.Equal(t, "to an agent with the same id, or a stranger", len(w.Rx.Got("/nobody")), 0)
		for path, ep := range map[string]bus.Endpoint{"/merchant": own, "/platform": connect, "/large": large} {
			for _, r := range w.Rx.Got(path) {
				rig.Equal(t, path+": signed as the merchant's", accountOf(t, ep, r.Header, r.Body) == merchant, ep.Tenant == platform)
			}
		}
		_, err = b.Event(ctx, platform, inside)
		rig.WantError(t, "an event for subscribers", err, "not found", bus.ErrNotFound)
		var repeat bus.Repeat
		again := b.Send(rig.Note{N: 10}, bus.IdempotencyKey("k"), bus.ShareWith(rival), bus.OnRepeat(func(r bus.Repeat) { repeat = r }))
		rig.Equal(t, "another platform is other data", repeat.OtherData, true)
		_, err = b.Event(ctx, rival, again)
		rig.WantError(t, "a repeat's platform", err, "not found", bus.ErrNotFound)
	})
}

func TestEachSideOfASharedEventSeesOnlyItsOwn(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ctx := t.Context()
		b.Check(bus.Subscribe(ctx, b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error { return nil }))
		own := b.Add(bus.Endpoint{URL: w.Rx.On("/merchant", nil)})
		connect := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/platform", nil)})
		idle := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/idle", nil), Events: []string{"payment.*"}})
		id := b.Send(rig.Note{}, shared, bus.Subject("pay_1"), bus.Agent("agent_1"), bus.IdempotencyKey("once"), bus.OrderingKey("k"))
		private := b.Send(rig.Note{}, bus.Subject("pay_1"))
		later := b.Send(rig.Note{}, shared, bus.Subject("pay_1"), bus.DeliverAt(time.Now().Add(time.Hour)))
		others := append(b.SendNotes(rival, 1, shared, bus.IdempotencyKey("once")), b.SendNotes(platform, 1, shared, bus.IdempotencyKey("once"))...)
		b.Settle()

		theirs, err := b.Event(ctx, platform, id)
		b.Check(err)
		rig.EqualList(t, "the platform's view", []string{theirs.Tenant, theirs.Account, theirs.SharedWith, theirs.Agent, theirs.IdempotencyKey, theirs.OrderingKey},
			platform, merchant, "", "", "", "")
		rig.Equal(t, "its deliveries", len(theirs.Deliveries), 1)
		d := theirs.Deliveries[0]
		rig.EqualList(t, "its delivery", []string{d.Tenant, d.Account, d.EndpointID}, platform, merchant, connect.ID)
		ours, err := b.Event(ctx, merchant, id)
		b.Check(err)
		rig.EqualList(t, "the merchant's view", []string{ours.Tenant, ours.Account, ours.SharedWith, ours.IdempotencyKey}, merchant, "", platform, "once")
		rig.Equal(t, "its deliveries", len(ours.Deliveries), 2)
		rig.EqualList(t, "their recipients", []string{ours.Deliveries[0].Subscriber, ours.Deliveries[1].EndpointID}, "ledger", own.ID)
		absent, err := b.Absences(ctx, platform, id)
		b.Check(err)
		rig.Equal(t, "the platform's absences", len(absent), 1)
		rig.Equal(t, "who is absent", absent[0].EndpointID, idle.ID)

		for tenant, foreign := range map[string]string{merchant: d.ID, platform: ours.Deliveries[1].ID, rival: d.ID} {
			_, err := b.Delivery(ctx, tenant, foreign)
			for _, err := range []error{err, b.Replay(ctx, tenant, foreign), b.CancelDelivery(ctx, tenant, foreign)} {
				rig.WantError(t, tenant+" reaches another's delivery", err, "not found", bus.ErrNotFound)
			}
		}
		for _, unseen := range [][2]string{{platform, private}, {platform, later}, {rival, id}} {
			_, err := b.Event(ctx, unseen[0], unseen[1])
			rig.WantError(t, unseen[0]+" reads an event", err, "not found", bus.ErrNotFound)
		}
		_, err = b.CancelEvent(ctx, platform, bus.EventRef{ID: later})
		rig.WantError(t, "the platform cancels", err, "not found", bus.ErrNotFound)

		all := rig.Sorted(append([]string{id}, others...))
		for name, c := range map[string]struct {
			query bus.EventQuery
			want  []string
		}{
			"all":              {bus.EventQuery{}, all},
			"type":             {bus.EventQuery{Type: "test.*"}, all},
			"subject":          {bus.EventQuery{Subject: "pay_1"}, []string{id}},
			"search":           {bus.EventQuery{Search: "pay_1"}, []string{id}},
			"account":          {bus.EventQuery{Search: merchant}, []string{id}},
			"key":              {bus.EventQuery{IdempotencyKey: "once"}, others[1:]},
			"search for a key": {bus.EventQuery{Search: "once"}, others[1:]},
			"an unshared id":   {bus.EventQuery{Search: private}, nil},
			"scheduled":        {bus.EventQuery{Scheduled: true}, nil},
		} {
			for _, c.query.IncludeInternal = range []bool{false, true} {
				c.query.Tenant = platform
				rig.EqualList(t, name, foundEvents(t, b, c.query), c.want...)
			}
		}
		rig.EqualList(t, "a merchant's search for another", foundEvents(t, b, bus.EventQuery{Tenant: rival, Search: merchant}))
		rig.Equal(t, "the platform's log", len(b.List(bus.DeliveryQuery{Tenant: platform})), 3)
		rig.Equal(t, "that of one account", len(b.List(bus.DeliveryQuery{Tenant: platform, Search: merchant})), 1)
		rig.Equal(t, "the merchant's log of the event", len(b.List(bus.DeliveryQuery{EventID: id})), 1)
		b.Stop()
		const counted = "(SELECT 1 FROM hookbus_tallies WHERE endpoint > 0 AND tenant = '%s' GROUP BY tenant HAVING sum(succeeded) = %d) counts"
		rig.Equal(t, "the platform's count is right", b.Count(fmt.Sprintf(counted, platform, 3)), 1)
		rig.Equal(t, "the merchant's", b.Count(fmt.Sprintf(counted, merchant, 2)), 1)
	})
}

func TestAPlatformKeepsEachAccountsOrderApart(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		ctx, key := t.Context(), bus.OrderingKey("k")
		var mended atomic.Bool
		b.Add(bus.Endpoint{URL: w.Rx.On("/merchant", nil)})
		b.Add(bus.Endpoint{Tenant: platform, Policy: scene.Patient, URL: w.Rx.On("/platform", func(w http.ResponseWriter, r rig.Request) {
			if !mended.Load() && strings.Contains(string(r.Body), merchant) {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})})
		held := b.SendNotes(merchant, 3, shared, key)
		w.Rx.Await("/merchant", 3)
		b.SendNotes(rival, 1, shared, key)
		b.SendNotes(platform, 1, key)
		b.Await(bus.DeliveryQuery{Tenant: platform, Status: bus.DeliverySucceeded}, 2)
		w.Rx.Await("/platform", 3)
		first := b.List(bus.DeliveryQuery{Tenant: platform, EventID: held[0]})[0]
		second, err := b.Delivery(ctx, platform, b.List(bus.DeliveryQuery{Tenant: platform, EventID: held[1]})[0].ID)
		b.Check(err)
		rig.Equal(t, "the blocker", second.BlockedBy, first.ID)

		mended.Store(true)
		b.Check(b.Replay(ctx, platform, first.ID))
		b.Settle()
		got := w.Rx.IDs("/platform")
		rig.EqualList(t, "the merchant's events", got[len(got)-3:], held...)

		// A backfill finds what was shared before the endpoint, in order, and nothing else.
		b.Send(rig.Note{})
		late := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/late", nil), Format: "cloudevents"})
		n, err := b.Backfill(ctx, bus.Recovery{Tenant: platform, EndpointID: late.ID})
		b.Check(err)
		rig.Equal(t, "backfilled", n, 5)
		byKey := map[string][]string{}
		for _, r := range w.Rx.Await("/late", n) {
			var e struct{ ID, PartitionKey string }
			b.Check(json.Unmarshal(r.Body, &e))
			byKey[e.PartitionKey] = append(byKey[e.PartitionKey], e.ID)
		}
		rig.Equal(t, "the keys that the receiver can tell apart", len(byKey), 3)
		for _, ids := range byKey {
			if len(ids) > 1 {
				rig.EqualList(t, "the merchant's backfill", ids, held...)
			}
		}
		rig.Equal(t, "the platform's log of the backfill", len(b.List(bus.DeliveryQuery{Tenant: platform, EndpointID: late.ID})), n)
	})
}

func TestErasureOfEitherSideOfASharedEvent(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ctx := t.Context()
		b.Add(bus.Endpoint{Tenant: rival, URL: w.Rx.On("/rival", nil)})
		b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/down", rig.Status(500)), Policy: rig.Quick})
		b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/paused", nil), Status: bus.EndpointPaused})
		erased := b.Send(rig.Note{}, shared, bus.Subject("alice"), bus.OrderingKey("k"))
		kept := b.SendNotes(rival, 1, shared, bus.OrderingKey("k"))[0]
		later := b.SendNotes(rival, 1, shared, bus.DeliverAt(time.Now().Add(time.Hour)))[0]
		b.Await(bus.DeliveryQuery{Tenant: platform, Status: bus.DeliveryFailed}, 2)
		b.Await(bus.DeliveryQuery{Tenant: rival, Status: bus.DeliverySucceeded}, 1)
		failures := bus.EventQuery{Type: events.DeliveryFailed{}.EventType(), Tenant: platform}
		rig.Equal(t, "failures that the platform is told of", len(foundEvents(t, b, failures)), 2)
		failures.Tenant = merchant
		rig.Equal(t, "and the merchant", len(foundEvents(t, b, failures)), 0)

		b.Check(b.EraseTenant(ctx, merchant))
		for _, table := range []string{"queue", "deliveries", "attempts"} {
			rig.Equal(t, "the erased event's "+table, b.Count("hookbus_"+table+" WHERE event_id = '"+erased+"'"), 0)
		}
		rig.Equal(t, "its events and subject", b.Count("hookbus_events WHERE tenant = 'org_1' OR subject = 'alice'"), 0)
		rig.Equal(t, "the platform's deliveries of another account", len(b.List(bus.DeliveryQuery{Tenant: platform, EventID: kept})), 2)

		b.Check(b.EraseTenant(ctx, platform))
		for _, table := range []string{"events", "queue", "deliveries", "endpoints"} {
			rig.Equal(t, "the platform's "+table, b.Count("hookbus_"+table+" WHERE tenant = '"+platform+"'"), 0)
		}
		rig.Equal(t, "attempts at its endpoints", b.Count("hookbus_attempts"), 0)
		for id, deliveries := range map[string]int{kept: 1, later: 0} {
			e, err := b.Event(ctx, rival, id)
			b.Check(err)
			rig.Equal(t, "shared with", e.SharedWith, "")
			rig.Equal(t, "the account's own deliveries", len(e.Deliveries), deliveries)
		}
		rig.EqualList(t, "what a new tenant of that name sees", foundEvents(t, b, bus.EventQuery{Tenant: platform}))
	})
}

func TestNoReplayBringsBackAnErasedPlatformsDelivery(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.URL, Status: bus.EndpointPaused})
		b.SendNotes(merchant, 8, shared)
		var replays sync.WaitGroup
		var erased atomic.Bool
		deliveries := b.Await(bus.DeliveryQuery{Tenant: platform}, 8)
		// These stand for calls that found their endpoint just before the erasure began.
		late := (*store.Store)(b.Store()).NewCommander(func(context.Context, record.Command) error { return nil })
		for _, d := range deliveries {
			replays.Go(func() {
				for key, _ := record.ParseKey(d.ID); !erased.Load(); {
					if err := late.Replay(t.Context(), platform, key); err != nil && !errors.Is(err, bus.ErrNotFound) {
						t.Error(err)
						return
					}
				}
			})
		}
		err := b.EraseTenant(t.Context(), platform)
		erased.Store(true)
		replays.Wait()
		b.Check(err)
		rig.Equal(t, "its pending deliveries", b.Count("hookbus_queue"), 0)
		rig.Equal(t, "its log", b.Count("hookbus_deliveries"), 0)
	})
}

func TestABackfillGivesAPlatformNothingThatWasSharedWithAnErasedNamesake(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		b.Send(rig.Note{}, shared, bus.OrderingKey("k"))
		b.Check(b.EraseTenant(t.Context(), platform))
		own := b.Send(rig.Note{}, shared, bus.OrderingKey("k"))
		ep := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/platform", nil)})
		_, err := b.Backfill(t.Context(), bus.Recovery{Tenant: platform, EndpointID: ep.ID})
		b.Check(err)
		b.Start()
		b.Await(bus.DeliveryQuery{Tenant: platform, EventID: own}, 1)
		rig.Equal(t, "its deliveries", len(b.List(bus.DeliveryQuery{Tenant: platform})), 1)
	})
}

func TestShareWithRefusesAnEmptyNameAndASecondPlatform(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		_, err := b.Publish(t.Context(), merchant, rig.Note{}, bus.ShareWith(""))
		rig.WantError(t, "no name", err, "ShareWith", bus.ErrNoTenant)
		_, err = b.Publish(t.Context(), merchant, rig.Note{}, bus.ShareWith("a\nb"))
		rig.WantError(t, "a line break", err, "ShareWith", bus.ErrInvalid)
		_, err = b.Publish(t.Context(), merchant, rig.Note{}, shared, bus.ShareWith(rival))
		rig.WantError(t, "two platforms", err, "one platform at most", bus.ErrInvalid)
		rig.Equal(t, "events", b.Count("hookbus_events"), 0)
	})
}

// Package releases has the real thing do this on PostgreSQL.
func TestOnSQLiteRelease2CannotMoveASharedEventOn(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
		b.Send(rig.Note{}, shared)
		b.SendNotes(platform, 1)
		rig.Pass(time.Second)
		b.Stop()
		for _, tenant := range []string{merchant, platform} {
			b.SendNotes(tenant, 1, shared)
			b.SendNotes(tenant, 1, shared, bus.DeliverAt(time.Now().Add(time.Hour)))
		}
		s := (*store.Store)(w.Config.Store)
		_, err := s.Queue().Lead(t.Context(), "release 2", s.Now().Add(queue.TermLength))
		b.Check(err)

		for _, statement := range []string{
			`DELETE FROM hookbus_intake WHERE tenant = ?`,
			`UPDATE hookbus_events SET due_at = 0 WHERE due_at > 0 AND tenant = ?`,
			`UPDATE hookbus_queue SET lease = 7, flushed = false WHERE event_id IN (SELECT id FROM hookbus_events WHERE tenant = ?)`,
		} {
			_, err := b.Store().DB().ExecContext(t.Context(), statement, merchant)
			rig.WantError(t, statement, err, "needs a relay of hookbus release 3")
			_, err = b.Store().DB().ExecContext(t.Context(), statement, platform)
			b.Check(err)
		}
	})
}

func TestAReplayThatRelease2AsksForStaysThePlatforms(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{Tenant: platform, URL: w.Rx.On("/", nil)})
		b.Send(rig.Note{}, shared, bus.OrderingKey("k"))
		b.Settle()
		b.Stop()
		b.SetStatus(ep, bus.EndpointPaused)
		_, err := b.Store().DB().ExecContext(t.Context(), `
			INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
			SELECT id, e.tenant, '', e.type, ordering_key, 2, local, endpoint FROM hookbus_events e, hookbus_deliveries`)
		b.Check(err)

		// With no relay running, a backfill has a stand-in serve the request.
		_, err = b.Backfill(t.Context(), bus.Recovery{Tenant: platform, EndpointID: ep.ID})
		b.Check(err)
		rig.Equal(t, "the platform's entries", b.Count("hookbus_queue WHERE ordering_key <> 'k' AND tenant = '"+platform+"'"), 1)
	})
}
