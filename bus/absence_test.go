package bus_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// absences returns each one's name or description, remedy and reason.
func absences(t *testing.T, b *rig.Rig, eventID string) (lines []string) {
	t.Helper()
	all, err := b.Absences(t.Context(), rig.Tenant, eventID)
	b.Check(err)
	for _, a := range all {
		name := a.Subscriber
		if a.EndpointID != "" {
			ep, err := b.Endpoint(t.Context(), rig.Tenant, a.EndpointID)
			b.Check(err)
			name = ep.Description
		}
		lines = append(lines, fmt.Sprintf("%s [%s] %s", name, a.Remedy, a.Reason))
	}
	return lines
}

func TestEachEndpointWithoutADeliveryHasItsReason(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, newBuild(w.Config))
		add := func(name string, ep bus.Endpoint) bus.Endpoint {
			defer rig.Pass(time.Second)
			ep.Description, ep.URL = name, w.Rx.URL
			return b.Add(ep)
		}
		b.Check(bus.Subscribe(t.Context(), b.Bus, "notes", func(context.Context, bus.Message[rig.Note]) error { return nil }))
		add("served", bus.Endpoint{})
		add("agent", bus.Endpoint{Agent: "agt_2"})
		add("types", bus.Endpoint{Events: []string{"payment.*", "test.note"}})
		add("path", bus.Endpoint{Filter: bus.Filter{"data.cents": {1250}}})
		add("value", bus.Endpoint{Version: january, Filter: bus.Filter{"id": {"a"}, "total": {1, 2}}})
		mended, changed := add("mended", bus.Endpoint{Agent: "agt_2"}), add("changed", bus.Endpoint{Agent: "agt_2"})
		add("foreign", bus.Endpoint{Tenant: "org_2"})
		id := b.Send(bill{"a", 1250}, bus.Agent("agt_1"))
		rig.Pass(time.Second)
		b.Edit(mended, func(ep *bus.Endpoint) { ep.Agent = "" })
		b.Edit(changed, func(ep *bus.Endpoint) { ep.Agent = "agt_3" })
		add("late", bus.Endpoint{})
		add("late and narrow", bus.Endpoint{Events: []string{"test.*"}})

		rig.EqualList(t, "the reasons", absences(t, b, id),
			`mended [backfill] it would get the event now, and has been changed since that was published`,
			`late [backfill] it was added after the event was published`,
			`path [edit] its filter wants "data.cents" to be 1250, and the payload has no such member in the version 2026-07`,
			`value [edit] its filter wants "total" to be 1 or 2, and the payload has "12.50" there in the version 2026-01`,
			`types [edit] it takes payment.* and test.note, and not bill.paid`,
			`late and narrow [edit] it was added after the event was published, and it takes test.*, and not bill.paid`,
			`agent [edit] it takes only the events of the agent "agt_2", and this one is of "agt_1"`,
			`changed [edit] it takes only the events of the agent "agt_3", and this one is of "agt_1"`+
				` (its settings were last saved after the event was published, and may have differed then)`,
			`notes [edit] it takes test.note, and not bill.paid`)

		// A remedy is a promise about a backfill.
		all, err := b.Absences(t.Context(), rig.Tenant, id)
		b.Check(err)
		for _, a := range all[:len(all)-1] {
			n, err := b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: a.EndpointID, DryRun: true})
			b.Check(err)
			rig.Equal(t, "a backfill sends it although "+a.Reason, n == 1, a.Remedy == bus.RemedyBackfill)
		}
		broken := rig.New(t, buildWith(w.Config, func(bill) (billOf2026, error) { return billOf2026{}, errors.New("private") }))
		rig.Equal(t, "without a conversion", absences(t, broken, id)[3], `value [] its filter cannot be tried, since the event cannot be converted to its version at present`)
	})
}

func TestAnEventThatIsForNoEndpointSaysSo(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.New(t, w.Config), t.Context()
		b.Add(bus.Endpoint{Description: "a", URL: w.Rx.URL, Events: []string{"agent.*"}})
		later := func() string { return b.Send(rig.Note{}, bus.DeliverAt(time.Now().Add(time.Hour))) }
		waiting, internal, scheduled, cancelled := b.Send(rig.Note{}), b.Send(rig.Note{}, bus.SubscribersOnly()), later(), later()
		_, err := b.CancelEvent(ctx, rig.Tenant, bus.EventRef{ID: cancelled})
		b.Check(err)
		for id, want := range map[string]string{
			waiting:   "a [wait] the event is yet to be fanned out, which takes a moment while a relay is running",
			internal:  "a [] the event is internal, which only subscribers get",
			scheduled: "a [wait] the event is scheduled, and who gets it is decided at its time",
			cancelled: "a [] the event was cancelled before its time",
		} {
			rig.EqualList(t, "before the fan-out", absences(t, b, id), want)
		}
		b.Start().Settle()
		rig.EqualList(t, "after it", absences(t, b, waiting), "a [edit] it takes agent.*, and not test.note")

		test, err := b.SendTest(ctx, rig.Tenant, b.Add(bus.Endpoint{URL: w.Rx.URL}).ID, "test.note")
		b.Check(err)
		rig.EqualList(t, "a test", absences(t, b, b.List(bus.DeliveryQuery{Search: test})[0].EventID), "a [] the event is a test for another endpoint")
		_, err = b.Absences(ctx, "org_2", waiting)
		rig.WantError(t, "another tenant's event", err, waiting, bus.ErrNotFound)
	})
}

func TestABackfillThatFindsNothingSaysWhy(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		why := func(ep bus.Endpoint) (reason string) {
			_, err := b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID, NothingFound: func(r string) { reason = r }})
			b.Check(err)
			return reason
		}
		all := b.Add(bus.Endpoint{URL: w.Rx.URL})
		b.Send(rig.Note{}, bus.SubscribersOnly())
		rig.Equal(t, "no events", why(all), "no event that was published in the period is stored")

		note, frozen := b.SendNotes(rig.Tenant, 3)[2], b.Send(events.AgentFrozen{AgentID: "agt_1", OrganizationID: rig.Tenant})
		b.Settle()
		const leftOut = "it does not take the period's events that it has no delivery of, such as "
		rig.Equal(t, "none missed", why(all), "it has missed none of the period's events (a delivery that has failed takes a replay, and an erased event cannot be sent)")
		rig.Equal(t, "a filter", why(b.Add(bus.Endpoint{URL: w.Rx.URL, Events: []string{"test.*"}, Filter: bus.Filter{"n": {7}}})),
			leftOut+note+`: its filter wants "n" to be 7, and the payload has something else there`)
		rig.Equal(t, "patterns", why(b.Add(bus.Endpoint{URL: w.Rx.URL, Events: []string{"send.*"}})), leftOut+frozen+": it takes send.*, and not agent.frozen")
		rig.Equal(t, "something found", why(b.Add(bus.Endpoint{URL: w.Rx.URL})), "")
	})
}
