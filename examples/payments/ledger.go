package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
)

const currency = "USD"

var errOverBudget = errors.New("the agent's budget is too small")

// InvoiceIssued is an event of the application's own. The bus learns of it from
// [bus.Config.Events].
type InvoiceIssued struct {
	InvoiceID string         `json:"invoiceId"`
	Total     events.Decimal `json:"total"`
	Currency  string         `json:"currency"`
}

// EventType returns "invoice.issued".
func (InvoiceIssued) EventType() string { return "invoice.issued" }

type payment struct {
	id      string
	service string
	cents   int64
}

func (p payment) amount() events.Amount { return events.AmountFromMinor(p.cents, 2) }

// ledger is the application: it keeps an agent's payments and budget. Its tables
// are in the same database as the outbox, so one transaction can cover both.
type ledger struct {
	db   *sql.DB
	bus  *bus.Bus
	desk *alerts.Desk
}

func newLedger(ctx context.Context, b *bus.Bus, desk *alerts.Desk, budgetCents int64) (*ledger, error) {
	db := b.Store().DB()
	const schema = `
		CREATE TABLE agents (id text PRIMARY KEY, budget bigint NOT NULL, spent bigint NOT NULL DEFAULT 0,
			held bigint NOT NULL DEFAULT 0, frozen boolean NOT NULL DEFAULT false);
		CREATE TABLE payments (id text PRIMARY KEY, agent text NOT NULL, service text NOT NULL, cents bigint NOT NULL)`
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return nil, fmt.Errorf("create the ledger: %w", err)
	}
	if _, err := db.ExecContext(ctx, `INSERT INTO agents (id, budget) VALUES ($1, $2)`, agentID, budgetCents); err != nil {
		return nil, fmt.Errorf("add the agent: %w", err)
	}
	if err := bus.SubscribeTx(ctx, b, bookkeeper, book, bus.Policy(brisk.Name)); err != nil {
		return nil, err
	}
	return &ledger{db: db, bus: b, desk: desk}, nil
}

// transact commits what do writes and publishes, unless it fails.
func (l *ledger) transact(ctx context.Context, do func(*sql.Tx) error) error {
	tx, err := l.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.
	if err := do(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// pay records a payment, its event and any alert that it calls for, all or none. It
// refuses one over the budget last, to show that a rollback takes back what was
// already published.
func (l *ledger) pay(ctx context.Context, p payment) (events.Alert, error) {
	tx, err := l.db.BeginTx(ctx, nil)
	if err != nil {
		return events.Alert{}, err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.

	if err := l.record(ctx, tx, p); err != nil {
		return events.Alert{}, err
	}
	var spent, budget int64
	err = tx.QueryRowContext(ctx, `UPDATE agents SET spent = spent + $1 WHERE id = $2 RETURNING spent, budget`, p.cents, agentID).Scan(&spent, &budget)
	if err != nil {
		return events.Alert{}, fmt.Errorf("charge %s: %w", p.id, err)
	}
	alert, _, err := l.desk.CheckSpendTx(ctx, tx, tenantID, alerts.Spend{
		Spent: events.AmountFromMinor(spent, 2), Limit: events.AmountFromMinor(budget, 2), Currency: currency,
		Agent: events.Ref{ID: agentID, Name: "Scout"},
	})
	if err != nil {
		return events.Alert{}, err
	}
	if spent > budget {
		return events.Alert{}, errOverBudget
	}
	return alert, tx.Commit()
}

func (l *ledger) record(ctx context.Context, tx *sql.Tx, p payment) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO payments VALUES ($1, $2, $3, $4)`, p.id, agentID, p.service, p.cents)
	if err != nil {
		return fmt.Errorf("record %s: %w", p.id, err)
	}
	_, err = l.bus.PublishTx(ctx, tx, tenantID, events.ServicePaymentRecorded{
		PaymentID: p.id, Protocol: "x402", Service: p.service, Amount: p.amount(), Currency: currency,
		OrganizationID: tenantID, AgentID: agentID,
	})
	return err
}

// freeze stops the agent after a payment that failed, and says so in one batch.
func (l *ledger) freeze(ctx context.Context, p payment, cause error) error {
	return l.transact(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `UPDATE agents SET frozen = true WHERE id = $1`, agentID); err != nil {
			return fmt.Errorf("freeze the agent: %w", err)
		}
		_, err := l.bus.PublishBatchTx(ctx, tx, []bus.Publication{
			{Tenant: tenantID, Event: events.ServicePaymentFailed{
				PaymentID: p.id, Protocol: "x402", Service: p.service, Amount: p.amount(), Currency: currency,
				Error: cause.Error(), OrganizationID: tenantID, AgentID: agentID,
			}},
			{Tenant: tenantID, Event: events.AgentFrozen{Reason: cause.Error(), OrganizationID: tenantID, AgentID: agentID}},
		})
		return err
	})
}

// invoice announces the total of the payments. It changes no row, so it needs no
// transaction, and the key makes it safe to call again after an error.
func (l *ledger) invoice(ctx context.Context, id string) error {
	var cents int64
	if err := l.db.QueryRowContext(ctx, `SELECT coalesce(sum(cents), 0) FROM payments`).Scan(&cents); err != nil {
		return fmt.Errorf("add up the payments: %w", err)
	}
	issued := InvoiceIssued{InvoiceID: id, Total: events.DecimalFromMinor(cents, 2), Currency: currency}
	_, err := l.bus.Publish(ctx, tenantID, issued, bus.IdempotencyKey(id))
	return err
}
