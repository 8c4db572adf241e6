package bustest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/record"
)

// What a failure shows is bounded, so that its first line can still be found.
const (
	maxEventsShown   = 20
	maxAttemptsShown = 10
	maxPayloadShown  = 1000
)

// fail ends the test with a message, followed by what did happen. If that is too
// much to show, the relevant events are the last to be left out.
func (b *Bus) fail(t testing.TB, relevant selector, format string, args ...any) {
	t.Helper()
	var report strings.Builder
	fmt.Fprintf(&report, format+"\n", args...)

	all := b.events(t)
	shown := choose(all, relevant)
	switch {
	case len(all) == 0:
		report.WriteString("nothing was published")
	case len(shown) < len(all):
		fmt.Fprintf(&report, "published (%d of %d):", len(shown), len(all))
	default:
		report.WriteString("published:")
	}
	subscribers := b.subscribers(t)
	for _, e := range shown {
		fmt.Fprintf(&report, "\n  %s for %s %s (%s)", e.Type, e.Tenant, excerpt(e.Payload), e.ID)
		if e.Scheduled() {
			fmt.Fprintf(&report, "\n    scheduled for %s", record.PublishedAt(e.ID).UTC().Format(time.RFC3339Nano))
		} else if e.State == record.Cancelled {
			report.WriteString("\n    cancelled")
		}
		deliveries := b.deliveries(t, bus.DeliveryQuery{Tenant: e.Tenant, EventID: e.ID})
		for _, name := range subscribers {
			deliveries = append(deliveries, b.deliveries(t, bus.DeliveryQuery{Subscriber: name, EventID: e.ID})...)
		}
		for _, d := range deliveries {
			describe(&report, d)
		}
	}
	t.Fatal(report.String())
}

// choose returns the events to show, oldest first.
func choose(all []record.Event, relevant selector) []record.Event {
	var first, rest []record.Event
	for _, e := range slices.Backward(all) {
		if relevant != nil && relevant(e) {
			first = append(first, e)
		} else {
			rest = append(rest, e)
		}
	}
	shown := slices.Concat(first, rest)[:min(len(all), maxEventsShown)]
	slices.SortFunc(shown, func(a, b record.Event) int { return strings.Compare(a.ID, b.ID) })
	return shown
}

func (b *Bus) subscribers(t testing.TB) (names []string) {
	t.Helper()
	ctx, cancel := b.context()
	defer cancel()
	// A subscriber is stored as an endpoint of no tenant.
	records, err := b.store.Endpoints(ctx, "")
	check(t, err)
	for _, r := range records {
		names = append(names, r.Subscriber)
	}
	return names
}

func describe(report *strings.Builder, d bus.Delivery) {
	fmt.Fprintf(report, "\n    to %s: %s", cmp.Or(d.Subscriber, d.EndpointID), d.Status)
	if d.Reason != "" {
		fmt.Fprintf(report, " (%s)", d.Reason)
	}
	if wait := time.Until(d.NextAttemptAt); wait > 0 {
		fmt.Fprintf(report, ", due in %v", wait.Round(100*time.Millisecond))
	}
	for _, a := range d.Attempts[max(0, len(d.Attempts)-maxAttemptsShown):] {
		fmt.Fprintf(report, "\n      attempt %d after %v: %s", a.Number, a.At.Sub(d.PublishedAt).Round(100*time.Millisecond), cmp.Or(a.Error, "succeeded"))
	}
}

func excerpt(payload []byte) string {
	if len(payload) <= maxPayloadShown {
		return string(payload)
	}
	return strings.ToValidUTF8(string(payload[:maxPayloadShown]), "") + "…"
}
