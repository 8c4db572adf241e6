package main

import (
	"context"
	"database/sql"

	"github.com/hookbus/hookbus/bus"
)

type invoicePaid struct {
	InvoiceID string `json:"invoiceId"`
}

func (invoicePaid) EventType() string { return "invoice.paid" }

func pay(ctx context.Context, db *sql.DB, b *bus.Bus, tenant, id string) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.
	const insert = `INSERT INTO paid VALUES ($1, $2) ON CONFLICT DO NOTHING`
	if _, err := tx.ExecContext(ctx, insert, tenant, id); err != nil {
		return err
	}
	_, err = b.PublishTx(ctx, tx, tenant, invoicePaid{InvoiceID: id},
		bus.IdempotencyKey(id), bus.OrderingKey(id))
	if err != nil {
		return err
	}
	return tx.Commit()
}
