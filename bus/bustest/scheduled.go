package bustest

import (
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// ScheduledEvent is an event that waits for the time that [bus.DeliverAt] gave it.
type ScheduledEvent[E events.Event] struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	bus.Message[E]
	// DeliverAt is exact to the microsecond.
	DeliverAt time.Time
}

// Scheduled returns the events of type E, of every tenant, that wait for their time, soonest
// first. With [events.Raw] for E, it returns those of every type.
func Scheduled[E events.Event](t testing.TB, b *Bus) []ScheduledEvent[E] {
	t.Helper()
	_, ofType := typeOf[E](t, b)
	var all []ScheduledEvent[E]
	for _, e := range b.scheduled(t, ofType) {
		all = append(all, scheduledEventOf[E](t, b, e))
	}
	return all
}

// RequireScheduled is [RequirePublished] for an event that waits for its time.
func RequireScheduled[E events.Event](t testing.TB, b *Bus, tenant string, want E) ScheduledEvent[E] {
	t.Helper()
	return scheduledEventOf[E](t, b, b.requireOnce(t, b.scheduled, "scheduled ", tenant, want))
}

// RequireNotScheduled ends the test if an event of type E waits for its time.
func RequireNotScheduled[E events.Event](t testing.TB, b *Bus) {
	t.Helper()
	name, ofType := typeOf[E](t, b)
	if found := b.scheduled(t, ofType); len(found) > 0 {
		b.fail(t, ofType, "found %d of %s scheduled, want none", len(found), name)
	}
}

// PublishNow publishes a scheduled event ahead of its time, and settles. It is for a test that
// has no fake clock for [Bus.AdvanceTo], such as one on a database server. For an event that is
// months ahead, it is also faster. The event still carries the times that it was scheduled with.
func (b *Bus) PublishNow(t testing.TB, eventID string) {
	t.Helper()
	named := func(e record.Event) bool { return e.ID == eventID }
	if len(b.scheduled(t, named)) == 0 {
		b.fail(t, named, "no event %q is scheduled", eventID)
	}
	ctx, cancel := b.context()
	defer cancel()
	check(t, b.store.PublishScheduled(ctx, []string{record.PrincipalID(eventID)}))
	b.Settle(t)
}

// scheduled settles, and returns the waiting events that keep selects.
func (b *Bus) scheduled(t testing.TB, keep selector) []record.Event {
	t.Helper()
	b.Settle(t)
	return slices.DeleteFunc(b.events(t), func(e record.Event) bool { return !e.Scheduled() || !keep(e) })
}

func scheduledEventOf[E events.Event](t testing.TB, b *Bus, e record.Event) ScheduledEvent[E] {
	t.Helper()
	return ScheduledEvent[E]{Message: messageOf[E](t, b, e), DeliverAt: record.PublishedAt(e.ID).UTC()}
}
