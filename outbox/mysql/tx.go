package mysql

import (
	"context"
	"database/sql"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// writer runs statements in a transaction, which may be the application's and have any isolation level.
// So it locks rows only by their whole primary key, and as a rule only rows that exist: to look for one
// that does not is to lock the gap where it would be.
type writer struct {
	sqldb.Tx
	server server
	// atHome runs a statement that has [backend.AtHome]. For an INSERT, it scans the [sql.Result].
	atHome sqldb.RowFunc
	// id is the application's transaction, if that can be told from others.
	id       backend.Tx
	holdings *sync.Map
}

func handleOf(tx backend.Tx) (sqldb.Handle, error) {
	// With PrepareStmt, GORM would keep a prepared statement for each event. A session that
	// sets it again adds another wrapper.
	for fmt.Sprintf("%T", tx) == "*gorm.PreparedStmtTX" {
		tx, _ = reflect.TypeAssert[backend.Tx](reflect.ValueOf(tx).Elem().FieldByName("Tx"))
	}
	h, ok := tx.(sqldb.Handle)
	if !ok {
		return nil, fmt.Errorf("%w: %T is not a *sql.Tx, and the store is MySQL", backend.ErrForeignTx, tx)
	}
	return h, nil
}

func (e *engine) RowsIn(tx backend.Tx) (sqldb.RowFunc, error) {
	h, err := handleOf(tx)
	if err != nil {
		return nil, err
	}
	return e.guard(e.db.In(h).Row), nil
}

// writerIn is for the application's transaction.
func (e *engine) writerIn(tx backend.Tx) (*writer, error) {
	h, err := handleOf(tx)
	if err != nil {
		return nil, err
	}
	w := e.writerOn(prefixed{h, e.server.pastSnapshot()})
	if w.atHome = e.guard(w.atHome); reflect.ValueOf(tx).Comparable() {
		w.id = tx
	}
	return w, nil
}

// own is for a transaction of the store's.
func (e *engine) own(tx sqldb.Tx) *writer { return e.writerOn(tx.SQL().(sqldb.Handle)) }

func (e *engine) writerOn(h sqldb.Handle) *writer {
	w := &writer{Tx: e.db.In(h), server: e.server, holdings: &e.holdings}
	w.atHome = func(ctx context.Context, query string, args ...any) sqldb.Scanner {
		if !strings.HasPrefix(query, "INSERT") {
			return w.Row(ctx, query, args...)
		}
		return sqldb.ScanFunc(func(result ...any) (err error) {
			query, args := e.Spell(query, args)
			if *result[0].(*sql.Result), err = h.ExecContext(ctx, query, args...); hasNumber(err, overflow) {
				return sql.ErrNoRows
			}
			return e.Explain(err)
		})
	}
	return w
}

// insertAtHome inserts rows if the transaction is on the store's database. Elsewhere its first value
// overflows, which is an error in every sql_mode. An INSERT with a WHERE would take turns with
// every other that draws numbers for the table.
func (w *writer) insertAtHome(ctx context.Context, head string, rows []row) (result sql.Result, err error) {
	rows[0][0] = expression(`if(~0 + (NOT (` + backend.AtHome + `)), ` + literal(rows[0][0]) + `, NULL)`)
	err = w.atHome(ctx, head+values(rows)).Scan(&result)
	return result, err
}

// pastSnapshot begins a statement that may lock rows which have changed since the transaction's
// snapshot. From 11.6 on, MariaDB would otherwise roll the transaction back.
func (s server) pastSnapshot() string {
	if !s.has("innodb_snapshot_isolation") {
		return ""
	}
	return `SET STATEMENT innodb_snapshot_isolation = OFF FOR `
}

type prefixed struct {
	handle sqldb.Handle
	prefix string
}

func (p prefixed) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return p.handle.ExecContext(ctx, p.prefix+query, args...)
}

func (p prefixed) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return p.handle.QueryContext(ctx, p.prefix+query, args...)
}

func (p prefixed) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	return p.handle.QueryRowContext(ctx, p.prefix+query, args...)
}

// afterFailure returns a context for cleaning up. If that runs out, the driver closes the connection,
// which undoes everything.
func afterFailure(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
}
