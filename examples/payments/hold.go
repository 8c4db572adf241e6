package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

const (
	// bookkeeper is the name of the subscriber that books confirmed payments.
	bookkeeper = "bookkeeper"
	// holdTime is short enough for the demo to outlast it, and so to show that nothing expires.
	holdTime = 2500 * time.Millisecond
)

// HoldExpired says that a payment was not confirmed in time.
type HoldExpired struct {
	PaymentID string `json:"paymentId"`
}

// EventType returns "hold.expired".
func (HoldExpired) EventType() string { return "hold.expired" }

// hold sets money aside for a payment, and schedules its expiry in the same transaction.
func (l *ledger) hold(ctx context.Context, p payment) error {
	return l.transact(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `UPDATE agents SET held = held + $1 WHERE id = $2`, p.cents, agentID); err != nil {
			return fmt.Errorf("hold %s: %w", p.id, err)
		}
		_, err := l.bus.PublishTx(ctx, tx, tenantID, HoldExpired{PaymentID: p.id},
			bus.DeliverAt(time.Now().Add(holdTime)), bus.IdempotencyKey(p.id))
		return err
	})
}

// confirm cancels a payment's expiry and announces the payment, unless the expiry came first.
func (l *ledger) confirm(ctx context.Context, p payment) error {
	return l.transact(ctx, func(tx *sql.Tx) error {
		inTime, err := l.bus.CancelEventTx(ctx, tx, tenantID, bus.EventRef{Type: HoldExpired{}.EventType(), IdempotencyKey: p.id})
		if err != nil {
			return err
		}
		if !inTime {
			return fmt.Errorf("the hold on %s has expired", p.id)
		}
		_, err = l.bus.PublishTx(ctx, tx, tenantID, events.PaymentConfirmed{
			PaymentID: p.id, Amount: p.amount(), TransactionHash: "0x5e1f", TransactionID: "txn_1", OrganizationID: tenantID, AgentID: agentID,
		})
		return err
	})
}

// book is a transactional subscriber. It only adds and subtracts, and could not tell a
// repeat, so it relies on the bus to commit its write once for each event.
func book(ctx context.Context, tx *sql.Tx, m bus.Message[events.PaymentConfirmed]) error {
	cents, err := m.Event.Amount.Minor(2)
	if err != nil {
		return bus.Permanent(err)
	}
	_, err = tx.ExecContext(ctx, `UPDATE agents SET held = held - $1, spent = spent + $1 WHERE id = $2`, cents, m.Event.AgentID)
	return err
}

// rebook replays the bookkeeper's one delivery, and returns the agent's totals afterwards.
func (l *ledger) rebook(ctx context.Context) (held, spent int64, err error) {
	booked := bus.DeliveryQuery{Tenant: tenantID, Subscriber: bookkeeper}
	deliveries, err := awaitLog(ctx, l.bus, booked, 1)
	if err != nil {
		return 0, 0, err
	}
	if err := l.bus.Replay(ctx, tenantID, deliveries[0].ID); err != nil {
		return 0, 0, err
	}
	_, err = awaitLog(ctx, l.bus, booked, 1)
	err = errors.Join(err, l.db.QueryRowContext(ctx, `SELECT held, spent FROM agents WHERE id = $1`, agentID).Scan(&held, &spent))
	return held, spent, err
}
