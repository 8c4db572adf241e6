package alerts

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox"
)

// Draft is an alert that is yet to be raised. Only Type and Title are required.
type Draft struct {
	// Type is a built-in type or one from [Config.Types]. It decides the severity.
	Type    events.AlertType
	Title   string
	Message string
	// Agent is whom the alert concerns. That agent's endpoints get its events too.
	Agent  events.Ref
	Wallet events.Ref
	// Metadata is any JSON object. Its members keep their order and their digits.
	Metadata json.RawMessage

	// Key, if set, names the condition that the alert is about. While the tenant has
	// an alert with this key that is not resolved, no other is raised.
	Key string
	// Subject, if set, is the one by which [bus.Bus.Erase] finds the alert. A rule gives it its event's.
	Subject string
}

// Raise stores an alert and publishes alert.created, in one commit. If the draft's
// Key has an open alert, it changes nothing and returns that one, with raised false.
func (d *Desk) Raise(ctx context.Context, tenant string, draft Draft) (alert events.Alert, raised bool, err error) {
	err = d.store.Transact(ctx, func(tx sqldb.Tx) error {
		alert, raised, err = d.RaiseTx(ctx, tx.SQL(), tenant, draft)
		return err
	})
	if err != nil {
		return events.Alert{}, false, err
	}
	return alert, raised, nil
}

// RaiseTx is [Desk.Raise] inside tx: the alert and its event exist if tx commits,
// and never otherwise. It takes the same transactions as [bus.Bus.PublishTx].
//
// Neither bad input nor a repeated Key harms tx, unless that is on a PostgreSQL database
// that has no outbox.
func (d *Desk) RaiseTx(ctx context.Context, tx outbox.Tx, tenant string, draft Draft) (alert events.Alert, raised bool, err error) {
	if tx == nil || tx == (*sql.Tx)(nil) {
		return events.Alert{}, false, invalidf("the transaction is nil (to do without one, use Raise or CheckSpend)")
	}
	fresh, err := d.compose(tenant, draft)
	if err != nil {
		return events.Alert{}, false, err
	}

	alert, err = d.insertAlert(ctx, tx, tenant, draft, fresh)
	if raised = alert.ID == fresh.ID; err == nil && raised {
		// The row is written, and must not be left without its event.
		err = d.announce(context.WithoutCancel(ctx), tx, tenant, alert)
	}
	if err != nil {
		return events.Alert{}, false, raiseError(err)
	}
	return alert, raised, nil
}

func raiseError(err error) error {
	if errors.Is(err, backend.ErrForeignTx) {
		return inputError{err}
	}
	return fmt.Errorf("raise an alert: %w", err)
}

// compose makes an alert of a draft. It checks all that storing and publishing
// the alert would, so that nothing is refused halfway.
func (d *Desk) compose(tenant string, draft Draft) (events.Alert, error) {
	switch {
	case draft.Type == "":
		return events.Alert{}, invalidf("type is required")
	case strings.TrimSpace(draft.Title) == "":
		return events.Alert{}, invalidf("title is required")
	}
	metadata, metadataErr := compactObject(draft.Metadata)
	err := cmp.Or(
		checkTenant(tenant),
		d.types.check("type", draft.Type),
		checkProse("title", draft.Title, maxTitleLength),
		checkProse("message", draft.Message, maxProseLength),
		checkRef("agent", draft.Agent),
		checkRef("wallet", draft.Wallet),
		checkName("key", draft.Key),
		checkName("subject", draft.Subject),
		metadataErr,
	)
	if err != nil {
		return events.Alert{}, err
	}
	a := events.Alert{
		ID: d.store.NewID(idPrefix), Type: draft.Type, Severity: d.types[draft.Type], Status: events.StatusActive,
		Title: draft.Title, Message: draft.Message, Agent: draft.Agent, Wallet: draft.Wallet, Metadata: metadata,
		CreatedAt: d.store.Now().UTC(),
	}
	if _, err := d.bus.Catalog().Encode(events.AlertCreated(a)); err != nil {
		return events.Alert{}, invalidf("metadata: %w", err)
	}
	return a, nil
}

func compactObject(metadata json.RawMessage) (json.RawMessage, error) {
	if text := string(bytes.TrimSpace(metadata)); text == "" || text == "null" {
		return json.RawMessage(`{}`), nil
	}
	var compact bytes.Buffer
	switch err := json.Compact(&compact, metadata); {
	case err != nil:
		return nil, invalidf("metadata is not JSON: %w", err)
	case compact.Bytes()[0] != '{':
		return nil, invalidf("metadata must be a JSON object")
	case compact.Len() > maxMetadataLength:
		return nil, invalidf("%w: metadata has %d bytes, and the limit is %d", bus.ErrTooLarge, compact.Len(), maxMetadataLength)
	}
	return compact.Bytes(), nil
}

// insertAlert returns the alert as it is stored, or the open one that holds its key.
func (d *Desk) insertAlert(ctx context.Context, tx outbox.Tx, tenant string, draft Draft, a events.Alert) (stored events.Alert, err error) {
	err = d.store.Backend().InsertAlert(ctx, tx, backend.Alert{
		ID: a.ID, Tenant: tenant, Key: draft.Key, Subject: draft.Subject,
		Columns: `type, severity, status, title, message, metadata, agent_id, agent_name, wallet_id, wallet_name, created_at`,
		Values: sqldb.Args{
			string(a.Type), string(a.Severity), string(a.Status), a.Title, a.Message, string(a.Metadata),
			a.Agent.ID, a.Agent.Name, a.Wallet.ID, a.Wallet.Name, a.CreatedAt.UnixMicro(),
		},
	}, columns, func(row sqldb.Scanner) error { return scanAlert(row, &stored) })
	return stored, err
}

// announce publishes the event for the status that an alert has just reached. Its
// row is locked by tx, which is what puts the alert's events in order.
func (d *Desk) announce(ctx context.Context, tx outbox.Tx, tenant string, a events.Alert) error {
	var event events.Event
	at := a.CreatedAt
	switch a.Status {
	case events.StatusActive:
		event = events.AlertCreated(a)
	case events.StatusAcknowledged:
		event, at = events.AlertAcknowledged(a), a.AcknowledgedAt
	case events.StatusResolved:
		event, at = events.AlertResolved(a), a.ResolvedAt
	}
	_, err := d.bus.PublishTx(ctx, tx, tenant, event, bus.OrderingKey(a.ID), bus.Agent(a.Agent.ID), bus.OccurredAt(at))
	return err
}
