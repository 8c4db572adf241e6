//go:build linux

package services

import (
	"context"
	"database/sql"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
)

// The entries have no key, so that nothing but the bus keeps a transfer from being applied twice.
const ledgerTables = `
	CREATE TABLE accounts (tenant text, account text, seq int, cents bigint, PRIMARY KEY (tenant, account));
	CREATE TABLE entries (tenant text, account text, seq int, cents bigint, arrival int, seconds float)`

// durable is the name of the ledger's consumer.
const durable = "ledger"

// keepLedger is the ledger service.
func keepLedger(ctx context.Context, b *bus.Bus, js jetstream.JetStream) error {
	if err := bus.SubscribeTx(ctx, b, "balances", apply, bus.Policy(brief.Name)); err != nil {
		return err
	}
	return consumer.FromJetStream(ctx, b, js, stream, consumer.Config{Name: durable, Types: []string{"transfer.*"}})
}

// apply adds a transfer to its account, and notes how many have arrived there so far.
func apply(ctx context.Context, tx *sql.Tx, m bus.Message[transfer]) error {
	_, err := tx.ExecContext(ctx, `
		WITH account AS (
			INSERT INTO accounts AS a VALUES ($1, $2, 1, $4)
			ON CONFLICT (tenant, account) DO UPDATE SET seq = a.seq + 1, cents = a.cents + $4 RETURNING seq
		)
		INSERT INTO entries SELECT $1, $2, $3, $4, seq, $5 FROM account`,
		m.Tenant, m.Event.Account, m.Event.Seq, m.Event.Cents, time.Since(m.OccurredAt).Seconds())
	return err
}
