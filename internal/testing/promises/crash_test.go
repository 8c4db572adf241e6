package promises

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func TestWaitingCommandsAreApplied(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		equal(t, "the commands", s.bus.Count("hookbus_commands WHERE answer = ''"), 7)
		s.bus.Start()
		for _, tenant := range []string{toReplay, toRevive, toSend, toFlush} {
			checkInvoice(t, s.awaitWebhook(tenant))
			s.checkSent(tenant, s.Cases[tenant])
		}
		s.awaitStatus(toCancel, 0, bus.DeliveryFailed)
		equal(t, "it is cancelled", s.delivery(toCancel).Cancelled, true)
		s.awaitStatus(erasing, 0, bus.DeliveryFailed)
		equal(t, "why it was withdrawn", s.delivery(erasing).Reason, "the event was erased")
		s.awaitStatus(pulled, 2, bus.DeliverySucceeded)
	})
}

func TestPulledDeliveryKeepsItsLeaseAndReceipt(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		id := endpointIn(t, s.bus.Start(), pulled).ID
		early, err := s.bus.Pull(t.Context(), pulled, id, bus.PullOptions{})
		check(t, err)
		equal(t, "what can be pulled during the lease", early, nil)

		stale, err := s.bus.Ack(t.Context(), pulled, id, bus.Ack{Receipt: s.Receipt})
		check(t, err)
		equal(t, "the stale receipts", stale, nil)
		s.checkEnded(pulled, bus.DeliverySucceeded, 0)

		next, err := s.bus.Pull(t.Context(), pulled, id, bus.PullOptions{Wait: 30 * time.Second})
		check(t, err)
		got := only(t, "pulled deliveries", next)
		v := verify(t, signer.Standard(), rig.Request{Path: pulled, Header: got.Header, Body: got.Body, At: s.now}, secret)
		equal(t, "the next on its key", []string{v.ID, string(v.Data)}, []string{s.Cases[pulled][1], invoiceJSON})
	})
}

func TestAttemptsOfADeadProcessEndWithTheirLeases(t *testing.T) {
	reopenEach(t, 3, sandbox, 5*time.Minute, func(t *testing.T, s *reopened) {
		calls := make(chan bus.Message[events.Raw], 1)
		subscribeRefunds(t, s.bus, calls)
		s.bus.Start()

		// Only the report of its start shows that there was an attempt.
		rig.Eventually(t, "the lost attempt", func() bool { return len(s.delivery(lapsed).Attempts) > 0 })
		check(t, s.bus.SendNow(t.Context(), lapsed, s.delivery(lapsed).ID))
		s.awaitStatus(lapsed, 0, bus.DeliverySucceeded)
		s.checkEnded(lapsed, bus.DeliverySucceeded, 0, 200)

		s.awaitStatus(recalled, 1, bus.DeliverySucceeded)
		s.checkSent(recalled, s.Cases[recalled][1:])
		equal(t, "it is cancelled", s.delivery(recalled).Cancelled, true)

		s.awaitStatus(committed, 0, bus.DeliverySucceeded)
		equal(t, "the calls of "+refunds, len(calls), 0)
	})
}
