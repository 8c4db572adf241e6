package postgres

import (
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
)

func (e *engine) RowsIn(tx store.Tx) (store.RowFunc, error) {
	switch tx := tx.(type) {
	case pgxTx:
		return tx.row, nil
	case store.Querier:
		return store.RowsOf(tx), nil
	}
	return nil, fmt.Errorf("%w: %T is neither a *sql.Tx nor from postgres.Tx", store.ErrForeignTx, tx)
}
