package storetest

import (
	"context"
	"database/sql"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// With returns the same database, reached with one more setting in its URL or DSN. It is not for SQLite.
func (d Database) With(setting, value string) Database {
	d.t.Helper()
	if d.IsMySQL() {
		separator := "?"
		if strings.Contains(d.Source, "?") {
			separator = "&"
		}
		d.Source += separator + setting + "=" + url.QueryEscape(value)
		return d
	}
	if d.pooler != nil {
		return d.Direct().With(setting, value).BehindPgBouncer(d.pooler.connections)
	}
	u, err := url.Parse(d.Source)
	if err != nil {
		d.t.Fatal(err)
	}
	query := u.Query()
	query.Set(setting, value)
	u.RawQuery = query.Encode()
	d.Source = u.String()
	return d
}

// A Tap comes between one process's store and its server.
type Tap struct {
	Store *outbox.Store

	mysql  bool
	pooler *pgBouncer
	set    atomic.Pointer[string]
	watch  atomic.Pointer[func(args string)]
}

// Tap is [Database.Open] for a store whose statements the test can come between.
func (d Database) Tap() *Tap {
	d.t.Helper()
	tap := &Tap{mysql: d.IsMySQL()}
	open, db := postgres.New, d.tapped(tap)
	if tap.mysql {
		open = openMySQL
	}
	db.SetMaxIdleConns(8)
	d.t.Cleanup(func() { db.Close() })
	var err error
	tap.Store, err = open(d.t.Context(), db)
	must(d.t, err)
	d.t.Cleanup(func() { tap.Store.Close() })
	return tap
}

func (d Database) tapped(tap *Tap) *sql.DB {
	d.t.Helper()
	if d.IsMySQL() {
		return d.intercepted(tap)
	}
	if d.pooler != nil {
		d = d.BehindPgBouncer(d.pooler.connections) // Its settings must reach no other store.
	}
	config, err := pgx.ParseConfig(d.Source)
	if err != nil {
		d.t.Fatal(err)
	}
	tap.pooler, config.Tracer = d.pooler, (*tracer)(tap)
	return stdlib.OpenDB(*config)
}

// Set gives each connection a setting, from its next transaction on. On MySQL the value is
// an expression, and a connection gets it when it is next taken from the pool.
func (tap *Tap) Set(setting, value string) {
	if tap.pooler != nil {
		tap.pooler.set(setting, value)
		return
	}
	if !tap.mysql {
		value = `'` + value + `'`
	}
	tap.set.Store(new(fmt.Sprintf(`SET %s = %s`, setting, value)))
}

// Before has f called before each statement with the text in one of its arguments.
// The statement waits for f, and f may panic.
func (tap *Tap) Before(text string, f func()) {
	tap.watch.Store(new(func(args string) {
		if strings.Contains(args, text) {
			f()
		}
	}))
}

// tracer is a Tap as pgx sees it.
type tracer Tap

func (tr *tracer) TraceQueryStart(ctx context.Context, conn *pgx.Conn, query pgx.TraceQueryStartData) context.Context {
	const idle = 'I'
	session := conn.PgConn()
	if set := tr.set.Load(); set != nil && session.TxStatus() == idle && session.CustomData()["set"] != set {
		// If the connection is broken, the statement that follows says so.
		if session.Exec(ctx, *set).Close() == nil {
			session.CustomData()["set"] = set
		}
	}
	if watch := tr.watch.Load(); watch != nil {
		defer func() {
			// After a panic, database/sql never takes the connection back.
			if cause := recover(); cause != nil {
				conn.Close(ctx)
				panic(cause)
			}
		}()
		(*watch)(fmt.Sprintf("%s", query.Args))
	}
	return ctx
}

func (*tracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}
