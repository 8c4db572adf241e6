package sqlite

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
)

// RowsIn drops the cancellation of each query's context, as [newWriter] does.
func (e *engine) RowsIn(tx store.Tx) (store.RowFunc, error) {
	app, ok := tx.(appTx)
	if !ok {
		return nil, fmt.Errorf("%w: %T is not a *sql.Tx", store.ErrForeignTx, tx)
	}
	return func(ctx context.Context, query string, args ...any) store.Scanner {
		return app.QueryRowContext(context.WithoutCancel(ctx), query, args...)
	}, nil
}
