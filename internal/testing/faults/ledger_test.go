//go:build linux

package faults

import (
	"context"
	"database/sql"
	"fmt"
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
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it fails only after the commit
	if _, err := tx.ExecContext(ctx, `
		CREATE TABLE accounts (name text PRIMARY KEY, seq integer NOT NULL);
		CREATE TABLE ledger (ref text, tenant text, account text, seq integer, credit boolean, event_id text)`); err != nil {
		return err
	}
	for n := range accounts {
		if _, err := tx.ExecContext(ctx, `INSERT INTO accounts VALUES ($1, 0)`, accountName(n)); err != nil {
			return err
		}
	}
	return tx.Commit()
}

// reserve locks an account and takes the next n places in its order. On PostgreSQL
// it returns sql.ErrNoRows for one that is locked already, so that a frozen
// process does not stop the others' publishing.
func reserve(ctx context.Context, tx *sql.Tx, onPostgres bool, account string, n int) (first int, err error) {
	which := `$2`
	if onPostgres {
		which = `(SELECT name FROM accounts WHERE name = $2 FOR UPDATE SKIP LOCKED)`
	}
	var last int
	err = tx.QueryRowContext(ctx, `UPDATE accounts SET seq = seq + $1 WHERE name = `+which+` RETURNING seq`, n, account).Scan(&last)
	return last - n + 1, err
}

func writeLedger(ctx context.Context, tx *sql.Tx, events []event) error {
	for _, e := range events {
		if _, err := tx.ExecContext(ctx, `INSERT INTO ledger VALUES ($1, $2, $3, $4, $5, $6)`,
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
