package main

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/transport"
)

// ledger keeps a statement of each account.
type ledger struct{ bus *bus.Bus }

func newLedger(ctx context.Context, store *outbox.Store, broker transport.Transport) (*ledger, error) {
	_, err := store.DB().ExecContext(ctx, `CREATE TABLE entries (id integer PRIMARY KEY, tenant text, account text, cents integer)`)
	if err != nil {
		return nil, err
	}
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Source: "ledger", Events: []events.Event{TransferMade{}}})
	if err != nil {
		return nil, err
	}
	// A subscriber gets only the events that are stored after it is, so this comes before consume.
	return &ledger{b}, bus.SubscribeTx(ctx, b, "entries", enter)
}

// consume stores the stream's transfers in the ledger's bus, each once, until ctx ends.
func (l *ledger) consume(ctx context.Context, js jetstream.JetStream) error {
	return consumer.FromJetStream(ctx, l.bus, js, stream, consumer.Config{Name: "ledger", Types: []string{"transfer.*"}})
}

// enter need not look for repeats: its row commits together with the fact that it has handled the event.
func enter(ctx context.Context, tx *sql.Tx, m bus.Message[TransferMade]) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO entries (tenant, account, cents) VALUES (?, ?, ?)`, m.Tenant, m.Event.Account, m.Event.Cents)
	return err
}

// await returns once the ledger has n entries.
func (l *ledger) await(ctx context.Context, n int) error {
	for {
		var entries int
		err := l.bus.Store().DB().QueryRowContext(ctx, `SELECT count(*) FROM entries`).Scan(&entries)
		if err != nil || entries >= n {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// print shows each account's entries, in the order in which they arrived.
func (l *ledger) print(ctx context.Context) error {
	rows, err := l.bus.Store().DB().QueryContext(ctx, `
		SELECT account, cents, sum(cents) OVER (PARTITION BY tenant, account ORDER BY id) FROM entries ORDER BY tenant, account, id`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var account string
		var cents, balance int64
		if err := rows.Scan(&account, &cents, &balance); err != nil {
			return err
		}
		fmt.Printf("  %-5s %7s  balance %6s\n", account, dollars(cents), dollars(balance))
	}
	return rows.Err()
}
