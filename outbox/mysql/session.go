package mysql

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Two more kinds of transaction.
const (
	// peek only reads, and sees what others have yet to commit.
	peek sqldb.TxKind = -1 - iota
	// bare is a statement that commits by itself, at the application's isolation level.
	bare
)

func (e *engine) OneWriter() bool { return false }

func (e *engine) ReadOnly() string {
	return `(@@read_only <> 0 OR @@innodb_read_only OR @@` + e.server.transaction("read_only") + `)`
}

// Transact gives even a lone write a transaction. At the usual isolation level it would lock the gaps
// that publishers insert into, and it could still commit after its context has ended.
func (e *engine) Transact(ctx context.Context, c sqldb.Conn, options sqldb.TxOptions, fn func(sqldb.Handle) error) error {
	isolation := e.server.transaction("isolation")
	if options.Kind == bare || options.Kind == sqldb.LoneQuery && e.server.variables[isolation] != "READ-UNCOMMITTED" {
		return fn(c)
	}
	level, begin := "READ-COMMITTED", `START TRANSACTION`
	borrowed := []setting{idleLimit(options.IdleLimit)}
	switch options.Kind {
	case sqldb.Snapshot:
		level, begin = "REPEATABLE-READ", begin+` READ ONLY`
	case peek:
		level = "READ-UNCOMMITTED"
	case sqldb.Change:
		borrowed = append(borrowed, e.server.noTimeOut()...)
	default:
	}
	if options.Impatient {
		borrowed = append(borrowed, setting{"innodb_lock_wait_timeout", 1}, setting{"lock_wait_timeout", 1})
	}
	return sqldb.Pin(ctx, c, func(conn *sql.Conn) error {
		ended, inside := false, false
		defer func() {
			if inside {
				abandon(conn)
			} else if !ended || run(ctx, conn, restore(borrowed...)) != nil {
				sqldb.Discard(conn)
			}
		}()
		for {
			// Spelled with @@ alone, the level holds for the next transaction only.
			if err := run(ctx, conn, borrow(borrowed...)+`, @@`+isolation+` = '`+level+`'`, begin); err != nil {
				return err
			}
			inside = true
			end, err := `COMMIT`, fn(ownTx{conn})
			if inside = false; err != nil {
				end = `ROLLBACK`
			}
			if failure := run(ctx, conn, end); failure != nil || options.Kind != sqldb.LoneWrite || !hasNumber(err, deadlock) {
				ended = failure == nil
				return cmp.Or(err, failure)
			}
		}
	})
}

// abandon closes a connection after a panic. If that came from a query, or its rows are still open,
// [sql.Conn.Close] waits for ever. But of two calls only the first does, and no later one.
func abandon(conn *sql.Conn) {
	_ = conn.Raw(func(inner any) error { return inner.(driver.Conn).Close() }) // It may be closed already.
	closed := make(chan struct{}, 2)
	for range cap(closed) {
		go func() {
			conn.Close()
			closed <- struct{}{}
		}()
	}
	<-closed
}

func run(ctx context.Context, h sqldb.Handle, statements ...string) error {
	for _, statement := range statements {
		if _, err := h.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// ownTx is a connection in a transaction. A [sql.Tx] would wait for ever for a silent server to
// commit or roll back, since the driver gives those no context.
type ownTx struct{ *sql.Conn }

var errOwnTx = errors.New("the store ends its own transactions")

func (ownTx) Commit() error   { return errOwnTx }
func (ownTx) Rollback() error { return errOwnTx }

// A setting is a variable of the session. None can be set for one transaction alone.
type setting struct {
	name  string
	value int64
}

// idleLimit has the server close the connection of a frozen process, and so free its locks.
func idleLimit(d time.Duration) setting {
	return setting{"wait_timeout", int64(math.Ceil(d.Seconds()))}
}

// The time-outs for a statement: MySQL's, and MariaDB's, which alone of all settings can have a fraction.
const maxExecutionTime, maxStatementTime = "max_execution_time", "max_statement_time"

// noTimeOut lifts the one that the application has, if any.
func (s server) noTimeOut() (lifted []setting) {
	for _, name := range []string{maxExecutionTime, maxStatementTime} {
		if strings.Trim(s.variables[name], "0.") != "" {
			lifted = append(lifted, setting{name, 0})
		}
	}
	return lifted
}

// borrow returns a statement that changes settings, and keeps the application's values for [restore].
func borrow(settings ...setting) string {
	return setEach(settings, func(s setting) string {
		return fmt.Sprintf(`@hookbus_%s = coalesce(@hookbus_%[1]s + 0, @@%[1]s), SESSION %[1]s = %d`, s.name, s.value)
	})
}

// restore returns a statement that undoes [borrow], if that has been run.
func restore(settings ...setting) string {
	return setEach(settings, func(s setting) string {
		kind := `UNSIGNED`
		if s.name == maxStatementTime {
			kind = `DOUBLE`
		}
		return fmt.Sprintf(`SESSION %s = CAST(coalesce(@hookbus_%[1]s, @@%[1]s) AS %[2]s), @hookbus_%[1]s = NULL`, s.name, kind)
	})
}

func setEach(settings []setting, assign func(setting) string) string {
	assignments := make([]string, len(settings))
	for i, s := range settings {
		assignments[i] = assign(s)
	}
	return `SET ` + strings.Join(assignments, ", ")
}
