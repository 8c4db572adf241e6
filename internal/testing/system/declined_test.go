package system_test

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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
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
	prepare func(t *testing.T, w scene.World, old *rig.Rig) (upgrade func())
}

var misfit = rig.Raw("test.note", `{"n":"now a string"}`)

var lacks = map[string]lack{
	"a struct that fits the payload": {"does not fit rig.Note", misfit, rig.LedgerOf(""), func(t *testing.T, w scene.World, old *rig.Rig) func() {
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", rig.IgnoreNote))
		return func() { startReplica(t, w.Config, narrowPatterns) }
	}},
	"a handler for the type": {"no handler for agent.frozen", events.AgentFrozen{}, rig.LedgerOf(""), func(t *testing.T, w scene.World, old *rig.Rig) func() {
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", rig.IgnoreNote))
		cutOff := w.Config
		cutOff.Transport = scene.NewBroker(t)
		startReplica(t, cutOff, widePatterns)
		return func() { startReplica(t, w.Config, widePatterns) }
	}},
	"the format": {`unknown format "new"`, rig.Note{}, bus.DeliveryQuery{}, func(t *testing.T, w scene.World, _ *rig.Rig) func() {
		w.Config.Formats = []signer.Format{signer.Custom(signer.Definition{
			Name: "new", Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) { return m.Data, nil },
		})}
		return addForUpgrade(t, w, bus.Endpoint{Format: "new"})
	}},
	"the policy": {`unknown policy "new"`, rig.Note{}, bus.DeliveryQuery{}, func(t *testing.T, w scene.World, _ *rig.Rig) func() {
		w.Config.Policies = []retry.Policy{{Name: "new", Timeout: time.Second}}
		return addForUpgrade(t, w, bus.Endpoint{Policy: "new"})
	}},
}

func addForUpgrade(t *testing.T, w scene.World, ep bus.Endpoint) (upgrade func()) {
	w.Config.NoRelay, ep.URL = true, w.Rx.On("/", nil)
	upgraded := rig.New(t, w.Config)
	upgraded.Add(ep)
	return func() { upgraded.Start() }
}

func TestWhatAProcessLacksIsLeftToOneThatHasIt(t *testing.T) {
	for name, lack := range lacks {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				relaying, dispatching := w.Config, w.Config
				relaying.NoDispatch, dispatching.NoRelay = true, true
				b, old := rig.Start(t, relaying), rig.Start(t, dispatching)
				upgrade := lack.prepare(t, w, old)
				b.Send(lack.event, bus.OrderingKey("k"))
				b.Send(rig.Note{}, bus.OrderingKey("k"))

				for range 6 {
					rig.Pass(10 * time.Minute)
					rig.WantError(t, "what is held up", b.Held(), lack.cause)
				}
				rig.WantError(t, "health", old.Health(t.Context()).Err(), lack.cause)
				newestFirst := b.Await(lack.query, 2)
				rig.WantDeclined(t, newestFirst[1], lack.cause)
				if d := newestFirst[0]; d.Status != bus.DeliveryPending || !d.NextAttemptAt.IsZero() {
					t.Errorf("the next delivery of the key is %+v, want it to wait", d)
				}

				old.Stop()
				upgrade()
				rig.Pass(time.Hour)
				for _, d := range b.Await(lack.query, 2) {
					if d.Status != bus.DeliverySucceeded || d.Reason != "" || len(d.Attempts) != 1 || d.Attempts[0].Number != 1 {
						t.Errorf("after the upgrade a delivery is %+v, want a success at the first attempt", d)
					}
				}
				rig.Equal(t, "health afterwards", b.Health(t.Context()).Err(), nil)
			})
		})
	}
}

func TestADeclinedDeliveryIsOfferedAgainAfterAGrowingDelay(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote))
		id := b.Send(misfit)
		due := func() time.Time { return b.Await(rig.LedgerOf(id), 1)[0].NextAttemptAt }
		// nextDelay lets one more offer be declined, and returns how long after it the next is due.
		nextDelay := func() time.Duration {
			offered := due()
			rig.Eventually(t, "a decline", func() bool { return due().After(offered) })
			return due().Sub(offered)
		}

		first := nextDelay()
		rig.Pass(time.Hour)
		rig.Pass(time.Until(due()) - time.Second)
		if later := nextDelay(); first > 10*time.Second || later < time.Minute || later > time.Hour {
			t.Errorf("the delay is %v at first and %v after an hour, want it to grow from seconds at most to minutes", first, later)
		}
		rig.WantDeclined(t, b.Await(rig.LedgerOf(id), 1)[0], "does not fit")
	})
}

func TestADeliveryFailsAfterThreeDaysOfNothingButDeclines(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		var in rig.Inbox[rig.Note]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", in.Handle))
		id, next := b.Send(misfit, bus.OrderingKey("k")), b.Send(rig.Note{}, bus.OrderingKey("k"))

		rig.Pass(72*time.Hour - time.Minute)
		rig.WantDeclined(t, b.Await(rig.LedgerOf(id), 1)[0], "does not fit")
		rig.EqualList(t, "calls meanwhile", in.IDs())

		rig.Pass(2 * time.Hour)
		if d := b.Await(rig.LedgerOf(id), 1)[0]; d.Status != bus.DeliveryFailed || !strings.Contains(d.Reason, "does not fit") {
			t.Errorf("the delivery is %+v, want it failed with the cause", d)
		}
		rig.EqualList(t, "calls afterwards", in.IDs(), next)
		rig.Equal(t, "health afterwards", b.Health(t.Context()).Err(), nil)
	})
}

func TestAnAttemptBeginsTheThreeDaysOfDeclinesAgain(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		old, upgraded := rig.New(t, w.Config), rig.New(t, w.Config)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", rig.IgnoreNote))
		old.Check(bus.SubscribeRaw(t.Context(), upgraded.Bus, "ledger", narrowPatterns, func(context.Context, bus.Message[events.Raw]) error {
			return bus.RetryAfter(errors.New("not now"), time.Hour)
		}))
		id := old.Send(misfit)
		old.RunFor(time.Minute)
		rig.Pass(48 * time.Hour)
		upgraded.RunFor(time.Minute)
		rig.Pass(48 * time.Hour)
		old.RunFor(time.Minute)

		d := old.Await(rig.LedgerOf(id), 1)[0]
		if d.Status != bus.DeliveryPending || len(d.Attempts) != 1 || !strings.Contains(d.Reason, "does not fit") {
			t.Errorf("the delivery is %+v, want it pending and declined, after one attempt", d)
		}
	})
}

func TestAProcessWithoutTheMasterKeyDeclinesOnlyWhatItCannotRead(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		keyless := rig.Start(t, w.Config)
		by := scene.NewBystander(w, keyless)
		by.RoundTrip()

		w.Config.Store = w.DB.Open(outbox.MasterKey(bytes.Repeat([]byte{1}, 32)))
		keyed := rig.New(t, w.Config)
		ep := keyed.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		id := keyed.Send(rig.Note{})
		by.RoundTrip()
		keyless.AwaitHeld("master key")
		rig.WantDeclined(t, keyed.AwaitEvent(id, bus.DeliveryPending), "master key")

		keyless.Stop()
		keyed.Start()
		rig.Equal(t, "attempts", len(keyed.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 1)
		r := w.Rx.Got("/")[0]
		_, err := signer.Standard().Verify(r.Header, r.Body, []string{ep.Secret}, time.Now())
		keyed.Check(err)
		keyed.AwaitHealthy()
	})
}

func TestADamagedEndpointStopsNoOtherAndLosesNothing(t *testing.T) {
	t.Parallel()
	for _, column := range []string{"secrets", "settings"} {
		t.Run(column, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				editor, admin := rig.New(t, w.Config), w.Admin(t)
				ep := editor.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
				by := scene.NewBystander(w, editor)
				update := func(value string) string {
					return `UPDATE hookbus_endpoints SET ` + column + ` = ` + value + ` WHERE tenant = '` + rig.Tenant + `'`
				}
				admin.Exec(`CREATE TABLE intact AS SELECT * FROM hookbus_endpoints WHERE tenant = '`+rig.Tenant+`'`, update(`'damaged'`))

				b := rig.Start(t, w.Process())
				id := editor.Send(rig.Note{})
				by.RoundTrip()
				b.AwaitHeld(ep.ID)

				admin.Exec(update(`(SELECT ` + column + ` FROM intact)`))
				editor.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "mended" })
				rig.Equal(t, "attempts", len(editor.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 1)
				b.AwaitHealthy()
			})
		})
	}
}
