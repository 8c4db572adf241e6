package postgres

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Handler gives a transactional subscriber its transaction as a pgx.Tx:
//
//	bus.SubscribeTx(ctx, b, "ledger", postgres.Handler(
//		func(ctx context.Context, tx pgx.Tx, m bus.Message[events.PaymentConfirmed]) error { … }))
//
// The store must come from [NewPool], or from [New] on the driver "pgx". On any other, the
// deliveries wait for a process that has such a store, and the bus's Health says why.
func Handler[M any](handle func(context.Context, pgx.Tx, M) error) func(context.Context, *sql.Tx, M) error {
	if handle == nil {
		return nil
	}
	return func(ctx context.Context, _ *sql.Tx, m M) error {
		conn, giveBack, err := borrowConn(ctx)
		if err != nil {
			return err
		}
		defer giveBack()

		// The bus has begun the transaction, and will commit it.
		const nothing = `;`
		tx, err := conn.BeginTx(ctx, pgx.TxOptions{BeginQuery: nothing, CommitQuery: nothing})
		if err != nil {
			return err
		}
		// Ending tx makes it useless to a goroutine that the handler has left behind.
		defer tx.Commit(context.WithoutCancel(ctx)) //nolint:errcheck // The real commit finds any fault.
		if err := handle(ctx, tx, m); err != nil {
			return err
		}
		if err := tx.Commit(ctx); !errors.Is(err, pgx.ErrTxClosed) {
			return err
		}
		return store.ErrTxEnded
	}
}

// borrowConn returns the connection beneath a handler's transaction, which database/sql
// leaves alone until giveBack is called. If ctx ends first, the connection is cut, which is
// the only way to roll back while a handler may be using it.
func borrowConn(ctx context.Context) (_ *pgx.Conn, giveBack func(), _ error) {
	outer := sqldb.LoanedConn(ctx)
	if outer == nil {
		return nil, nil, errors.New("a function from postgres.Handler can only be called by a bus, through SubscribeTx")
	}
	lent, returned, ended := make(chan *pgx.Conn), make(chan struct{}), make(chan error, 1)
	// The handler must not run inside Raw, which after a panic waits for the transaction to end.
	go func() {
		ended <- outer.Raw(func(driverConn any) error {
			conn, ok := driverConn.(*stdlib.Conn)
			if !ok {
				return fmt.Errorf("%w: postgres.Handler needs a store on pgx, and this one's connections are %T "+
					"(open it with postgres.NewPool, or in a test with postgrestest.New)", store.ErrWrongDriver, driverConn)
			}
			socket := conn.Conn().PgConn().Conn()
			lent <- conn.Conn()
			select {
			case <-returned:
			case <-ctx.Done():
				_ = socket.Close() // It fails only if pgx has closed it already.
				<-returned
			}
			return nil
		})
	}()
	select {
	case conn := <-lent:
		return conn, func() { close(returned); <-ended }, nil //nolint:errcheck // Raw fails only before it has lent.
	case err := <-ended:
		return nil, nil, err
	}
}
