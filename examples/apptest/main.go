// Apptest is a small application that runs on an SQLite file and NATS, and whose
// tests, in guard_test.go, run it in memory on Go channels and a fake clock.
//
//	go run ./examples/apptest
//	go test ./examples/apptest
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/embedded"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "apptest")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	store, err := sqlite.Open(ctx, filepath.Join(dir, "hooks.db"))
	if err != nil {
		return err
	}
	defer store.Close()
	broker, err := embedded.Start(filepath.Join(dir, "nats"))
	if err != nil {
		return err
	}
	defer broker.Close()
	b, err := bus.New(bus.Config{Store: store, Transport: broker})
	if err != nil {
		return err
	}
	if err := guardSpending(ctx, b); err != nil {
		return err
	}

	ctx, done := context.WithCancel(ctx)
	defer done()
	err = bus.Subscribe(ctx, b, "console", func(_ context.Context, m bus.Message[events.AgentFrozen]) error {
		fmt.Printf("%s is frozen: %s\n", m.Event.AgentID, m.Event.Reason)
		done()
		return nil
	})
	if err != nil {
		return err
	}
	if _, err := b.Publish(ctx, "org_1", events.PaymentRequested{Amount: "250.00", AgentID: "agent_1"}); err != nil {
		return err
	}
	return b.Run(ctx)
}
