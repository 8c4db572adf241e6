package alike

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

// AppendTxUnless implements [backend.Appending].
func (b Base) AppendTxUnless(ctx context.Context, tx backend.Tx, events []record.Event, veto func() error) error {
	const savepoint = "append_to_hookbus"
	row, err := b.whole.RowsIn(tx)
	if err != nil {
		return err
	}
	if err := command(ctx, row, `SAVEPOINT `+savepoint); err != nil {
		return err
	}
	if err := b.whole.AppendTx(ctx, tx, events); err != nil {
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
