// Services runs a payments service and a ledger, which share nothing but NATS. Each transfer
// that payments commits reaches the ledger's database exactly once, in the order of its account.
//
//	go run ./examples/services
//
// Read payments.go and then ledger.go. In production each is a program of its own, which connects
// to NATS with package transport/nats.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/embedded"
)

// stream is the name of the JetStream stream, and the prefix of its subjects.
const stream = "events"

// TransferMade is the event that the two services agree on.
type TransferMade struct {
	Account string `json:"account"`
	// Cents is negative for a withdrawal.
	Cents int64 `json:"cents"`
}

// EventType implements events.Event.
func (TransferMade) EventType() string { return "transfer.made" }

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "hookbus-services-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	broker, err := embedded.Start(filepath.Join(dir, "nats"))
	if err != nil {
		return err
	}
	defer broker.Close()
	paymentsStore, err := sqlite.Open(ctx, filepath.Join(dir, "payments.db"))
	if err != nil {
		return err
	}
	defer paymentsStore.Close()
	ledgerStore, err := sqlite.Open(ctx, filepath.Join(dir, "ledger.db"))
	if err != nil {
		return err
	}
	defer ledgerStore.Close()

	p, err := newPayments(ctx, paymentsStore, broker)
	if err != nil {
		return err
	}
	l, err := newLedger(ctx, ledgerStore, broker)
	if err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return p.bus.Run(ctx) })
	group.Go(func() error { return l.bus.Run(ctx) })
	group.Go(func() error { return l.consume(ctx, broker.JetStream()) })
	group.Go(func() error {
		defer stop()
		return tell(ctx, p, l)
	})
	return group.Wait()
}

// tell makes some transfers, and prints what the ledger has made of them.
func tell(ctx context.Context, p *payments, l *ledger) error {
	fmt.Println("Payments publishes each transfer in the transaction that makes it:")
	committed := 0
	for _, t := range []TransferMade{{"alice", 10000}, {"bob", 5000}, {"alice", -3000}, {"bob", -8000}, {"bob", -1250}} {
		switch err := p.transfer(ctx, "org_123", t); {
		case err == nil:
			fmt.Printf("  %-5s %7s  committed\n", t.Account, dollars(t.Cents))
			committed++
		case errors.Is(err, errOverdrawn):
			fmt.Printf("  %-5s %7s  rolled back: %v\n", t.Account, dollars(t.Cents), err)
		default:
			return err
		}
	}
	if err := l.await(ctx, committed); err != nil {
		return err
	}
	fmt.Println("The ledger has taken them from NATS into a database of its own:")
	return l.print(ctx)
}

func dollars(cents int64) events.Amount { return events.AmountFromMinor(cents, 2) }
