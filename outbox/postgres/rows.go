package postgres

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// querier runs statements on the pool, or in either kind of the application's transaction.
type querier interface {
	Exec(ctx context.Context, query string, args ...any) (rows int64, err error)
	Row(ctx context.Context, query string, args ...any) sqldb.Scanner
}

func (e *engine) in(tx store.Tx) (querier, error) {
	switch tx := tx.(type) {
	case pgxTx:
		return tx, nil
	case sqldb.Handle:
		return e.db.In(tx), nil
	}
	return nil, fmt.Errorf("%w: %T is neither a *sql.Tx nor from postgres.Tx", store.ErrForeignTx, tx)
}

func (e *engine) RowsIn(tx store.Tx) (sqldb.RowFunc, error) {
	q, err := e.in(tx)
	if err != nil {
		return nil, err
	}
	return q.Row, nil
}
