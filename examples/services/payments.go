package main

import (
	"context"
	"errors"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/transport/embedded"
)

var errOverdrawn = errors.New("the account would be overdrawn")

// payments makes transfers, and knows nothing of who reads them.
type payments struct{ bus *bus.Bus }

func newPayments(ctx context.Context, store *outbox.Store, broker *embedded.Transport) (*payments, error) {
	_, err := store.DB().ExecContext(ctx, `CREATE TABLE accounts (tenant text, account text, cents integer, PRIMARY KEY (tenant, account))`)
	if err != nil {
		return nil, err
	}
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Source: "payments", Events: []events.Event{TransferMade{}}})
	if err != nil {
		return nil, err
	}
	err = forwarder.ToJetStream(ctx, b, broker.JetStream(), stream, forwarder.Config{Name: "nats", Types: []string{"transfer.*"}})
	return &payments{b}, err
}

// transfer changes a balance and publishes that, or does neither.
func (p *payments) transfer(ctx context.Context, tenant string, t TransferMade) error {
	tx, err := p.bus.Store().DB().BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after a commit.

	var balance int64
	err = tx.QueryRowContext(ctx, `
		INSERT INTO accounts VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET cents = cents + excluded.cents RETURNING cents`,
		tenant, t.Account, t.Cents).Scan(&balance)
	if err != nil {
		return err
	}
	// The key keeps a withdrawal from overtaking the deposit that covers it.
	if _, err := p.bus.PublishTx(ctx, tx, tenant, t, bus.OrderingKey(t.Account)); err != nil {
		return err
	}
	if balance < 0 {
		return errOverdrawn // The rollback takes the event with it.
	}
	return tx.Commit()
}
