package consumer_test

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/jstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

func TestEachModeTakesOnlyItsOwnEventsFromASharedStream(t *testing.T) {
	js := jstest.Embedded(t)
	inTestMode := func(source string) *service {
		return newService(t, bus.Config{Source: source, Store: storetest.SQLite(t).Open(outbox.TestMode())})
	}
	payments, testPayments := newService(t, bus.Config{Source: "payments"}), inTestMode("payments")
	payments.forward(js)
	testPayments.forward(js)
	for n, sender := range []*service{payments, testPayments, payments, testPayments} {
		sender.Send(rig.Note{N: n + 1}, bus.OrderingKey("k"))
		sender.Settle()
	}

	// The test ledger passes the live events before the live one has started.
	testLedger, ledger := inTestMode("ledger"), newService(t, bus.Config{})
	testLedger.consume(js)
	equal(t, "the test ledger", testLedger.await(4), []int{2, 4})
	ledger.consume(js)
	ledger.await(3)
	awaitAcknowledged(t, js)
	equal(t, "the live ledger", ledger.await(3), []int{1, 3})
}
