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
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const erasedReason = "the event was erased"

func eraseCustomer(t *testing.T, b *rig.Rig) bus.Erasure {
	t.Helper()
	done, err := b.Erase(t.Context(), bus.ErasureRequest{Tenant: rig.Tenant, Subject: "cus_1"})
	b.Check(err)
	return done
}

// erasedEvents returns those of the events that have lost their payloads.
func erasedEvents(t *testing.T, b *rig.Rig, ids ...string) (erased []string) {
	t.Helper()
	for _, id := range ids {
		e, err := b.Event(t.Context(), rig.Tenant, id)
		b.Check(err)
		if rig.Equal(t, id+" has no payload", e.Payload == nil, e.Erased); e.Erased {
			erased = append(erased, id)
		}
	}
	return erased
}

func TestAnErasureEndsWhatIsPendingAndNothingSendsItAgain(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		ctx, b, about := t.Context(), rig.Start(t, w.Config), bus.Subject("cus_1")
		paused := b.Add(bus.Endpoint{URL: w.Rx.On("/paused", nil), Status: bus.EndpointPaused})
		failing := b.Add(bus.Endpoint{URL: w.Rx.On("/failing", rig.Status(500)), Policy: rig.Quick})
		pulling := b.Add(bus.Endpoint{Pull: true})
		id := b.Send(rig.Note{N: 1}, about, bus.OrderingKey("k"), bus.IdempotencyKey("once"))
		b.Await(bus.DeliveryQuery{EndpointID: failing.ID, Status: bus.DeliveryFailed}, 1)
		pulled, err := b.Pull(ctx, rig.Tenant, pulling.ID, bus.PullOptions{Wait: 30 * time.Second})
		b.Check(err)
		b.Stop()
		unserved, scheduled := b.Send(rig.Note{}, about), b.Send(rig.Note{}, about, bus.DeliverAt(time.Now().Add(time.Hour)))

		// The announcement of the failure has the subject too.
		rig.Equal(t, "erased events", eraseCustomer(t, b).Events, 4)
		rig.EqualList(t, "erased", erasedEvents(t, b, id, unserved, scheduled), id, unserved, scheduled)
		waiting, err := b.Event(ctx, rig.Tenant, scheduled)
		b.Check(err)
		rig.Equal(t, "the scheduled event is cancelled", waiting.Cancelled, true)
		absences, err := b.Absences(ctx, rig.Tenant, unserved)
		b.Check(err)
		rig.Equal(t, "why it was not sent", absences[0].Reason, "the event's payload was erased, so it can no longer be sent")

		b.Start()
		b.SetStatus(paused, bus.EndpointActive)
		reasons := map[string]string{paused.ID: erasedReason, pulling.ID: erasedReason, failing.ID: "the details were erased"}
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 3) {
			rig.Equal(t, "the delivery", fmt.Sprint(d.Erased, " ", d.Reason), "true "+reasons[d.EndpointID])
			rig.WantError(t, "Replay", b.Replay(ctx, rig.Tenant, d.ID), "erased", bus.ErrErased)
			rig.WantError(t, "SendNow", b.SendNow(ctx, rig.Tenant, d.ID), "erased", bus.ErrErased)
		}
		late := b.Add(bus.Endpoint{URL: w.Rx.On("/late", nil)})
		for _, dryRun := range []bool{true, false} {
			replayed, err := b.ReplayByFailureTime(ctx, bus.Recovery{Tenant: rig.Tenant, DryRun: dryRun})
			b.Check(err)
			backfilled, err := b.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: late.ID, DryRun: dryRun})
			b.Check(err)
			rig.Equal(t, "deliveries that are sent again", replayed+backfilled, 0)
		}
		_, err = b.Ack(ctx, rig.Tenant, pulling.ID, bus.Ack{Receipt: pulled[0].Receipt, Failed: true, Error: "it quotes the payload"})
		b.Check(err)
		acknowledged := b.Await(bus.DeliveryQuery{EndpointID: pulling.ID}, 1)[0]
		rig.Equal(t, "the pulled delivery", acknowledged.Reason+"; "+acknowledged.Attempts[0].Error, erasedReason+"; the details were erased")
		_, err = b.PayloadIn(ctx, rig.Tenant, id, "")
		rig.WantError(t, "PayloadIn", err, "erased", bus.ErrErased)
		backlogs, err := b.Backlogs(ctx, rig.Tenant, paused.ID)
		b.Check(err)
		rig.Equal(t, "lost deliveries", backlogs[0].Lost, 0)

		// The idempotency key holds, and the ordering key is free.
		rig.Equal(t, "a repeat's id", b.Send(rig.Note{N: 1}, about, bus.StrictIdempotencyKey("once")), id)
		next := b.Send(rig.Note{}, bus.OrderingKey("k"))
		w.Rx.Await("/paused", 1)
		rig.EqualList(t, "what was sent", w.Rx.IDs("/paused"), next)
		pulled, err = b.Pull(ctx, rig.Tenant, pulling.ID, bus.PullOptions{Wait: 30 * time.Second})
		b.Check(err)
		rig.Equal(t, "what is pulled", fmt.Sprint(len(pulled), pulled[0].EventID), fmt.Sprint(1, next))

		if w.DB.IsMySQL() {
			return // No earlier release runs on it.
		}
		// This is how release 2 asks for a replay or a backfill.
		_, err = w.Config.Store.DB().ExecContext(ctx, `INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
			SELECT id, tenant, '', type, ordering_key, length(payload), local, 1 FROM hookbus_events WHERE id = '`+id+`'`)
		rig.WantError(t, "an earlier release's replay", err, "hookbus_intake_not_erased")
	})
}

func TestAnAttemptUnderWayIsLoggedWithoutItsAnswer(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		b := rig.New(t, w.Config)
		accept, letAccept := rig.HeldAnswer(http.StatusOK, "it quotes the payload")
		refuse, letRefuse := rig.HeldAnswer(http.StatusBadGateway, "it quotes the payload")
		accepting := b.Add(bus.Endpoint{URL: w.Rx.On("/accept", accept)})
		refusing := b.Add(bus.Endpoint{URL: w.Rx.On("/refuse", refuse)})
		start()
		id, next := b.Send(rig.Note{}, bus.Subject("cus_1"), bus.OrderingKey("k")), b.Send(rig.Note{}, bus.OrderingKey("k"))
		w.Rx.Await("/accept", 1)
		w.Rx.Await("/refuse", 1)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, b.Await(bus.DeliveryQuery{EventID: id, EndpointID: refusing.ID}, 1)[0].ID))

		eraseCustomer(t, b)
		waiting := b.Await(bus.DeliveryQuery{EventID: next, EndpointID: accepting.ID}, 1)[0]
		rig.Equal(t, "the next event waits for the attempt", waiting.NextAttemptAt.IsZero(), true)
		letAccept()
		letRefuse()
		w.Rx.Await("/accept", 2)
		w.Rx.Await("/refuse", 2)
		for ep, want := range map[string]string{accepting.ID: "succeeded||200||||", refusing.ID: "failed|" + erasedReason + "|502|the details were erased|||"} {
			d := b.Await(bus.DeliveryQuery{EventID: id, EndpointID: ep}, 1)[0]
			rig.Equal(t, "attempts", len(d.Attempts), 1)
			a := d.Attempts[0]
			rig.Equal(t, "the delivery", fmt.Sprintf("%s|%s|%d|%s|%s|%s|", d.Status, d.Reason, a.StatusCode, a.Error, a.Response, a.URL), want)
		}
	})
}

func TestAnErasureEndsAPlatformsDeliveriesAndOnlyTheOwnerCanAskForIt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{Tenant: "platform", URL: w.Rx.URL, Status: bus.EndpointPaused})
		id := b.Send(rig.Note{}, bus.Subject("cus_1"), bus.OrderingKey("k"), bus.ShareWith("platform"))
		b.Await(bus.DeliveryQuery{Tenant: "platform"}, 1)
		_, err := b.Erase(t.Context(), bus.ErasureRequest{Tenant: "platform", EventID: id})
		rig.WantError(t, "the platform's erasure", err, "not found", bus.ErrNotFound)
		_, err = b.Erase(t.Context(), bus.ErasureRequest{Tenant: "platform", Subject: "cus_1"})
		b.Check(err)
		rig.EqualList(t, "erased by the platform", erasedEvents(t, b, id))

		eraseCustomer(t, b)
		d := b.Await(bus.DeliveryQuery{Tenant: "platform", Status: bus.DeliveryFailed}, 1)[0]
		rig.Equal(t, "the reason", d.Reason, erasedReason)
		rig.WantError(t, "Replay", b.Replay(t.Context(), "platform", d.ID), "erased", bus.ErrErased)
	})
}

func TestASubscriberCanEraseTheSubjectOfItsOwnEvent(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "forget", func(ctx context.Context, m bus.Message[rig.Note]) error {
			_, err := b.Erase(ctx, bus.ErasureRequest{Tenant: m.Tenant, Subject: m.Subject})
			return err
		}))
		id := b.Start().Send(rig.Note{}, bus.Subject("cus_1"))
		b.Await(bus.DeliveryQuery{Subscriber: "forget", Status: bus.DeliverySucceeded}, 1)
		rig.EqualList(t, "erased", erasedEvents(t, b, id), id)
	})
}

func TestAnEventIsErasedWithItsTwin(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		captured := events.TransactionCaptured{Transaction: events.Transaction{ID: "txn_1", PurchaseAmount: "1", TotalAmount: "1"}}
		kept := b.Send(captured, bus.OccurredAt(time.Unix(1, 0)))
		b.Send(captured)
		b.Send(captured, bus.DeliverAt(time.Now().Add(time.Hour)))
		page, err := b.Events(t.Context(), bus.EventQuery{Tenant: rig.Tenant, Subject: "txn_1", IncludeInternal: true})
		b.Check(err)
		rig.Equal(t, "events", len(page.Events), 6)

		// These are the scheduled event's twin, and the other event itself.
		for _, named := range []bus.Event{page.Events[0], page.Events[3]} {
			done, err := b.Erase(t.Context(), bus.ErasureRequest{Tenant: rig.Tenant, EventID: named.ID})
			b.Check(err)
			rig.Equal(t, "erased events", done.Events, 2)
		}
		rig.Equal(t, "events that are whole or wait", b.Count("hookbus_events WHERE length(payload) > 0 OR due_at NOT IN (0, -1)"), 2)
		rig.EqualList(t, "erased", erasedEvents(t, b, kept, page.Events[4].ID))
	})
}

func TestAnErasureTakesAnyNumberOfEventsAndAttempts(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ids := b.SendNotes(rig.Tenant, 260, bus.Subject("cus_1"))
		w.Admin(t).Exec(`INSERT INTO hookbus_attempts (event_id, endpoint, serial, number, started_at, duration, status_code, error, response)
			SELECT '` + ids[0] + `', 1, n + 1, n + 1, 0, 0, 500, 'quoted', 'quoted' FROM ` + storetest.Series(4001))
		rig.Equal(t, "erased events", eraseCustomer(t, b).Events, 260)
		rig.Equal(t, "blank attempts", b.Count("hookbus_attempts WHERE error <> 'quoted' AND response IS NULL"), 4001)
	})
}

func TestAnErasureIsRecordedWithWhoAskedForIt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		id, dana := b.Send(rig.Note{}, bus.Subject("cus_1")), bus.Actor{Kind: bus.ActorStaff, ID: "7", Name: "dana"}
		ctx, asked := bus.WithActor(t.Context(), dana), bus.ErasureRequest{Tenant: rig.Tenant, Subject: "cus_1", Reference: "ticket 12"}
		relent := w.Admin(t).Trigger("UPDATE ON hookbus_events", "true", "INSERT INTO hookbus_relay (id) VALUES (1)")
		_, err := b.Erase(ctx, asked)
		rig.WantError(t, "an erasure that the database refuses", err, "erase a subject")
		relent()
		done, err := b.Erase(ctx, asked)
		b.Check(err)
		eraseCustomer(t, b)
		_, err = b.Erase(ctx, bus.ErasureRequest{Tenant: "org_2", Subject: "cus_1"})
		b.Check(err)

		var records []string
		for q := (bus.ErasureQuery{Tenant: rig.Tenant, Limit: 2}); ; {
			page, err := b.Erasures(ctx, q)
			b.Check(err)
			for _, r := range page.Erasures {
				records = append(records, fmt.Sprintf("%v %q %d %v", r.Actor, r.Reference, r.Events, r.EndedAt.IsZero()))
			}
			if q.Cursor = page.NextCursor; q.Cursor == "" {
				break
			}
		}
		rig.EqualList(t, "the records", records, `{application  } "" 0 false`, `{staff 7 dana} "ticket 12" 1 false`, `{staff 7 dana} "ticket 12" 0 true`)
		e, err := b.Event(ctx, rig.Tenant, id)
		b.Check(err)
		rig.Equal(t, "the event's erasure", e.ErasureID, done.ID)

		for text, bad := range map[string]bus.ErasureRequest{
			"tenant":                       {Subject: "cus_1"},
			"needs a subject":              {Tenant: rig.Tenant},
			"not both":                     {Tenant: rig.Tenant, Subject: "cus_1", EventID: id},
			"subject contains a control":   {Tenant: rig.Tenant, Subject: "\x00"},
			"reference has 300 bytes, and": {Tenant: rig.Tenant, Subject: "cus_1", Reference: strings.Repeat("x", 300)},
		} {
			_, err := b.Erase(ctx, bad)
			rig.WantError(t, "a bad request", err, text, bus.ErrInvalid)
		}
		for _, unknown := range []bus.ErasureRequest{{Tenant: "org_2", EventID: id}, {Tenant: rig.Tenant, EventID: "\x00"}} {
			_, err := b.Erase(ctx, unknown)
			rig.WantError(t, "an unknown event", err, "not found", bus.ErrNotFound)
		}
		b.Check(b.EraseTenant(ctx, rig.Tenant))
		rig.Equal(t, "the records of other tenants", b.Count("hookbus_erasures"), 1)
	})
}

func TestTheRelayFinishesAnErasureThatHasFailed(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b, about := rig.New(t, w.Config), bus.Subject("cus_1")
		b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		earlier, published := b.Send(rig.Note{}, about), b.Send(rig.Note{}, bus.Subject("cus_2"), bus.DeliverAt(time.Now().Add(30*time.Second)))
		relent := w.Admin(t).Trigger("UPDATE ON hookbus_events", "true", "INSERT INTO hookbus_relay (id) VALUES (1)")
		for _, subject := range []string{"cus_1", "cus_2"} {
			_, err := b.Erase(t.Context(), bus.ErasureRequest{Tenant: rig.Tenant, Subject: subject})
			rig.WantError(t, "an erasure that the database refuses", err, "for the relay to finish")
		}
		relent()
		later := b.Send(rig.Note{}, about)

		b.RunFor(2*time.Minute + time.Second)
		rig.EqualList(t, "erased", erasedEvents(t, b, earlier, published, later), earlier, published)
		b.AwaitEvent(later, bus.DeliveryPending)
		rig.Equal(t, "complete records without the subject", b.Count("hookbus_erasures WHERE ended_at > 0 AND subject = '' AND events = 1"), 2)
	})
}

func TestAnAnnouncementThatMayOutlastItsDeliveryQuotesNothing(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, buildWith(w.Config, func(e bill) (billOf2026, error) {
			if e.ID != "example" {
				return billOf2026{}, errors.New("bad id " + e.ID)
			}
			return toTotal(e)
		}))
		b.Add(bus.Endpoint{URL: w.Rx.URL, Version: january, Filter: bus.Filter{"total": {"9.00"}}})
		id := b.Send(bill{ID: "personal"})
		rig.Pass(time.Minute)
		w.Admin(t).Exec(`UPDATE hookbus_queue SET declined_since = 1`) // It has been so for three days.
		rig.Pass(time.Minute)
		failed := b.AwaitEvent(id, bus.DeliveryFailed)
		rig.Equal(t, "the log has the details", strings.Contains(failed.Reason, "bad id personal"), true)
		b.Stop()

		// With the function mended, the filter turns the event away, and its log goes.
		b = rig.Start(t, newBuild(w.Config))
		b.Check(b.Replay(t.Context(), rig.Tenant, failed.ID))
		b.Settle()
		_, err := b.Erase(t.Context(), bus.ErasureRequest{Tenant: rig.Tenant, EventID: id})
		b.Check(err)
		rig.Equal(t, "announcements", b.Count("hookbus_events WHERE type = 'hookbus.delivery.failed'"), 1)
		rig.Equal(t, "events that quote it", b.Count("hookbus_events WHERE CAST(payload AS text) LIKE '%personal%'"), 0)
	})
}

func TestAPayloadOutlastsItsTimeOnlyWhileItIsNeeded(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, s := rig.Start(t, w.Config), (*store.Store)(w.Config.Store)
		paused := b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused, Agent: "a"})
		pending, unwanted := b.Send(rig.Note{}, bus.Agent("a")), b.Send(rig.Note{})
		rig.Eventually(t, "the fan-out", func() bool { return b.Count("hookbus_intake") == 0 })
		b.Stop()
		unserved, scheduled := b.Send(rig.Note{}), b.Send(rig.Note{}, bus.DeliverAt(time.Now().Add(time.Hour)))
		all, expirer := []string{pending, unwanted, unserved, scheduled}, s.NewExpirer()

		b.Check(expirer.Expire(t.Context(), s.Now().Add(2*time.Hour)))
		rig.EqualList(t, "expired", erasedEvents(t, b, all...), unwanted)
		b.Start().SetStatus(paused, bus.EndpointActive)
		b.Settle()
		b.Check(expirer.Expire(t.Context(), s.Now().Add(2*time.Hour)))
		rig.EqualList(t, "expired after the work", erasedEvents(t, b, all...), pending, unwanted, unserved)
	})
}

func TestTheLongestPayloadRetentionThatWasLatelySetCounts(t *testing.T) {
	const day = 24 * time.Hour
	// A turn is one process that leads for long enough to expire payloads, when the event has an age.
	type turn struct {
		age, retention time.Duration
		erased         bool
	}
	for name, turns := range map[string][]turn{
		"without one they are kept":          {{29 * day, 0, false}},
		"one that is set counts for all":     {{0, 7 * day, false}, {6 * day, 0, false}, {8 * day, 0, true}},
		"a shorter one waits for a day":      {{0, 7 * day, false}, {23 * time.Hour, time.Hour, false}, {26 * time.Hour, time.Hour, true}},
		"a negative one keeps them, at once": {{0, day, false}, {25 * time.Hour, -1, false}, {20 * day, 0, false}},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				published, id := time.Now(), rig.New(t, w.Config).Send(rig.Note{})
				for i, turn := range turns {
					rig.Pass(turn.age - time.Since(published))
					w.Config.PayloadRetention = turn.retention
					b := rig.New(t, w.Config)
					b.RunFor(5 * time.Minute)
					e, err := b.Event(t.Context(), rig.Tenant, id)
					b.Check(err)
					rig.Equal(t, fmt.Sprint("erased after turn ", i), fmt.Sprint(e.Erased, e.ErasureID), fmt.Sprint(turn.erased, ""))
				}
			})
		})
	}
}

// Between taking a delivery's entry and deleting its log, an erasure leaves it pending with no work.
func TestACancellationLogsNothingOfAnEventThatIsBeingDeleted(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		ctx, b := t.Context(), rig.New(t, w.Config)
		b.Check(bus.Subscribe(ctx, b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error { return nil }))
		b.Start().Send(rig.Note{})
		d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, 1)[0]
		w.Admin(t).Exec(`UPDATE hookbus_deliveries SET status = 'pending'`)

		erasure := w.DB.Lock(`DELETE FROM hookbus_deliveries`, `DELETE FROM hookbus_events`)
		cancelled := make(chan error, 1)
		go func() { cancelled <- b.CancelDelivery(ctx, rig.Tenant, d.ID) }()
		rig.Eventually(t, "the relay to wait for the erasure", func() bool { return len(cancelled) > 0 || erasure.Waiters() > 0 })
		b.Check(erasure.Commit())
		rig.Equal(t, "the cancellation has failed", <-cancelled != nil, true)
		rig.Equal(t, "rows in the log", b.Count("hookbus_deliveries")+b.Count("hookbus_attempts"), 0)
	})
}
