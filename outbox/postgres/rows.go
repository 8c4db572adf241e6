package postgres

import (
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) RowsIn(tx store.Tx) (sqldb.RowFunc, error) {
	switch tx := tx.(type) {
	case pgxTx:
		return tx.row, nil
	case sqldb.Handle:
		return e.db.In(tx).Row, nil
	}
	return nil, fmt.Errorf("%w: %T is neither a *sql.Tx nor from postgres.Tx", store.ErrForeignTx, tx)
}
