package bustest

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Published returns the committed events of type E, of every tenant, oldest first.
// With [events.Raw] for E, it returns those of every type. It leaves out those that are
// still [Scheduled], or were cancelled.
func Published[E events.Event](t testing.TB, b *Bus) []bus.Message[E] {
	t.Helper()
	_, ofType := typeOf[E](t, b)
	var all []bus.Message[E]
	for _, e := range b.published(t, ofType) {
		all = append(all, messageOf[E](t, b, e))
	}
	return all
}

// RequirePublished ends the test unless the tenant has exactly one event with the
// type and the payload of want, which it returns. The order of members does not
// count, but the spelling of a number does: 50 is not 50.00.
func RequirePublished[E events.Event](t testing.TB, b *Bus, tenant string, want E) bus.Message[E] {
	t.Helper()
	return messageOf[E](t, b, b.requireOnce(t, b.published, "", tenant, want))
}

// requireOnce returns the one event like want among those that list returns.
func (b *Bus) requireOnce(t testing.TB, list func(testing.TB, selector) []record.Event, how, tenant string, want events.Event) record.Event {
	t.Helper()
	encoded, err := b.Catalog().Encode(want)
	check(t, err)
	found := list(t, func(e record.Event) bool {
		return e.Type == encoded.Type && e.Tenant == tenant && sameJSON(e.Payload, encoded.Data)
	})
	if len(found) != 1 {
		ofType := func(e record.Event) bool { return e.Type == encoded.Type }
		b.fail(t, ofType, "found this event %s%d times, want it once:\n  %s for %s %s", how, len(found), encoded.Type, tenant, excerpt(encoded.Data))
	}
	return found[0]
}

// RequireOne ends the test unless there is exactly one event of type E, which it
// returns. It is for a payload that the test cannot foresee in full.
func RequireOne[E events.Event](t testing.TB, b *Bus) bus.Message[E] {
	t.Helper()
	name, ofType := typeOf[E](t, b)
	found := b.published(t, ofType)
	if len(found) != 1 {
		b.fail(t, ofType, "found %d of %s, want one", len(found), name)
	}
	return messageOf[E](t, b, found[0])
}

// RequireNotPublished ends the test if there is an event of type E, or, with
// [events.Raw] for E, any event at all.
func RequireNotPublished[E events.Event](t testing.TB, b *Bus) {
	t.Helper()
	name, ofType := typeOf[E](t, b)
	if found := b.published(t, ofType); len(found) > 0 {
		b.fail(t, ofType, "found %d of %s, want none", len(found), name)
	}
}

// A selector picks events.
type selector func(record.Event) bool

// typeOf returns the name of E's type and what selects it. It refuses a type that
// cannot be published, whose absence would prove nothing.
func typeOf[E events.Event](t testing.TB, b *Bus) (string, selector) {
	t.Helper()
	kind := reflect.TypeFor[E]()
	if kind == reflect.TypeFor[events.Raw]() {
		return "any type", func(record.Event) bool { return true }
	}
	if kind.Kind() == reflect.Pointer || kind.Kind() == reflect.Interface {
		t.Fatalf("bustest: %v is not an event's struct, nor events.Raw", kind)
	}
	var zero E
	name := zero.EventType()
	if !b.Catalog().IsBuiltin(name) && !slices.Contains(b.Catalog().Types(), name) {
		t.Fatalf("bustest: the bus does not know the type %s (list %v in Config.Events)", name, kind)
	}
	return name, func(e record.Event) bool { return e.Type == name }
}

// published settles, and returns the events that keep selects.
func (b *Bus) published(t testing.TB, keep selector) []record.Event {
	t.Helper()
	b.Settle(t)
	return slices.DeleteFunc(b.events(t), func(e record.Event) bool { return e.State != record.Published || !keep(e) })
}

func (b *Bus) events(t testing.TB) []record.Event {
	t.Helper()
	ctx, cancel := b.context()
	defer cancel()
	all, err := sqldb.Select(ctx, b.store.SQL(), backend.ScanEvent, `SELECT `+backend.EventColumns+` FROM hookbus_events WHERE erasure = '' ORDER BY id`)
	check(t, err)
	return all
}

// messageOf returns an event as a subscriber to E gets it.
func messageOf[E events.Event](t testing.TB, b *Bus, e record.Event) bus.Message[E] {
	t.Helper()
	m := bus.Message[E]{
		ID: e.ID, Tenant: e.Tenant, Agent: e.Agent, Source: e.Source, OccurredAt: e.OccurredAt.UTC(),
		Subject: e.Subject, OrderingKey: e.OrderingKey, SubscribersOnly: e.Local, SharedWith: e.Platform,
	}
	if m.Version = b.Catalog().VersionOf(m.Event); m.Version != "" {
		ctx, cancel := b.context()
		defer cancel()
		var err error
		e.Payload, err = b.PayloadIn(ctx, e.Tenant, e.ID, m.Version)
		check(t, err)
	}
	if raw, ok := events.Event(events.Raw{Type: e.Type, Data: e.Payload}).(E); ok {
		m.Event = raw
	} else if err := json.Unmarshal(e.Payload, &m.Event); err != nil {
		t.Fatalf("bustest: the payload %s does not fit %T: %v", excerpt(e.Payload), m.Event, err)
	}
	return m
}

func sameJSON(a, b []byte) bool {
	var values [2]any
	for i, text := range [][]byte{a, b} {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		if decoder.Decode(&values[i]) != nil {
			return false
		}
	}
	return reflect.DeepEqual(values[0], values[1])
}
