package main

import (
	"context"
	"database/sql"
	"fmt"
	"log"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// decimals is how finely the ledger counts any currency.
const decimals = 6

// keepLedger has each paid checkout added to its currency's balance, exactly once. The
// receiver stores a webhook once however often it comes, and the subscriber's write commits
// together with the fact that it has handled the event. So the ledger needs no key of its own.
func keepLedger(ctx context.Context, b *bus.Bus) error {
	_, err := b.Store().DB().ExecContext(ctx, `CREATE TABLE IF NOT EXISTS balances (currency text PRIMARY KEY, millionths integer NOT NULL)`)
	if err != nil {
		return fmt.Errorf("create the ledger: %w", err)
	}
	return bus.SubscribeTx(ctx, b, "ledger", credit)
}

// credit is retried by this bus if it fails. The provider already has its answer.
func credit(ctx context.Context, tx *sql.Tx, m bus.Message[events.CheckoutSessionCompleted]) error {
	if m.Source != provider {
		return nil // Only the provider can say that a checkout was paid.
	}
	amount, err := m.Event.Amount.Minor(decimals)
	if err != nil {
		return bus.Permanent(err)
	}
	var balance int64
	err = tx.QueryRowContext(ctx, `
		INSERT INTO balances VALUES (?, ?)
		ON CONFLICT DO UPDATE SET millionths = millionths + excluded.millionths RETURNING millionths`,
		m.Event.Currency, amount).Scan(&balance)
	if err != nil {
		return err
	}
	// A line in a log is no part of the transaction, and after a crash may be written again.
	log.Printf("checkout %q brings the balance to %s %q", m.Event.SessionID, events.DecimalFromMinor(balance, decimals), m.Event.Currency)
	return nil
}
