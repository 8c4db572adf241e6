package postgres

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// RowsIn takes either kind of the application's transaction.
func (e *engine) RowsIn(tx store.Tx) (sqldb.RowFunc, error) {
	switch tx := tx.(type) {
	case pgxTx:
		return e.guard(func(ctx context.Context, query string, args ...any) sqldb.Scanner {
			return tx.Row(ctx, e.db.Qualify(query), args...)
		}), nil
	case sqldb.Handle:
		return e.guard(e.db.In(tx).Row), nil
	}
	return nil, fmt.Errorf("%w: %T is neither a *sql.Tx nor from postgres.Tx", store.ErrForeignTx, tx)
}
