package bus_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/inproc"
)

// The owner of a pull endpoint asks for its deliveries, and acknowledges each.
func ExampleBus_Pull() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()
	b, err := bus.New(bus.Config{Store: store, Transport: broker})
	if err != nil {
		log.Panic(err)
	}
	ep, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", Pull: true})
	if err != nil {
		log.Panic(err)
	}
	if _, err := b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1", Amount: "12.50"}); err != nil {
		log.Panic(err)
	}
	var running errgroup.Group
	running.Go(func() error { return b.Run(ctx) })

	pulled, err := b.Pull(ctx, ep.Tenant, ep.ID, bus.PullOptions{Wait: 30 * time.Second})
	if err != nil {
		log.Panic(err)
	}
	acks := make([]bus.Ack, len(pulled))
	for i, d := range pulled {
		_, err := fmt.Println("handled", d.Type)
		acks[i] = bus.Ack{Receipt: d.Receipt, Failed: err != nil}
	}
	stale, err := b.Ack(ctx, ep.Tenant, ep.ID, acks...)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(len(stale), "stale")

	stop()
	if err := running.Wait(); err != nil {
		log.Panic(err)
	}
	// Output:
	// handled payment.confirmed
	// 0 stale
}
