package bus_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// findEvents returns the ids on all pages of a query, oldest first.
func findEvents(t *testing.T, b *rig.Rig, q bus.EventQuery) (ids []string) {
	t.Helper()
	for q.Limit = 2; ; {
		page, err := b.Events(t.Context(), q)
		b.Check(err)
		for _, e := range page.Events {
			ids = slices.Insert(ids, 0, e.ID)
		}
		if q.Cursor = page.NextCursor; q.Cursor == "" {
			return ids
		}
	}
}

func TestEventsAreFoundWhetherOrNotAnyoneWantedThem(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		paid := b.Send(events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1"}, bus.IdempotencyKey("k1"))
		raw := b.Send(events.Raw{Type: "payment.failed", Data: json.RawMessage(`{"paymentId":"pay_1"}`)})
		keyed := b.Send(rig.Note{}, bus.IdempotencyKey("pay_1"))
		local := b.Send(rig.Note{}, bus.Subject("pay_1"), bus.SubscribersOnly())
		received := b.Send(rig.Note{}, bus.ReceivedFrom("bank"), bus.IdempotencyKey("k1"))
		other := b.SendNotes("other", 1, bus.Subject("pay_1"), bus.IdempotencyKey("k1"))[0]
		last := b.Send(rig.Note{}, bus.Subject("pay_10"))
		e, err := b.Event(t.Context(), rig.Tenant, keyed)
		b.Check(err)

		for name, c := range map[string]struct {
			q    bus.EventQuery
			want []string
		}{
			"all":                   {bus.EventQuery{}, []string{paid, raw, keyed, last}},
			"with the subscribers'": {bus.EventQuery{IncludeInternal: true}, []string{paid, raw, keyed, local, received, last}},
			"subject":               {bus.EventQuery{Subject: "pay_1"}, []string{paid, raw}},
			"subject and type":      {bus.EventQuery{Subject: "pay_1", Type: "payment.failed"}, []string{raw}},
			"type":                  {bus.EventQuery{Type: "test.note"}, []string{keyed, last}},
			"key":                   {bus.EventQuery{IdempotencyKey: "k1", IncludeInternal: true}, []string{paid, received}},
			"key and subject":       {bus.EventQuery{IdempotencyKey: "k1", Subject: "pay_10"}, nil},
			"search":                {bus.EventQuery{Search: "pay_1"}, []string{paid, raw, keyed}},
			"search and key":        {bus.EventQuery{Search: "pay_1", IdempotencyKey: "k1"}, []string{paid}},
			"an id":                 {bus.EventQuery{Search: raw}, []string{raw}},
			"a hidden id":           {bus.EventQuery{Search: local}, nil},
			"another's id":          {bus.EventQuery{Search: other, IncludeInternal: true}, nil},
			"a pattern of SQL's":    {bus.EventQuery{Search: "pay_%"}, nil},
			"a pattern of types":    {bus.EventQuery{Type: "payment.*"}, []string{paid, raw}},
			"a pattern, searched":   {bus.EventQuery{Search: "payment.*"}, []string{paid, raw}},
			"a type, searched":      {bus.EventQuery{Search: "payment.failed", Type: "payment.*"}, []string{raw}},
			"two patterns":          {bus.EventQuery{Search: "payment.*", Type: "test.*"}, nil},
			"subject and pattern":   {bus.EventQuery{Subject: "pay_1", Type: "test.*", IncludeInternal: true}, []string{local}},
			"a pattern of all":      {bus.EventQuery{AllTenants: true, Search: "test.*"}, []string{keyed, other, last}},
			"since":                 {bus.EventQuery{Since: e.PublishedAt}, []string{keyed, last}},
			"until":                 {bus.EventQuery{Until: e.PublishedAt, Search: "pay_1"}, []string{paid, raw}},
			"all tenants":           {bus.EventQuery{AllTenants: true}, []string{paid, raw, keyed, other, last}},
			"a key of all":          {bus.EventQuery{AllTenants: true, IdempotencyKey: "k1"}, []string{paid, other}},
			"a search of all":       {bus.EventQuery{AllTenants: true, IncludeInternal: true, Search: "pay_1"}, []string{paid, raw, keyed, local, other}},
		} {
			if !c.q.AllTenants {
				c.q.Tenant = rig.Tenant
			}
			rig.EqualList(t, name, findEvents(t, b, c.q), c.want...)
		}

		e, err = b.Event(t.Context(), rig.Tenant, received)
		b.Check(err)
		rig.Equal(t, "a received event", fmt.Sprint(e.Source, e.SubscribersOnly, e.IdempotencyKey, string(e.Payload)), `banktruek1{"n":0}`)
		_, err = b.Event(t.Context(), rig.Tenant, other)
		rig.WantError(t, "another tenant's event", err, other, bus.ErrNotFound)
	})
}

func TestATenantWithManyTypesHasThemInOneOrder(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		for i := range 150 {
			w.Config.Events = append(w.Config.Events, events.Raw{Type: fmt.Sprint("kind.", i*7%150)})
		}
		b := rig.New(t, w.Config)
		var batch []bus.Publication
		for _, e := range w.Config.Events {
			batch = append(batch, bus.Publication{Tenant: rig.Tenant, Event: events.Raw{Type: e.EventType(), Data: []byte("{}")}})
		}
		ids, err := b.PublishBatch(t.Context(), batch)
		b.Check(err)
		page, err := b.Events(t.Context(), bus.EventQuery{Tenant: rig.Tenant, Limit: 100})
		b.Check(err)
		for i, e := range page.Events {
			rig.Equal(t, "id", e.ID, ids[len(ids)-1-i])
		}
		rig.Equal(t, "cursor", page.NextCursor, ids[50])
	})
}

func TestBadQueriesAndSubjectsAreRefused(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		for text, q := range map[string]bus.EventQuery{
			"no tenant":             {},
			"AllTenants":            {Tenant: "a", AllTenants: true},
			"cursor":                {Tenant: "a", Cursor: "next"},
			"search contains":       {Tenant: "a", Search: "a\x00"},
			"limit":                 {Tenant: "a", Limit: 501},
			"until is before since": {Tenant: "a", Since: time.Now(), Until: time.Now().Add(-1)},
		} {
			_, err := b.Events(t.Context(), q)
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
		long := strings.Repeat("x", 256)
		_, err := b.Publish(t.Context(), rig.Tenant, rig.Note{}, bus.Subject(long))
		rig.WantError(t, "a long subject", err, "subject", bus.ErrTooLarge)

		e, err := b.Event(t.Context(), rig.Tenant, b.Send(events.PaymentConfirmed{PaymentID: long, Amount: "1"}))
		b.Check(err)
		rig.Equal(t, "the subject of a payment whose id cannot be one", e.Subject, "")
	})
}

func TestAnEventTellsItsWholeStory(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote))
		sound := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Policy: rig.Quick})
		paused := b.Add(bus.Endpoint{URL: w.Rx.On("/paused", nil), Status: bus.EndpointPaused})
		first, id := b.Send(rig.Note{}, bus.OrderingKey("k")), b.Send(rig.Note{}, bus.OrderingKey("k"), bus.Subject("s"))
		b.Await(bus.DeliveryQuery{EventID: id, Status: bus.DeliverySucceeded}, 1)
		b.Await(bus.DeliveryQuery{EventID: id, Subscriber: "ledger", Status: bus.DeliverySucceeded}, 1)
		blocker := b.AwaitEvent(first, bus.DeliveryPending).ID

		story := func(e bus.Event) (lines []string) {
			for _, d := range e.Deliveries {
				lines = append(lines, fmt.Sprint(d.Subscriber, d.EndpointID, " ", d.Subject, " ", d.Status, len(d.Attempts), d.BlockedBy))
			}
			return rig.Sorted(lines)
		}
		e, err := b.Event(t.Context(), rig.Tenant, id)
		b.Check(err)
		rig.EqualList(t, "the event's deliveries", story(e), rig.Sorted([]string{"ledger s succeeded1", sound.ID + " s succeeded2", paused.ID + " s pending0" + blocker})...)
		page, err := b.Events(t.Context(), bus.EventQuery{Tenant: rig.Tenant, Subject: "s"})
		b.Check(err)
		rig.EqualList(t, "what the tenant sees", story(page.Events[0]), rig.Sorted([]string{sound.ID + " s succeeded2", paused.ID + " s pending0"})...)
	})
}

func TestEachAttemptShowsWhatItSent(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		for _, format := range b.Formats() {
			tenant, before, after := format.Name(), "/before/"+format.Name(), "/after/"+format.Name()
			ep := b.Add(bus.Endpoint{
				Tenant: tenant, Format: format.Name(), Policy: rig.Quick, Headers: map[string]string{"X-Token": "hunter2"},
				URL: w.Rx.On(before, rig.Status(http.StatusBadGateway)),
			})
			_, err := b.Publish(t.Context(), tenant, rig.Note{Text: strings.Repeat("Bogotá & a longer run of plain text. ", 20)})
			b.Check(err)
			id := b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliveryFailed}, 1)[0].ID
			b.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.Rx.On(after, nil) })
			b.Check(b.SendNow(t.Context(), tenant, id))
			b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 1)

			d, err := b.Delivery(t.Context(), tenant, id)
			b.Check(err)
			got := slices.Concat(w.Rx.Got(before), w.Rx.Got(after))
			rig.Equal(t, "attempts", len(d.Attempts), 4)
			for i, a := range d.Attempts {
				want := got[i].Header.Clone()
				want.Set("X-Token", "***")
				want.Del("Content-Length")
				rig.Equal(t, tenant+": URL", a.URL, w.Rx.URL+got[i].Path)
				rig.Equal(t, tenant+": body", string(a.Body), string(got[i].Body))
				rig.Equal(t, tenant+": header", fmt.Sprint(a.Header), fmt.Sprint(want))
			}
		}
		copies := "hookbus_deliveries WHERE length(request) > 700"
		rig.Equal(t, "rows with a copy of the payload", b.Count(copies), 0)
	})
}
