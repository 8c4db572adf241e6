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
	db  *sql.DB
	bus *bus.Bus
}

func newLedger(ctx context.Context, db *sql.DB, b *bus.Bus, budgetCents int64) (*ledger, error) {
	const schema = `
		CREATE TABLE agents (id text PRIMARY KEY, budget bigint NOT NULL, frozen boolean NOT NULL DEFAULT false);
		CREATE TABLE payments (id text PRIMARY KEY, agent text NOT NULL, service text NOT NULL, cents bigint NOT NULL)`
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return nil, fmt.Errorf("create the ledger: %w", err)
	}
	if _, err := db.ExecContext(ctx, `INSERT INTO agents (id, budget) VALUES ($1, $2)`, agentID, budgetCents); err != nil {
		return nil, fmt.Errorf("add the agent: %w", err)
	}
	return &ledger{db: db, bus: b}, nil
}

// pay records a payment and its event, both or neither. It looks at the budget
// last, to show that a rollback takes back an event that was already published.
func (l *ledger) pay(ctx context.Context, p payment) error {
	tx, err := l.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.

	_, err = tx.ExecContext(ctx, `INSERT INTO payments VALUES ($1, $2, $3, $4)`, p.id, agentID, p.service, p.cents)
	if err != nil {
		return fmt.Errorf("record %s: %w", p.id, err)
	}
	_, err = l.bus.PublishTx(ctx, tx, tenantID, events.ServicePaymentRecorded{
		PaymentID: p.id, Protocol: "x402", Service: p.service, Amount: p.amount(), Currency: currency,
		OrganizationID: tenantID, AgentID: agentID,
	})
	if err != nil {
		return err
	}

	var left int64
	err = tx.QueryRowContext(ctx, `UPDATE agents SET budget = budget - $1 WHERE id = $2 RETURNING budget`, p.cents, agentID).Scan(&left)
	if err != nil {
		return fmt.Errorf("charge %s: %w", p.id, err)
	}
	if left < 0 {
		return errOverBudget
	}
	return tx.Commit()
}

// freeze stops the agent after a payment that failed, and says so in one batch.
func (l *ledger) freeze(ctx context.Context, p payment, cause error) error {
	tx, err := l.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.

	if _, err := tx.ExecContext(ctx, `UPDATE agents SET frozen = true WHERE id = $1`, agentID); err != nil {
		return fmt.Errorf("freeze the agent: %w", err)
	}
	_, err = l.bus.PublishBatchTx(ctx, tx, []bus.Publication{
		{Tenant: tenantID, Event: events.ServicePaymentFailed{
			PaymentID: p.id, Protocol: "x402", Service: p.service, Amount: p.amount(), Currency: currency,
			Error: cause.Error(), OrganizationID: tenantID, AgentID: agentID,
		}},
		{Tenant: tenantID, Event: events.AgentFrozen{Reason: cause.Error(), OrganizationID: tenantID, AgentID: agentID}},
		{Tenant: tenantID, Event: events.AlertCreated{
			ID: "alert_" + p.id, Type: events.AlertSpendLimitExceeded, Severity: events.SeverityCritical,
			Title: "An agent was frozen", Message: fmt.Sprintf("It tried to pay %s %s to %s.", p.amount(), currency, p.service),
			Agent: events.Ref{ID: agentID, Name: "Scout"}, CreatedAt: time.Now(),
		}},
	})
	if err != nil {
		return err
	}
	return tx.Commit()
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
