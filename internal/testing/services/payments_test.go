//go:build linux

package services

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
)

// The test writes the orders, and so bounds the work.
const paymentsTables = `
	CREATE TABLE orders (id serial PRIMARY KEY, tenant text, account text, cents bigint, refused boolean);
	CREATE TABLE accounts (tenant text, account text, seq int, cents bigint, PRIMARY KEY (tenant, account));
	CREATE TABLE transfers (tenant text, account text, seq int, cents bigint)`

type transfer struct {
	Account string `json:"account"`
	// Seq counts an account's transfers from 1.
	Seq   int   `json:"seq"`
	Cents int64 `json:"cents"`
}

func (transfer) EventType() string { return "transfer.made" }

// pay is the payments service.
func pay(ctx context.Context, b *bus.Bus, js jetstream.JetStream) error {
	err := forwarder.ToJetStream(ctx, b, js, stream, forwarder.Config{
		Name: "nats", Types: []string{"transfer.*"}, Options: []bus.SubscribeOption{bus.Policy(brief.Name)},
	})
	for err == nil {
		if err = fillOrder(ctx, b); errors.Is(err, sql.ErrNoRows) {
			err = nil
			time.Sleep(50 * time.Millisecond)
		}
	}
	return err
}

// fillOrder turns an order into a transfer. One that is refused is published, and then rolled back.
func fillOrder(ctx context.Context, b *bus.Bus) error {
	db := b.Store().DB()
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after a commit.

	var (
		order   int
		tenant  string
		refused bool
		t       transfer
	)
	err = tx.QueryRowContext(ctx, `
		DELETE FROM orders WHERE id = (SELECT id FROM orders ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED)
		RETURNING id, tenant, account, cents, refused`).Scan(&order, &tenant, &t.Account, &t.Cents, &refused)
	if err != nil {
		return err
	}
	// The row's lock makes the replicas commit an account's transfers in the order of their numbers.
	err = tx.QueryRowContext(ctx, `
		INSERT INTO accounts AS a VALUES ($1, $2, 1, $3)
		ON CONFLICT (tenant, account) DO UPDATE SET seq = a.seq + 1, cents = a.cents + $3 RETURNING seq`,
		tenant, t.Account, t.Cents).Scan(&t.Seq)
	if err != nil {
		return err
	}
	_, err = b.PublishTx(ctx, tx, tenant, t, bus.OrderingKey(t.Account))
	if err != nil {
		return err
	}
	if refused {
		if err = tx.Rollback(); err == nil {
			_, err = db.ExecContext(ctx, `DELETE FROM orders WHERE id = $1`, order)
		}
		return err
	}
	if _, err := tx.ExecContext(ctx, `INSERT INTO transfers VALUES ($1, $2, $3, $4)`, tenant, t.Account, t.Seq, t.Cents); err != nil {
		return err
	}
	return tx.Commit()
}
