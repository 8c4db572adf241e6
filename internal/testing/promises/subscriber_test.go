package promises

import (
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func (s *reopened) auditor() bus.Subscriber {
	s.t.Helper()
	all, err := s.bus.Subscribers(s.t.Context())
	check(s.t, err)
	return only(s.t, "subscribers named "+auditor, slices.DeleteFunc(all, func(sub bus.Subscriber) bool { return sub.Name != auditor }))
}

func TestReceiptKeepsAnEventFromBeingHandledAgain(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		equal(t, "the status of the one with a receipt", s.delivery(handled).Status, bus.DeliveryPending)
		call := only(t, "calls of "+refunds, s.finish()[handled])
		equal(t, "the event and its source", []string{call.ID, call.Source}, []string{s.Cases[handled][1], source})
		s.checkEnded(handled, bus.DeliverySucceeded, 0)
	})
}

func TestPausedSubscriberGetsWhatWasDeclinedOnceItIsResumed(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		equal(t, "it is paused", s.auditor().Paused, true)
		equal(t, "its pending deliveries", s.auditor().Backlog.Pending, 1)
		if reason := s.delivery(declined).Reason; !strings.Contains(reason, "no handler for audit.requested") {
			t.Errorf("the delivery waits because %q, want for the lack of a handler", reason)
		}
		call := only(t, "calls of "+auditor, s.finish()[declined])
		equal(t, "the event", call.ID, s.Cases[declined][0])
		equal(t, "its attempt", call.Attempt, 1)
		s.checkEnded(declined, bus.DeliverySucceeded, 0)
	})
}

func TestClaimCountsUnlessItsProcessHasStopped(t *testing.T) {
	eachReopened(t, func(t *testing.T, s *reopened) {
		equal(t, "the processes", s.auditor().Processes, 1)
		equal(t, "the patterns", s.auditor().Events, []string{"audit.requested", stoppedPattern})

		subscribeAuditor(t, s.bus, nil, "payment.approved")
		equal(t, "the processes with this one", s.auditor().Processes, 2)
		equal(t, "their patterns", s.auditor().Events, []string{"audit.requested", "payment.approved"})
	})
}

func TestNewSubscriberGoesOnCatchingUp(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		calls := subscribeLatecomer(t, s.bus)
		s.bus.Start()
		rig.Eventually(t, "the kept event", func() bool { return len(calls) > 0 })
		equal(t, "the event", <-calls, s.Cases[kept][0])
	})
}
