package promises

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hookbus/hookbus/bus"
)

// checkScheduled checks a scheduled event and its twin, which either wait or are cancelled.
func (s *reopened) checkScheduled(ids []string, key string, waits bool) {
	s.t.Helper()
	for i, eventType := range []string{"Transaction.Captured", "transaction.status_changed"} {
		want := bus.Event{
			ID: ids[i], Tenant: scheduled, Type: eventType, Subject: capture.Transaction.ID, IdempotencyKey: key, OrderingKey: orderingKey,
			Scheduled: waits, Cancelled: !waits, OccurredAt: s.DueAt, PublishedAt: s.DueAt,
		}
		equal(s.t, "the event", eventIn(s.t, s.bus, scheduled, ids[i]), want, cmpopts.IgnoreFields(want, "Payload"))
	}
}

func TestScheduledEventIsPublishedAtItsTimeWithItsTwin(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		waiting, dropped := s.Cases[scheduled][:2], s.Cases[scheduled][2:]
		s.finish()
		s.checkSent(scheduled, nil)
		s.checkScheduled(waiting, waitingKey, true)
		equal(t, "the events that wait", s.find(bus.EventQuery{Tenant: scheduled, Scheduled: true}), waiting[:1])

		s.reopenAt(s.DueAt.Add(-time.Second))
		s.bus.Start()
		s.receiver.Await("/"+scheduled, 2)
		s.bus.Settle()
		s.checkSent(scheduled, waiting)
		if at := s.delivery(scheduled).Attempts[0].At; at.Before(s.DueAt) {
			t.Errorf("it was sent at %v, and was due at %v", at, s.DueAt)
		}
		s.checkScheduled(dropped, cancelledKey, false)
	})
}

func TestScheduledEventHoldsItsKeyUntilItIsCancelled(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		ids := s.Cases[scheduled]
		again := func(key string) string { return publish(t, s.bus, scheduled, capture, bus.IdempotencyKey(key)) }
		equal(t, "the event that holds the key", again(waitingKey), ids[0])

		for _, key := range []string{waitingKey, cancelledKey} {
			inTime, err := s.bus.CancelEvent(t.Context(), scheduled, bus.EventRef{Type: capture.EventType(), IdempotencyKey: key})
			check(t, err)
			equal(t, "cancelling "+key+" is in time", inTime, true)
		}
		s.checkScheduled(ids[:2], waitingKey, false)
		if again(waitingKey) == ids[0] || again(cancelledKey) == ids[2] {
			t.Error("a cancelled event still holds its key")
		}
	})
}
