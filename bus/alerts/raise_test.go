package alerts_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

func TestEachTypeHasItsSeverity(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{Types: map[events.AlertType]events.Severity{"INVOICE_OVERDUE": events.SeverityCritical}})
		for kind, want := range map[events.AlertType]events.Severity{
			"SPEND_LIMIT_WARNING": "WARNING", "SPEND_LIMIT_EXCEEDED": "CRITICAL", "UNUSUAL_ACTIVITY": "WARNING",
			"FAILED_TRANSACTION": "WARNING", "POLICY_VIOLATION": "WARNING", "NEW_COUNTERPARTY": "INFO",
			"HIGH_VALUE_TRANSACTION": "INFO", "AGENT_SUSPENDED": "CRITICAL", "WALLET_LOW_BALANCE": "WARNING",
			"BLOCKED_ADDRESS": "CRITICAL", "INVOICE_OVERDUE": "CRITICAL",
		} {
			same(t, string(kind), a.raise(tenant, alerts.Draft{Type: kind, Title: "t"}).Severity, want)
		}
		a.api().get("/api/alerts?type=invoice_overdue").holds(`"total":1,`)

		stricter := open(t, db, alerts.Config{Types: map[events.AlertType]events.Severity{info.Type: events.SeverityWarning}})
		same(t, "a built-in type with another severity", stricter.raise(tenant, info).Severity, events.SeverityWarning)
	})
}

// transaction is an application's own, which can write a row of its own.
type transaction struct {
	outbox.Tx
	write func() error
}

// onEachTransaction runs a test with each kind of transaction that a store takes.
func onEachTransaction(t *testing.T, test func(t *testing.T, a app, begin func() transaction)) {
	const create, insert = `CREATE TABLE ledger (n integer)`, `INSERT INTO ledger VALUES (1)`
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		a.exec(create)
		test(t, a, func() transaction {
			tx, err := a.bus.Store().DB().BeginTx(t.Context(), nil)
			a.bus.Check(err)
			return transaction{tx, func() error { _, err := tx.ExecContext(t.Context(), insert); return err }}
		})
	})
	t.Run("pgx", func(t *testing.T) {
		t.Parallel()
		db := storetest.Postgres(t)
		a := open(t, db, alerts.Config{})
		a.exec(create)
		conn, err := pgx.Connect(t.Context(), db.Source)
		a.bus.Check(err)
		defer conn.Close(t.Context())
		test(t, a, func() transaction {
			tx, err := conn.Begin(t.Context())
			a.bus.Check(err)
			return transaction{postgres.Tx(tx), func() error { _, err := tx.Exec(t.Context(), insert); return err }}
		})
	})
}

func TestRaiseTxSharesTheFateOfItsTransaction(t *testing.T) {
	onEachTransaction(t, func(t *testing.T, a app, begin func() transaction) {
		draft := alerts.Draft{
			Type: events.AlertWalletLowBalance, Title: "Low", Message: "Top it up", Agent: scout, Wallet: treasury,
			Metadata: json.RawMessage(`{"z":1.50,"a":"<\u0000>"}`), Key: "low",
		}
		raiseIn := func(tx transaction) events.Alert {
			a.bus.Check(tx.write())
			alert, raised, err := a.RaiseTx(t.Context(), tx.Tx, tenant, draft)
			a.bus.Check(err)
			same(t, "raised", raised, true)
			same(t, "alerts before the end", a.all(tenant), nil)
			return alert
		}

		tx := begin()
		raiseIn(tx)
		a.bus.Check(tx.Rollback())
		for _, table := range []string{"ledger", "hookbus_alerts", "hookbus_events"} {
			same(t, table+" after a rollback", a.bus.Count(table), 0)
		}

		tx = begin()
		alert := raiseIn(tx)
		again, raised, err := a.RaiseTx(t.Context(), tx.Tx, tenant, draft)
		a.bus.Check(errors.Join(err, tx.Commit()))
		same(t, "raised by a repeated key", raised, false)
		same(t, "the key's alert", again, alert)
		same(t, "alerts", a.all(tenant), []events.Alert{{
			ID: alert.ID, Type: draft.Type, Severity: events.SeverityWarning, Status: events.StatusActive, Title: "Low",
			Message: "Top it up", Agent: scout, Wallet: treasury, Metadata: draft.Metadata, CreatedAt: alert.CreatedAt,
		}})
		same(t, "events", a.published(alert.ID), []string{"alert.created"})
		same(t, "the application's rows", a.bus.Count("ledger"), 1)
	})
}

func TestBadInputLeavesTheTransactionUsable(t *testing.T) {
	onEachTransaction(t, func(t *testing.T, a app, begin func() transaction) {
		tx := begin()
		for message, spoil := range map[string]func(*alerts.Draft){
			`type is "NOPE"`:             func(d *alerts.Draft) { d.Type = "NOPE" },
			"type is required":           func(d *alerts.Draft) { d.Type = "" },
			"title is required":          func(d *alerts.Draft) { d.Title = " \n" },
			"title has 513 bytes":        func(d *alerts.Draft) { d.Title = long(513) },
			"title contains a control":   func(d *alerts.Draft) { d.Title = "a\x00" },
			"message is not valid UTF-8": func(d *alerts.Draft) { d.Message = "\xff" },
			"agent.id contains":          func(d *alerts.Draft) { d.Agent.ID = "a\nb" },
			"wallet.name has":            func(d *alerts.Draft) { d.Wallet.Name = long(256) },
			"key contains":               func(d *alerts.Draft) { d.Key = "\x00" },
			"metadata is not JSON":       func(d *alerts.Draft) { d.Metadata = []byte(`{"a":`) },
			"metadata must be":           func(d *alerts.Draft) { d.Metadata = []byte(`"text"`) },
			"UTF-8":                      func(d *alerts.Draft) { d.Metadata = []byte("{\"a\":\"\xff\"}") },
			"metadata": func(d *alerts.Draft) {
				d.Metadata = []byte(strings.Repeat(`{"a":`, 10000) + "1" + strings.Repeat("}", 10000))
			},
		} {
			draft := warning
			spoil(&draft)
			_, _, err := a.RaiseTx(t.Context(), tx.Tx, tenant, draft)
			refused(t, err, bus.ErrInvalid, message)
		}
		_, _, err := a.RaiseTx(t.Context(), tx.Tx, "", warning)
		refused(t, err, bus.ErrNoTenant, "")
		_, _, err = a.RaiseTx(t.Context(), tx.Tx, "org\x00", warning)
		refused(t, err, bus.ErrInvalid, "tenant")
		_, _, err = a.CheckSpendTx(t.Context(), tx.Tx, tenant, alerts.Spend{Spent: "1,5", Limit: "1"})
		refused(t, err, bus.ErrInvalid, "spent")

		a.bus.Check(tx.write())
		alert, _, err := a.CheckSpendTx(t.Context(), tx.Tx, tenant, alerts.Spend{Spent: "9", Limit: "10"})
		a.bus.Check(errors.Join(err, tx.Commit()))
		same(t, "alerts", a.all(tenant), []events.Alert{alert})
		same(t, "events", a.bus.Count("hookbus_events"), 1)
		same(t, "the application's rows", a.bus.Count("ledger"), 1)
	})
}

func TestRaiseTxRefusesWhatIsNoTransaction(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		for _, tx := range []outbox.Tx{nil, (*sql.Tx)(nil), transaction{}} {
			_, _, err := a.RaiseTx(t.Context(), tx, tenant, warning)
			refused(t, err, bus.ErrInvalid, "")
		}
	})
}

func TestAnAlertChangesOnlyTogetherWithItsEvent(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		alert := a.raise(tenant, warning)
		a.exec(`ALTER TABLE hookbus_events RENAME TO elsewhere`)

		_, _, raiseErr := a.Raise(t.Context(), tenant, critical)
		_, acknowledgeErr := a.Acknowledge(t.Context(), tenant, alert.ID, operator, "")
		_, resolveErr := a.Resolve(t.Context(), tenant, alert.ID, "")
		if raiseErr == nil || acknowledgeErr == nil || resolveErr == nil {
			t.Errorf("without a place for events, the errors are %v, %v and %v", raiseErr, acknowledgeErr, resolveErr)
		}
		same(t, "alerts", a.all(tenant), []events.Alert{alert})
	})
}

// race calls each of two processes from several goroutines at once.
func race(one, other app, call func(ctx context.Context, a app, racer int)) {
	var racers sync.WaitGroup
	start := make(chan struct{})
	for i, a := range slices.Repeat([]app{one, other}, 4) {
		racers.Go(func() {
			<-start
			call(one.t.Context(), a, i)
		})
	}
	close(start)
	racers.Wait()
}

func TestAKeyHasOneOpenAlert(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, other := open(t, db, alerts.Config{}), open(t, db, alerts.Config{})
		draft := warning
		draft.Key = "low:wallet_1"
		a.raise(stranger, draft)

		for round := range 5 {
			var winners atomic.Int32
			got := make([]string, 8)
			race(a, other, func(ctx context.Context, a app, racer int) {
				alert, raised, err := a.Raise(ctx, tenant, draft)
				if got[racer] = alert.ID; err != nil {
					t.Error(err)
				} else if raised {
					winners.Add(1)
				}
			})
			all := a.all(tenant)
			same(t, "alerts", len(all), round+1)
			same(t, "calls that raised one", winners.Load(), 1)
			same(t, "the alerts returned", slices.Compact(got), ids(all[0]))

			seen := a.acknowledge(all[0].ID)
			again, _, err := other.Raise(t.Context(), tenant, draft)
			a.bus.Check(err)
			same(t, "the key's alert once it is acknowledged", again, seen)
			page, err := a.Alerts(t.Context(), alerts.Query{Tenant: tenant, OpenKey: draft.Key})
			a.bus.Check(err)
			same(t, "the list by key", page.Alerts, []events.Alert{seen})

			a.resolve(seen.ID)
			same(t, "events", a.published(seen.ID), []string{"alert.created", "alert.acknowledged", "alert.resolved"})
		}
	})
}
