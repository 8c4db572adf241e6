package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// A Veto is called once the events that repeat a key have their Original, and may refuse
// the append for one of those. So a lone event leaves nothing to undo. A nil Veto refuses
// nothing, and costs nothing.
type Veto func() error

func (v Veto) check() error {
	if v == nil {
		return nil
	}
	return v()
}

// AppendUnless is [Store.Append], but stores nothing if veto returns an error.
func (s *Store) AppendUnless(ctx context.Context, events []record.Event, veto Veto) error {
	if veto != nil && len(events) > 1 {
		return s.Transact(ctx, func(tx sqldb.Tx) error {
			if err := s.AppendTx(ctx, tx.SQL(), events); err != nil {
				return err
			}
			return veto()
		})
	}
	if err := s.Append(ctx, events); err != nil {
		return err
	}
	return veto.check()
}

// AppendTxUnless is [Store.AppendTx], but leaves tx as it was if veto returns an error.
func (s *Store) AppendTxUnless(ctx context.Context, tx backend.Tx, events []record.Event, veto Veto) error {
	appendAll := func() error { return s.AppendTx(ctx, tx, events) }
	if veto == nil || len(events) == 1 {
		if err := appendAll(); err != nil {
			return err
		}
		return veto.check()
	}

	const savepoint = "append_to_hookbus"
	row, err := s.backend.RowsIn(tx)
	if err != nil {
		return err
	}
	if err := command(ctx, row, `SAVEPOINT `+savepoint); err != nil {
		return err
	}
	if err := appendAll(); err != nil {
		return err
	}
	refusal := veto()
	if refusal != nil {
		if err := command(ctx, row, `ROLLBACK TO SAVEPOINT `+savepoint); err != nil {
			return err
		}
	}
	return cmp.Or(command(ctx, row, `RELEASE SAVEPOINT `+savepoint), refusal)
}

// command runs a statement that yields no row.
func command(ctx context.Context, row sqldb.RowFunc, statement string) error {
	if err := row(ctx, statement).Scan(); !errors.Is(err, sql.ErrNoRows) {
		return fmt.Errorf("%s: %w", statement, err)
	}
	return nil
}
