package promises

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

func (s *reopened) erasure(tenant string) bus.Erasure {
	s.t.Helper()
	page, err := s.bus.Erasures(s.t.Context(), bus.ErasureQuery{Tenant: tenant})
	check(s.t, err)
	return only(s.t, "erasures of "+tenant, page.Erasures)
}

// checkErased checks a case's first event.
func (s *reopened) checkErased(tenant, erasureID string) {
	s.t.Helper()
	e := eventIn(s.t, s.bus, tenant, s.Cases[tenant][0])
	if !e.Erased || e.ErasureID != erasureID || len(e.Payload) > 0 {
		s.t.Errorf("the event of %s is %+v, want it erased by %q", tenant, e, erasureID)
	}
	if err := s.bus.Replay(s.t.Context(), tenant, s.delivery(tenant).ID); !errors.Is(err, bus.ErrErased) {
		s.t.Errorf("replaying it: got %v, want ErrErased", err)
	}
}

func TestErasedAndExpiredEventsStaySo(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		got := s.erasure(erased)
		equal(t, "the erasure", got, s.Erasure)
		equal(t, "who asked for it", got.Actor, owner)
		s.checkErased(erased, got.ID)
		s.checkErased(expired, "")

		declared, err := (*store.Store)(s.bus.Store()).Retention(t.Context(), "payloads", 0)
		check(t, err)
		equal(t, "the payloads' retention", declared, payloadRetention)
	})
}

func TestUnfinishedErasureIsFinishedAndSparesLaterEvents(t *testing.T) {
	reopenEach(t, 3, sandbox, 5*time.Minute, func(t *testing.T, s *reopened) {
		desk := newSandboxDesk(t, s.bus)
		equal(t, "when it ended", s.erasure(erasing).EndedAt, time.Time{})
		equal(t, "the alert's message at first", only(t, "alerts", alertsIn(t, desk, erasing)).Message, "Ana")

		s.bus.Start()
		// The relay takes a minute to begin, which only SQLite's fake clock makes short.
		if core := (*store.Store)(s.bus.Store()); s.db.Name == "sqlite" {
			s.setClock(s.now.Add(2 * time.Minute))
		} else {
			commander := core.NewCommander(func(context.Context, record.Command) error { return nil })
			check(t, commander.FinishErasures(t.Context(), core.Now(), events.DeliveryFailed{}.EventType()))
		}

		got := s.erasure(erasing)
		equal(t, "it has ended", !got.EndedAt.IsZero(), true)
		s.checkErased(erasing, got.ID)
		s.checkEnded(erasing, bus.DeliveryFailed)
		equal(t, "the alert's message", only(t, "alerts", alertsIn(t, desk, erasing)).Message, "")
		equal(t, "the later event", string(eventIn(t, s.bus, erasing, s.Cases[erasing][1]).Payload), invoiceJSON)
	})
}
