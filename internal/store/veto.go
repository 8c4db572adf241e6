package store

import (
	"context"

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
	if veto != nil && len(events) > 1 {
		if err := s.backend.AppendTxUnless(ctx, tx, events, veto); err != nil {
			return err
		}
		return s.appendedIn(ctx, tx, events)
	}
	if err := s.AppendTx(ctx, tx, events); err != nil {
		return err
	}
	return veto.check()
}
