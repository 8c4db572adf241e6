package sqlite

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// RowsIn drops the cancellation of each query's context, as [newWriter] does.
func (e *engine) RowsIn(tx store.Tx) (sqldb.RowFunc, error) {
	app, ok := tx.(appTx)
	if !ok {
		return nil, fmt.Errorf("%w: %T is not a *sql.Tx", store.ErrForeignTx, tx)
	}
	return func(ctx context.Context, query string, args ...any) sqldb.Scanner {
		return e.db.In(app).Row(context.WithoutCancel(ctx), query, args...)
	}, nil
}
