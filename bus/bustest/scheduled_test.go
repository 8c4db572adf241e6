package bustest_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
)

func TestATestCanAdvanceToAScheduledEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBus(t)
		shop := b.NewEndpoint(t, bus.Endpoint{Tenant: "org_1"})
		at := time.Now().AddDate(0, 1, 0).Add(time.Millisecond)
		id := publish(t, b, note{}, bus.DeliverAt(at))

		bustest.RequireNotPublished[note](t, b)
		expiry := bustest.RequireScheduled(t, b, "org_1", note{})
		if expiry.ID != id || !expiry.DeliverAt.Equal(at) {
			t.Fatalf("got %+v, want %s at %v", expiry, id, at)
		}
		b.AdvanceTo(t, expiry.DeliverAt)
		bustest.RequireNotScheduled[note](t, b)
		bustest.RequirePublished(t, b, "org_1", note{})
		shop.RequireDelivery(t, id, bus.DeliverySucceeded)
	})
}

func TestAScheduledEventCanBePublishedEarly(t *testing.T) {
	onBothClocks(t, func(t *testing.T) {
		b := newBus(t)
		shop := b.NewEndpoint(t, bus.Endpoint{Tenant: "org_1"})
		later, sooner := publish(t, b, note{}, bus.DeliverAt(time.Now().Add(2*time.Hour))), publish(t, b, note{}, bus.DeliverAt(time.Now().Add(time.Hour)))
		if all := bustest.Scheduled[note](t, b); len(all) != 2 || all[0].ID != sooner {
			t.Fatalf("got %+v, want %s and then %s", all, sooner, later)
		}
		b.PublishNow(t, later)
		shop.RequireDelivery(t, later, bus.DeliverySucceeded)
		bustest.RequireScheduled(t, b, "org_1", note{})
	})
}

func TestAFailureShowsWhatIsScheduledOrCancelled(t *testing.T) {
	for want, assert := range map[string]func(t testing.TB, b *bustest.Bus, cancelled string){
		"scheduled 0 times":   func(t testing.TB, b *bustest.Bus, _ string) { bustest.RequireScheduled(t, b, "other", note{}) },
		"1 of note scheduled": func(t testing.TB, b *bustest.Bus, _ string) { bustest.RequireNotScheduled[note](t, b) },
		"found 0 of note":     func(t testing.TB, b *bustest.Bus, _ string) { bustest.RequireOne[note](t, b) },
		"is scheduled":        func(t testing.TB, b *bustest.Bus, cancelled string) { b.PublishNow(t, cancelled) },
	} {
		got := failures(func(t testing.TB) {
			b, later := newBus(t), bus.DeliverAt(time.Now().Add(time.Hour))
			publish(t, b, note{}, later)
			cancelled := publish(t, b, note{}, later)
			_, err := b.CancelEvent(t.Context(), "org_1", bus.EventRef{ID: cancelled})
			check(t, err)
			assert(t, b, cancelled)
		})
		for _, text := range []string{want, "    scheduled for 2", "    cancelled"} {
			if !strings.Contains(got, text) {
				t.Errorf("the failure does not say %q:\n%s", text, got)
			}
		}
	}
}
