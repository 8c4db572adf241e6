package bus_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

type ReservationExpired struct {
	PaymentID string `json:"paymentId"`
}

func (ReservationExpired) EventType() string { return "reservation.expired" }

// An expiry is scheduled when a payment opens, and cancelled in the transaction that confirms it.
func ExampleDeliverAt() {
	ctx := context.Background()
	b, stop := exampleBusWith(bus.Config{Events: []events.Event{ReservationExpired{}}})
	defer stop()

	exampleMust(b.Publish(ctx, "org_1", ReservationExpired{PaymentID: "pay_1"},
		bus.DeliverAt(time.Now().Add(30*time.Minute)), bus.IdempotencyKey("pay_1")))

	tx := exampleMust(b.Store().DB().BeginTx(ctx, nil))
	expiry := bus.EventRef{Type: "reservation.expired", IdempotencyKey: "pay_1"}
	inTime := exampleMust(b.CancelEventTx(ctx, tx, "org_1", expiry))
	if inTime {
		exampleMust(b.PublishTx(ctx, tx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1"}))
	}
	if err := tx.Commit(); err != nil {
		log.Panic(err)
	}
	fmt.Println("confirmed in time:", inTime)
	// Output:
	// confirmed in time: true
}
