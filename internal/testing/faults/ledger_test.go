//go:build linux

package faults

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
)

const (
	tenants = 4
	// accounts is how many ordering keys all processes share.
	accounts = 128
)

type (
	credited entry
	debited  entry
)

func (credited) EventType() string { return "ledger.credited" }
func (debited) EventType() string  { return "ledger.debited" }

func tenantName(n int) string  { return fmt.Sprint("tenant-", n%tenants) }
func accountName(n int) string { return fmt.Sprint("account-", n) }

// createLedger makes the application's own tables.
func createLedger(ctx context.Context, db *sql.DB) error {
	rows := make([]string, accounts)
	for n := range rows {
		rows[n] = fmt.Sprintf("('%s', 0)", accountName(n))
	}
	return execAll(ctx, db,
		`CREATE TABLE ledger (ref text, tenant text, account text, seq integer, credit boolean, event_id text)`,
		`CREATE TABLE accounts (name varchar(32) PRIMARY KEY, seq integer NOT NULL)`,
		`INSERT INTO accounts VALUES `+strings.Join(rows, ", "))
}

func execAll(ctx context.Context, db *sql.DB, statements ...string) error {
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// reserve locks an account and takes the next n places in its order. On a server
// it returns sql.ErrNoRows for one that is locked already, so that a frozen
// process does not stop the others' publishing.
func (d database) reserve(ctx context.Context, tx *sql.Tx, account string, n int) (first int, err error) {
	next := `SELECT seq + 1 FROM accounts WHERE name = $1`
	if d != onSQLite {
		next += ` FOR UPDATE SKIP LOCKED`
	}
	if err := tx.QueryRowContext(ctx, d.spell(next), account).Scan(&first); err != nil {
		return 0, err
	}
	_, err = tx.ExecContext(ctx, d.spell(`UPDATE accounts SET seq = seq + $1 WHERE name = $2`), n, account)
	return first, err
}

func (d database) writeLedger(ctx context.Context, tx *sql.Tx, events []event) error {
	for _, e := range events {
		if _, err := tx.ExecContext(ctx, d.spell(`INSERT INTO ledger VALUES ($1, $2, $3, $4, $5, $6)`),
			e.Ref, e.Tenant, e.Key, e.Seq, e.Credit, e.ID); err != nil {
			return err
		}
	}
	return nil
}

func readLedger(ctx context.Context, db *sql.DB) ([]event, error) {
	rows, err := db.QueryContext(ctx, `SELECT ref, tenant, account, seq, credit, event_id FROM ledger`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var events []event
	for rows.Next() {
		var e event
		if err := rows.Scan(&e.Ref, &e.Tenant, &e.Key, &e.Seq, &e.Credit, &e.ID); err != nil {
			return nil, err
		}
		events = append(events, e)
	}
	return events, rows.Err()
}
