package bus_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

// A lack is something that an old process needs for a delivery, and a new one has.
type lack struct {
	// cause is part of what the old process gives as the reason.
	cause string
	// event is one that the old process cannot deliver.
	event events.Event
	// query selects its deliveries.
	query bus.DeliveryQuery
	// prepare sets the old process up, and returns what starts a new one.
	prepare func(t *testing.T, w world, old *rig.Rig) (upgrade func())
}

var misfit = raw("test.note", `{"n":"now a string"}`)

var lacks = map[string]lack{
	"a struct that fits the payload": {"does not fit rig.Note", misfit, ledgerOf(""), func(t *testing.T, w world, old *rig.Rig) func() {
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", acceptNote))
		return func() { startReplica(t, w.config, narrowPatterns) }
	}},
	"a handler for the type": {"no handler for agent.frozen", events.AgentFrozen{}, ledgerOf(""), func(t *testing.T, w world, old *rig.Rig) func() {
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", acceptNote))
		cutOff := w.config
		cutOff.Transport = newBroker(t)
		startReplica(t, cutOff, widePatterns)
		return func() { startReplica(t, w.config, widePatterns) }
	}},
	"the format": {`unknown format "new"`, rig.Note{}, bus.DeliveryQuery{}, func(t *testing.T, w world, _ *rig.Rig) func() {
		w.config.Formats = []signer.Format{signer.Custom(signer.Definition{
			Name: "new", Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) { return m.Data, nil },
		})}
		return addForUpgrade(t, w, bus.Endpoint{Format: "new"})
	}},
	"the policy": {`unknown policy "new"`, rig.Note{}, bus.DeliveryQuery{}, func(t *testing.T, w world, _ *rig.Rig) func() {
		w.config.Policies = []retry.Policy{{Name: "new", Timeout: time.Second}}
		return addForUpgrade(t, w, bus.Endpoint{Policy: "new"})
	}},
}

func addForUpgrade(t *testing.T, w world, ep bus.Endpoint) (upgrade func()) {
	w.config.NoRelay, ep.URL = true, w.rx.On("/", nil)
	upgraded := rig.New(t, w.config)
	upgraded.Add(ep)
	return func() { upgraded.Start() }
}

// wantDeclined checks that a delivery is pending, has cost no attempt, and says why.
func wantDeclined(t *testing.T, d bus.Delivery, cause string) {
	t.Helper()
	if d.Status != bus.DeliveryPending || len(d.Attempts) > 0 || !strings.Contains(d.Reason, cause) {
		t.Fatalf("the delivery is %+v, want it pending, with no attempt and the reason %q", d, cause)
	}
}

func TestWhatAProcessLacksIsLeftToOneThatHasIt(t *testing.T) {
	for name, lack := range lacks {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				relaying, dispatching := w.config, w.config
				relaying.NoDispatch, dispatching.NoRelay = true, true
				b, old := rig.Start(t, relaying), rig.Start(t, dispatching)
				upgrade := lack.prepare(t, w, old)
				b.Send(lack.event, bus.OrderingKey("k"))
				b.Send(rig.Note{}, bus.OrderingKey("k"))

				for range 6 {
					pass(10 * time.Minute)
					wantError(t, "what is held up", held(t, b), lack.cause)
				}
				wantError(t, "health", old.Health(t.Context()).Err(), lack.cause)
				newestFirst := b.Await(lack.query, 2)
				wantDeclined(t, newestFirst[1], lack.cause)
				if d := newestFirst[0]; d.Status != bus.DeliveryPending || !d.NextAttemptAt.IsZero() {
					t.Errorf("the next delivery of the key is %+v, want it to wait", d)
				}

				old.Stop()
				upgrade()
				pass(time.Hour)
				for _, d := range b.Await(lack.query, 2) {
					if d.Status != bus.DeliverySucceeded || d.Reason != "" || len(d.Attempts) != 1 || d.Attempts[0].Number != 1 {
						t.Errorf("after the upgrade a delivery is %+v, want a success at the first attempt", d)
					}
				}
				equal(t, "health afterwards", b.Health(t.Context()).Err(), nil)
			})
		})
	}
}

func TestADeclinedDeliveryIsOfferedAgainAfterAGrowingDelay(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", acceptNote))
		id := b.Send(misfit)
		due := func() time.Time { return b.Await(ledgerOf(id), 1)[0].NextAttemptAt }
		// nextDelay lets one more offer be declined, and returns how long after it the next is due.
		nextDelay := func() time.Duration {
			offered := due()
			rig.Eventually(t, "a decline", func() bool { return due().After(offered) })
			return due().Sub(offered)
		}

		first := nextDelay()
		pass(time.Hour)
		pass(time.Until(due()) - time.Second)
		if later := nextDelay(); first > 10*time.Second || later < time.Minute || later > time.Hour {
			t.Errorf("the delay is %v at first and %v after an hour, want it to grow from seconds at most to minutes", first, later)
		}
		wantDeclined(t, b.Await(ledgerOf(id), 1)[0], "does not fit")
	})
}

func TestADeliveryFailsAfterThreeDaysOfNothingButDeclines(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		var in inbox[rig.Note]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", in.handle))
		id, next := b.Send(misfit, bus.OrderingKey("k")), b.Send(rig.Note{}, bus.OrderingKey("k"))

		pass(72*time.Hour - time.Minute)
		wantDeclined(t, b.Await(ledgerOf(id), 1)[0], "does not fit")
		equalList(t, "calls meanwhile", in.ids())

		pass(2 * time.Hour)
		if d := b.Await(ledgerOf(id), 1)[0]; d.Status != bus.DeliveryFailed || !strings.Contains(d.Reason, "does not fit") {
			t.Errorf("the delivery is %+v, want it failed with the cause", d)
		}
		equalList(t, "calls afterwards", in.ids(), next)
		equal(t, "health afterwards", b.Health(t.Context()).Err(), nil)
	})
}

func TestAnAttemptBeginsTheThreeDaysOfDeclinesAgain(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		old, upgraded := rig.New(t, w.config), rig.New(t, w.config)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", acceptNote))
		old.Check(bus.SubscribeRaw(t.Context(), upgraded.Bus, "ledger", narrowPatterns, func(context.Context, bus.Message[events.Raw]) error {
			return bus.RetryAfter(errors.New("not now"), time.Hour)
		}))
		id := old.Send(misfit)
		runFor(old, time.Minute)
		pass(48 * time.Hour)
		runFor(upgraded, time.Minute)
		pass(48 * time.Hour)
		runFor(old, time.Minute)

		d := old.Await(ledgerOf(id), 1)[0]
		if d.Status != bus.DeliveryPending || len(d.Attempts) != 1 || !strings.Contains(d.Reason, "does not fit") {
			t.Errorf("the delivery is %+v, want it pending and declined, after one attempt", d)
		}
	})
}

func TestAProcessWithoutTheMasterKeyDeclinesOnlyWhatItCannotRead(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		keyless := rig.Start(t, w.config)
		by := newBystander(t, w, keyless)
		by.roundTrip()

		w.config.Store = w.db.Open(outbox.MasterKey(bytes.Repeat([]byte{1}, 32)))
		keyed := rig.New(t, w.config)
		ep := keyed.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		id := keyed.Send(rig.Note{})
		by.roundTrip()
		awaitHeld(t, keyless, "master key")
		wantDeclined(t, keyed.AwaitEvent(id, bus.DeliveryPending), "master key")

		keyless.Stop()
		keyed.Start()
		equal(t, "attempts", len(keyed.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 1)
		r := w.rx.Got("/")[0]
		_, err := signer.Standard().Verify(r.Header, r.Body, []string{ep.Secret}, time.Now())
		keyed.Check(err)
		awaitHealthy(t, keyed)
	})
}

func TestADamagedEndpointStopsNoOtherAndLosesNothing(t *testing.T) {
	t.Parallel()
	for _, column := range []string{"secrets", "settings"} {
		t.Run(column, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, w world) {
				editor, admin := rig.New(t, w.config), w.admin(t)
				ep := editor.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
				by := newBystander(t, w, editor)
				update := func(value string) string {
					return `UPDATE hookbus_endpoints SET ` + column + ` = ` + value + ` WHERE tenant = '` + rig.Tenant + `'`
				}
				admin.Exec(`CREATE TABLE intact AS SELECT * FROM hookbus_endpoints WHERE tenant = '`+rig.Tenant+`'`, update(`'damaged'`))

				b := rig.Start(t, w.process())
				id := editor.Send(rig.Note{})
				by.roundTrip()
				awaitHeld(t, b, ep.ID)

				admin.Exec(update(`(SELECT ` + column + ` FROM intact)`))
				editor.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "mended" })
				equal(t, "attempts", len(editor.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 1)
				awaitHealthy(t, b)
			})
		})
	}
}
